format: 1
network: network.yaml
profile: profile.csv
monte_carlo: {samples: 4, seed: 7, load: {sigma: 0.1, time_correlation: 0.5}}
limits: {v_min_pu: 0.93, v_max_pu: 1.05}
loads: {scale: load, zip_p: [0.6, 0, 0.4], zip_q: [0.9, 0, 0.1]}
prices: {energy: price, reactive: 5}
devices:
  - {name: t1, type: oltc, s_mva: 3, r_pu: 0.006, x_pu: 0.10, tap_min: -10, tap_max: 10, step_pct: 1, max_moves_per_day: 2}
  - {name: bat, type: storage, bus: load, p_kw: 300, e_kwh: 600, charge_efficiency: 0.95}
horizon: {hours: 3, gap: 1.0e-7}
output: {branches: true}
