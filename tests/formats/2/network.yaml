format: 1
kv: 12.66
base_mva: 100
buses: [substation, load]
sources: [{bus: substation}]
lines: [{from: substation, to: load, r_pu: 3, x_pu: 3}]
loads: [{bus: load, p_kw: 1500, q_kvar: 500}]
