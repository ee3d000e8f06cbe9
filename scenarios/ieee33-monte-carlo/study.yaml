# A thousand days with uncertain loads, sunshine, prices and upstream voltage, each scheduled hour by hour.
format: 1
name: The 33-bus feeder over a thousand sampled days
network: ../ieee33-day/ieee33.yaml
profile: day.csv
monte_carlo:
  samples: 1000
  seed: 1
  load: {distribution: normal, sigma: 0.1, correlation: 0.5, time_correlation: 0.8}
  pv: {distribution: uniform, sigma: 0.2, time_correlation: 0.9}
  price: {distribution: lognormal, sigma: 0.1, time_correlation: 0.9}
  source: {sigma: 0.005, time_correlation: 0.9}
output: {voltages: single}  # or full, or extremes; "tapcut check" estimates the file's size
source: {v_pu: 1.0, r_pu: 0.02, x_pu: 0.1, base_mva: 100}
limits: {v_min_pu: 0.95, v_max_pu: 1.05}
loads: {scale: load, zip_p: [0.96, -1.17, 1.21], zip_q: [6.28, -10.16, 4.88]}
prices: {energy: price, reactive: reactive}
devices:
  - {name: t1, type: oltc, s_mva: 3, r_pu: 0.006, x_pu: 0.10, xm_pu: 390, rc_pu: 400, tap_min: -10, tap_max: 10, step_pct: 1}
  - {name: t2, type: oltc, s_mva: 3, r_pu: 0.006, x_pu: 0.11, xm_pu: 380, rc_pu: 400, tap_min: -12, tap_max: 12, step_pct: 1}
  - {name: cb, type: capacitor, bus: 33, q_kvar: 1000, steps: 10}
  - {name: der, type: generator, bus: 14, s_kva: 1200, max_angle_deg: 30, price: 60}
  - {name: svr, type: var_compensator, bus: 30, q_kvar: 1500}
  - {name: roof, type: pv, bus: 18, s_kva: 1000, p_kw: sun, max_angle_deg: 25}
