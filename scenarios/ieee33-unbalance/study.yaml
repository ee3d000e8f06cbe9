# The peak hour, with up to a tenth of phase c's load moved to phase a and every device set phase by phase.
format: 1
name: The 33-bus feeder as its phases grow unbalanced
network: ../ieee33-day/ieee33.yaml
three_phase: {z0_over_z1: 3, shift: 0, per_phase_devices: true}
sweep: {three_phase.shift: [0, 0.01, 0.02, 0.03, 0.04, 0.05, 0.06, 0.07, 0.08, 0.09, 0.1]}
source: {v_pu: 1.0, r_pu: 0.02, x_pu: 0.1, base_mva: 100}
limits: {v_min_pu: 0.95, v_max_pu: 1.05}
loads: {zip_p: [0.96, -1.17, 1.21], zip_q: [6.28, -10.16, 4.88]}
prices: {energy: 96, reactive: 9.6}
devices:
  - {name: t1, type: oltc, s_mva: 3, r_pu: 0.006, x_pu: 0.10, xm_pu: 390, rc_pu: 400, tap_min: -10, tap_max: 10, step_pct: 1}
  - {name: t2, type: oltc, s_mva: 3, r_pu: 0.006, x_pu: 0.11, xm_pu: 380, rc_pu: 400, tap_min: -12, tap_max: 12, step_pct: 1}
  - {name: cb, type: capacitor, bus: 33, q_kvar: 1000, steps: 10}
  - {name: der, type: generator, bus: 14, s_kva: 1200, max_angle_deg: 30, price: 60}
  - {name: svr, type: var_compensator, bus: 30, q_kvar: 1500}
