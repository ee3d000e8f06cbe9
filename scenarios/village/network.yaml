# Converted from OpenDSS by tapcut import.
format: 1
name: village
phases: 3
origin: {tool: opendss, sources: [{name: source, rated_pu: 1}], dropped_legs: []}
buses:
  - {name: grid, kv: 69, phases: [1, 2, 3], x: -1, y: 0.0}
  - {name: station, kv: 12.47, phases: [1, 2, 3], x: 0, y: 0.0}
  - {name: head, kv: 12.47, phases: [1, 2, 3], x: 0.4, y: 0.0}
  - {name: square, kv: 12.47, phases: [1, 2, 3], x: 4, y: 0.0}
  - {name: mill, kv: 12.47, phases: [1, 2, 3], x: 7, y: 1.5}
  - {name: school, kv: 12.47, phases: [1, 2, 3], x: 5.5, y: -1.8}
  - {name: farm, kv: 12.47, phases: [2], x: 8.3, y: -2.2}
  - {name: house, kv: 0.208, phases: [1, 2], x: 8.8, y: -1.9}
  - {name: motors, kv: 0.48, phases: [1, 2, 3], x: 7.5, y: 1.9}
sources:
  - {name: source, bus: grid, phases: [1, 2, 3], v_pu: 1.02, angle_deg: [0, -120, -240], r_ohm: [[1.62340304053], [0.340389584089, 1.62340304053], [0.340389584089, 0.340389584089, 1.62340304053]], x_ohm: [[5.72555142589], [0.59349760012, 5.72555142589], [0.59349760012, 0.59349760012, 5.72555142589]]}
lines:
  - {name: first, from: head, to: square, phases: [1, 2, 3], r_ohm: [[1.16], [0.4, 1.16], [0.4, 0.4, 1.16]], x_ohm: [[2.64], [1.2, 2.64], [1, 1.12, 2.64]], b_us: [[13.5716803], [-4.52389342, 13.5716803], [-1.50796447, -3.01592895, 13.5716803]], rating_a: 400}
  - {name: second, from: square, to: mill, phases: [1, 2, 3], r_ohm: [[1.015], [0.35, 1.015], [0.35, 0.35, 1.015]], x_ohm: [[2.31], [1.05, 2.31], [0.875, 0.98, 2.31]], b_us: [[11.8752202], [-3.95840674, 11.8752202], [-1.31946891, -2.63893783, 11.8752202]], rating_a: 400}
  - {name: third, from: square, to: school, phases: [1, 2, 3], r_ohm: [[0.725], [0.25, 0.725], [0.25, 0.25, 0.725]], x_ohm: [[1.65], [0.75, 1.65], [0.625, 0.7, 1.65]], b_us: [[8.48230016], [-2.82743339, 8.48230016], [-0.942477796, -1.88495559, 8.48230016]], rating_a: 400}
  - {name: lane, from: school, to: farm, phases: [2], r_ohm: 2.55, x_ohm: 2.55, b_us: 7.91681349, rating_a: 400}
branches:
  - {name: transformer.substation, nodes: [grid.1, grid.2, grid.3, station.1, station.2, station.3], wye: [station], rating_a: [69.031, 69.031, 69.031, 0, 0, 0], g_s: [[0.0016925052988109638], [-0.0008462526494054819, 0.0016925052988109638], [-0.0008462526494054819, -0.0008462526494054819, 0.0016925052988109638], [-0.008110419274410153, 0, 0.008110419274410153, 0.07772962466106946], [0.008110419274410153, -0.008110419274410153, 0, 0, 0.07772962466106946], [0, 0.008110419274410153, -0.008110419274410153, 0, 0, 0.07772962466106946]], b_s: [[-0.0148094218896957], [0.007404710682297966, -0.0148094218896957], [0.007404710682297966, 0.007404710682297966, -0.0148094218896957], [0.07096616865108885, 0, -0.07096616865108885, -0.6801342398999739], [-0.07096616865108885, 0.07096616865108885, 0, 0, -0.6801342398999739], [0, -0.07096616865108885, 0.07096616865108885, 0, 0, -0.6801342398999739]]}
  - {name: transformer.pole, nodes: [farm.2, house.1, house.2], wye: [farm, house], rating_a: [11.4583, 0, 0], g_s: [[0.04170837504170836], [-1.2512512512512506, 199.46505264980001], [1.251251251251251, 124.37956090805832, 199.4546359831334]], b_s: [[-0.05734901640572863], [1.7204704704704699, -146.0917991448783], [-1.7204704704704703, -42.837526645816794, -146.06576008237835]]}
  - {name: transformer.works, nodes: [mill.1, mill.2, mill.3, motors.1, motors.2, motors.3], wye: [], rating_a: [76.3936, 76.3936, 76.3936, 0, 0, 0], g_s: [[0.03782841733505382], [-0.01891420866752691, 0.03782841733505382], [-0.01891420866752691, -0.01891420866752691, 0.03782841733505382], [-0.9827507586835856, 0.4913753793417928, 0.4913753793417928, 25.531045751633986], [0.4913753793417928, -0.9827507586835856, 0.4913753793417928, -12.765522875816993, 25.531045751633986], [0.4913753793417928, 0.4913753793417928, -0.9827507586835856, -12.765522875816993, -12.765522875816993, 25.531045751633986]], b_s: [[-0.15131367255563075], [0.07565683467010764, -0.15131367255563075], [0.07565683467010764, 0.07565683467010764, -0.15131367255563075], [3.9310030347343425, -1.9655015173671713, -1.9655015173671713, -102.12418517667483], [-1.9655015173671713, 3.9310030347343425, -1.9655015173671713, 51.06209150326797, -102.12418517667483], [-1.9655015173671713, -1.9655015173671713, 3.9310030347343425, 51.06209150326797, 51.06209150326797, -102.12418517667483]]}
