name: liar
duration: 0.6
sample_rate: 1000
nominal_frequency: 50
seed: 1
snr_db: 30
frequency:
  - {at: 0.3, nodes: [3], step_to: 49}
estimator: {kind: nss, q_increment: 1.0e-08, q_voltage: 1.0e-06, r: 0.001}
diffusion: {kind: bridge, weights: uniform, share: increment}
bridges: [2]
failover: true
network: {delay: 0, jitter: 0, loss: 0, exchange_every: 1}
outages: []
relay: {deviation: 0.5, deviation_for: 0.05, rocof: 1, rocof_for: 0.5}
log: {every: 50}
mains: [1]
links:
  - [1, 2]
  - [2, 3]
nodes:
  1: {}
  2: {misreports: [{at: 0.3, offset: 1}]}
  3: {}
