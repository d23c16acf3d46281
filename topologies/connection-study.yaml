# A connection study: does each site ride through what it must, and clear an island in time?
#
# Three solar plants and a synchronous generator share an 11 kV feeder. Run all three scenarios with
#   hertzmesh sweep connection-study
# and try an older loss-of-mains setting with --set relay.vector_shift=6 or --set relay.rocof=0.125.
name: connection-study
duration: 4
snr_db: 40
diffusion: none  # each relay stands alone, as real ones do
relay: g99-hv
expect: ride_through
links: [[primary, pv1], [pv1, pv2], [pv2, chp], [chp, pv3]]
nodes:
  primary: {kv: 11, position: [0, 0], relay: none}  # the substation measures, and is no site
  pv1: {kv: 11, position: [2, 0]}
  pv2: {kv: 11, position: [4, 0]}
  chp: {kv: 11, position: [5, 0]}                   # the synchronous generator
  pv3: {kv: 11, position: [7, 0]}
scenarios:
  # A three-phase fault on the transmission system, cleared in 140 ms. The generator holds the
  # voltage up near itself. The figures are made up; "hertzmesh import --fault" gives your own.
  transmission fault:
    nodes.primary.sags: [{at: 1, duration: 0.14, type: A, retained: 0.30, phase_jump: -12}]
    nodes.pv1.sags: [{at: 1, duration: 0.14, type: A, retained: 0.34, phase_jump: -10}]
    nodes.pv2.sags: [{at: 1, duration: 0.14, type: A, retained: 0.38, phase_jump: -8}]
    nodes.chp.sags: [{at: 1, duration: 0.14, type: A, retained: 0.42, phase_jump: -4}]
    nodes.pv3.sags: [{at: 1, duration: 0.14, type: A, retained: 0.42, phase_jump: -4}]
  # The whole system loses a large infeed.
  system event:
    frequency: [{at: 1, ramp_to: 49, rate: 0.8}]
  # The feeder's breaker opens, and leaves the four sites 20% short of generation.
  island:
    expect: {clear_within: 2}
    frequency: [{at: 1, nodes: [pv1, pv2, chp, pv3], imbalance: -0.2, inertia: 1.5}]
