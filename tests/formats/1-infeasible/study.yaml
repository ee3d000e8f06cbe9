format: 1
network: network.yaml
profile: profile.csv
monte_carlo: {samples: 2, seed: 3, load: {sigma: 0.05}}
limits: {v_min_pu: 0.95, v_max_pu: 1.05, max_loading_pct: 90}
loads: {scale: load}
prices: {energy: 50, reactive: 5}
devices:
  - {name: t1, type: oltc, s_mva: 5, r_pu: 0.006, x_pu: 0.08, tap_min: -12, tap_max: 12, step_pct: 1}
  - {name: svr, type: var_compensator, bus: town, q_kvar: 300}
solver: {subproblem: ipopt}
