# The upstream voltage rises by 0.02 pu. Only the generator's P and the compensator's Q are free.
format: 1
name: Tracking the optimum through a step of the upstream voltage
network: ../ieee33-day/ieee33.yaml
profile: step.csv
source: {v_pu: source, r_pu: 0.02, x_pu: 0.1, base_mva: 100}
limits: {v_min_pu: 0.95, v_max_pu: 1.05}
loads: {scale: 0.6, zip_p: [0.96, -1.17, 1.21], zip_q: [6.28, -10.16, 4.88]}
prices: {energy: 50, reactive: 10}
devices:
  - {name: t1, type: oltc, s_mva: 3, r_pu: 0.006, x_pu: 0.10, xm_pu: 390, rc_pu: 400, tap_min: -10, tap_max: 10, step_pct: 1, fixed: true}
  - {name: t2, type: oltc, s_mva: 3, r_pu: 0.006, x_pu: 0.11, xm_pu: 380, rc_pu: 400, tap_min: -12, tap_max: 12, step_pct: 1, fixed: true}
  - {name: cb, type: capacitor, bus: 33, q_kvar: 1000, steps: 10, fixed: true}
  - {name: der, type: generator, bus: 14, s_kva: 1200, max_angle_deg: 30, price: 60, fixed: {q_kvar: 0}}
  - {name: svr, type: var_compensator, bus: 30, q_kvar: 1500}
