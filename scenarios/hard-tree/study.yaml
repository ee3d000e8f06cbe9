# One period with 3 x 11 whole-number decisions, many of which can stand in for each other.
format: 1
name: A single period with a large tree
network: ../ieee33-day/ieee33.yaml
three_phase: {z0_over_z1: 3, shift: 0.1, per_phase_devices: true}
source: {v_pu: 1.0, r_pu: 0.02, x_pu: 0.1, base_mva: 100}
limits: {v_min_pu: 0.95, v_max_pu: 1.05}
loads: {scale: 0.79, zip_p: [0.96, -1.17, 1.21], zip_q: [6.28, -10.16, 4.88]}
prices: {energy: 96, reactive: 4}
solver: {time_limit_s: 120}
devices:
  - {name: t1, type: oltc, s_mva: 3, r_pu: 0.006, x_pu: 0.10, xm_pu: 390, rc_pu: 400, tap_min: 0, tap_max: 5, step_pct: 1}
  - {name: t2, type: oltc, s_mva: 3, r_pu: 0.006, x_pu: 0.11, xm_pu: 380, rc_pu: 400, tap_min: 0, tap_max: 5, step_pct: 1}
  - {name: c30, type: capacitor, bus: 30, q_kvar: 600, steps: 3}
  - {name: c14, type: capacitor, bus: 14, q_kvar: 600, steps: 3}
  - {name: c24, type: capacitor, bus: 24, q_kvar: 600, steps: 3}
  - {name: c7, type: capacitor, bus: 7, q_kvar: 600, steps: 3}
  - {name: c33, type: capacitor, bus: 33, q_kvar: 600, steps: 3}
  - {name: c18, type: capacitor, bus: 18, q_kvar: 600, steps: 3}
  - {name: c10, type: capacitor, bus: 10, q_kvar: 600, steps: 3}
  - {name: c27, type: capacitor, bus: 27, q_kvar: 600, steps: 3}
  - {name: c21, type: capacitor, bus: 21, q_kvar: 600, steps: 3}
