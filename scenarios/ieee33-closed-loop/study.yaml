# The scheduler starts from the wrong model, while the plant's source and loads drift and its meters are noisy.
# Scenario 0 keeps its model up to date, and scenario 1 never does.
format: 1
name: A week in closed loop on a drifting plant
network: ../ieee33-day/ieee33.yaml
profile: week.csv
sweep: {plant.update: [true, false]}
source: {v_pu: 1.0, r_pu: 0.02, x_pu: 0.1, base_mva: 100}
limits: {v_min_pu: 0.95, v_max_pu: 1.05}
loads: {scale: load, zip_p: [0, 0, 1], zip_q: [0, 0, 1]}
prices: {energy: price, reactive: reactive}
plant:
  source: {v_pu: true_v, r_pu: 0.05, x_pu: true_x}
  loads: {zip_p: [z_p, 0, p_p], zip_q: [z_q, 0, p_q]}
  noise: {v_pu: 0.00005, i_pct: 0.02, phi_deg: 0.01, power_pct: 0.02}
  margin_pu: 0.0005  # the scheduler keeps this far inside the band, to allow for the noise
  tolerance: {v_pu: 0.0005, z_pu: 0.05, zp: 0.05}  # it schedules again when an estimate moves this far
  seed: 1
devices:
  - {name: t1, type: oltc, s_mva: 3, r_pu: 0.006, x_pu: 0.10, xm_pu: 390, rc_pu: 400, tap_min: -10, tap_max: 10, step_pct: 1}
  - {name: t2, type: oltc, s_mva: 3, r_pu: 0.006, x_pu: 0.11, xm_pu: 380, rc_pu: 400, tap_min: -12, tap_max: 12, step_pct: 1}
  - {name: cb, type: capacitor, bus: 33, q_kvar: 1000, steps: 10}
  - {name: der, type: generator, bus: 14, s_kva: 1200, max_angle_deg: 30, price: 60}
  - {name: svr, type: var_compensator, bus: 30, q_kvar: 1500}
