# The day of ieee33-day as one problem: the taps and the bank may move only so often, and a battery trades energy.
format: 1
name: The 33-bus feeder over one day, with a battery and limits on moves
network: ../ieee33-day/ieee33.yaml
profile: day.csv
source: {v_pu: 1.0, r_pu: 0.02, x_pu: 0.1, base_mva: 100}
limits: {v_min_pu: 0.95, v_max_pu: 1.05}
loads: {scale: load, zip_p: [0.96, -1.17, 1.21], zip_q: [6.28, -10.16, 4.88]}
prices: {energy: price, reactive: reactive}
devices:
  - {name: t1, type: oltc, s_mva: 3, r_pu: 0.006, x_pu: 0.10, xm_pu: 390, rc_pu: 400, tap_min: -10, tap_max: 10, step_pct: 1}
  - {name: t2, type: oltc, s_mva: 3, r_pu: 0.006, x_pu: 0.11, xm_pu: 380, rc_pu: 400, tap_min: -12, tap_max: 12, step_pct: 1}
  - {name: cb, type: capacitor, bus: 33, q_kvar: 1000, steps: 10, max_moves_per_day: 2}
  - {name: der, type: generator, bus: 14, s_kva: 1200, max_angle_deg: 30, price: 60}
  - {name: svr, type: var_compensator, bus: 30, q_kvar: 1500}
  - {name: bat, type: storage, bus: 18, p_kw: 500, s_kva: 600, e_kwh: 2000, soc_min: 0.1,
     charge_efficiency: 0.95, discharge_efficiency: 0.95, price: 5}
  - {all: oltc, max_moves_per_day: 4, move_cost: 0.05}
horizon: {hours: 24, start: free}
