kv: 11
buses: [a, b]
sources: [{bus: a}]
lines: [{from: a, to: b, r_ohm: 1, x_ohm: 1}]
loads: [{bus: b, p_kw: 1000}]
