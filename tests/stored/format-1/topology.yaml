name: stored
duration: 0.06
sample_rate: 1000
nominal_frequency: 50
seed: 1
snr_db: 30
frequency:
  - {at: 0.01, step_to: 51}
  - {at: 0.03, ramp_to: 50, rate: 10}
estimator: {kind: nss, q_increment: 1.0e-08, q_voltage: 1.0e-06, r: 0.001}
diffusion: {kind: bridge, weights: uniform, share: increment}
bridges: [b]
failover: true
network: {delay: 0.001, jitter: 0.001, loss: 0.1, exchange_every: 1}
outages:
  - {at: 0.04, duration: 0.005, node: c}
relay: {deviation: 0.5, deviation_for: 0.05, rocof: 1, rocof_for: 0.5}
log: {every: 1}
links:
  - [a, b]
  - {exchange_every: 2, between: [b, c], weight: [2, 2]}
nodes:
  a: {sags: [{at: 0.02, duration: 0.02, type: C, retained: 0.5, phase_jump: -15}], position: [0, 1]}
  b: {harmonics: {5: 0.05}, position: [1, 1]}
  c: {snr_db: 20, sags: [{at: 0.05, magnitudes: [0.2, 1, 1], phase_shifts: [0, 20, -20]}], position: [2, 0]}
