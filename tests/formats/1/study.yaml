format: 1
network: network.yaml
profile: profile.csv
monte_carlo: {samples: 2, seed: 7, load: {sigma: 0.1, time_correlation: 0.5}}
loads: {scale: load, zip_p: [0.6, 0, 0.4], zip_q: [0.9, 0, 0.1]}
prices: {energy: price, reactive: 5}
devices:
  - {name: t1, type: oltc, s_mva: 3, r_pu: 0.006, x_pu: 0.10, tap_min: -10, tap_max: 10, step_pct: 1}
  - {name: der, type: generator, bus: load, s_kva: 1000, max_angle_deg: 30, price: 60}
solver: {subproblem: ipopt}
