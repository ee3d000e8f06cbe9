# The paper's illustrative example: one transformer, one line, one load and a generator beside it.
format: 1
name: Two buses and a quarter of an hour
network: network.yaml
period_hours: 0.25
limits: {v_min_pu: 0.95, v_max_pu: 1.05}
loads: {zip_p: [0.96, -1.17, 1.21], zip_q: [6.28, -10.16, 4.88]}
prices: {energy: 50, reactive: 10}
devices:
  - {name: t1, type: oltc, s_mva: 3, r_pu: 0.006, x_pu: 0.10, xm_pu: 390, rc_pu: 400, tap_min: -10, tap_max: 10, step_pct: 1}
  - {name: der, type: generator, bus: load, s_kva: 2000, price: 60, fixed: {q_kvar: 0}}