loads:
  - {name: north, bus: square, legs: [[1, 0]], leg_kv: 7.2, p_kw: 700, q_kvar: 230.07887362520424, exponent_p: 0.8, exponent_q: 3, cutover: {law: power, v_low_pu: 0.5, v_min_pu: 0.95, v_max_pu: 1.05}, shape: homes}
  - {name: east, bus: square, legs: [[2, 0]], leg_kv: 7.2, p_kw: 420, q_kvar: 138.04732417512255, zip_p: [0, 1, 0], zip_q: [0, 1, 0], cutover: {law: blend, v_low_pu: 0.5, v_min_pu: 0.95, v_max_pu: 1.05}, shape: homes}
  - {name: south, bus: square, legs: [[3, 0]], leg_kv: 7.2, p_kw: 560, q_kvar: 203.25285917382791, zip_p: [0.5, 0.1, 0.4], zip_q: [1, 0, 0], cutover: {law: blend, v_low_pu: 0.5, v_min_pu: 0.95, v_max_pu: 1.05}, shape: homes}
  - {name: school, bus: school, legs: [[1, 0], [2, 0], [3, 0]], leg_kv: 7.199557856794634, p_kw: 600, q_kvar: 255.5989296817229, zip_p: [1, 0, 0], zip_q: [1, 0, 0], shape: work}
  - {name: motors, bus: motors, legs: [[1, 2], [2, 3], [3, 1]], leg_kv: 0.48, p_kw: 900, q_kvar: 557.7699045627921, cutover: {law: blend, v_low_pu: 0.5, v_min_pu: 0.95, v_max_pu: 1.05}, shape: work}
  - {name: lights, bus: house, legs: [[1, 0]], leg_kv: 0.12, p_kw: 12, q_kvar: 2.4367039276080504, zip_p: [1, 0, 0], zip_q: [1, 0, 0], shape: homes}
  - {name: heater, bus: house, legs: [[1, 2]], leg_kv: 0.24, p_kw: 30, q_kvar: 0, zip_p: [1, 0, 0], zip_q: [1, 0, 0], shape: homes}
generators:
  - {name: pvsystem.roof, bus: school, legs: [[1, 0], [2, 0], [3, 0]], leg_kv: 7.199557856794634, p_kw: 400, q_kvar: 0, kind: pv, cutover: {law: impedance, v_min_pu: 0.9, v_max_pu: 1.1}, shape: roof, q_shape: constant}
devices:
  - {name: rega, type: regulator, tap_min: -16, tap_max: 16, step_pct: 0.625, initial: {tap: 3}, origin: {element: transformer.rega, winding: 2}, nodes: [station.1, head.1], wye: [station, head], rating_a: [381.944, 0], terms: [{power: 0, g_s: [[4.77478303385894], [0, 0]], b_s: [[-47.74783036270207], [0, -2.4112637220241595e-08]]}, {power: -1, g_s: [[0], [-4.77478303385894, 0]], b_s: [[0], [47.74783033858942, 0]]}, {power: -2, g_s: [[0], [0, 4.77478303385894]], b_s: [[0], [0, -47.747830338589424]]}]}
  - {name: regb, type: regulator, tap_min: -16, tap_max: 16, step_pct: 0.625, initial: {tap: 2}, origin: {element: transformer.regb, winding: 2}, nodes: [station.2, head.2], wye: [station, head], rating_a: [381.944, 0], terms: [{power: 0, g_s: [[4.77478303385894], [0, 0]], b_s: [[-47.74783036270207], [0, -2.4112637220241595e-08]]}, {power: -1, g_s: [[0], [-4.77478303385894, 0]], b_s: [[0], [47.74783033858942, 0]]}, {power: -2, g_s: [[0], [0, 4.77478303385894]], b_s: [[0], [0, -47.747830338589424]]}]}
  - {name: regc, type: regulator, tap_min: -16, tap_max: 16, step_pct: 0.625, initial: {tap: 2}, origin: {element: transformer.regc, winding: 2}, nodes: [station.3, head.3], wye: [station, head], rating_a: [381.944, 0], terms: [{power: 0, g_s: [[4.77478303385894], [0, 0]], b_s: [[-47.74783036270207], [0, -2.4112637220241595e-08]]}, {power: -1, g_s: [[0], [-4.77478303385894, 0]], b_s: [[0], [47.74783033858942, 0]]}, {power: -2, g_s: [[0], [0, 4.77478303385894]], b_s: [[0], [0, -47.747830338589424]]}]}
  - {name: mill, type: capacitor, steps: 3, initial: {step: 3}, origin: {element: capacitor.mill}, nodes: [mill.1, mill.2, mill.3], terms: [{power: 1, g_s: 0, b_s: 0.005787747852263233}]}
  - {name: square, type: capacitor, steps: 1, initial: {step: 1}, origin: {element: capacitor.square}, nodes: [square.1, square.2, square.3], terms: [{power: 1, g_s: 0, b_s: 0.0028938739261316166}]}
