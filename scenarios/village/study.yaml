format: 1
name: A small unbalanced feeder imported from OpenDSS
network: network.yaml
profile: profile.csv  # the load shapes; choose a part with periods: {first: 0, count: 24}
period_hours: 1
limits: {v_min_pu: 0.95, v_max_pu: 1.05}  # add max_loading_pct: 100 to enforce the model's current ratings
loads: {scale: 1}  # a number, or the name of a column in a profile
prices: {energy: 50, reactive: 5}  # per MWh and per Mvarh bought at the source
solver: {gap: 1.0e-6, time_limit_s: 60}
# The network's taps and capacitors are decisions already. Here you can hold one, or add devices:
# devices:
#   - {name: rega, fixed: true}
#   - {name: roof, type: pv, bus: house, s_kva: 100, p_kw: 80}
