network: case.m
profile: profile.csv
loads: {scale: load}
prices: {energy: price}
devices:
  - {name: NULL, type: generator, bus: 2, s_kva: 500, max_angle_deg: 30, price: 60}
solver: {subproblem: ipopt}
