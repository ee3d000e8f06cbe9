format: 1
kv: 10
buses: [head, town, farm]
sources: [{bus: head}]
lines:
  - {from: head, to: town, r_ohm: 1, x_ohm: 1, rating_a: 120}
  - {from: town, to: farm, r_ohm: 16, x_ohm: 2}
loads:
  - {bus: town, p_kw: 1000, q_kvar: 300}
  - {bus: farm, p_kw: 900, q_kvar: 100}
