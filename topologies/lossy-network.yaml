# Slow, jittery, lossy links, and a 2 Hz step to follow over them
name: lossy-network
duration: 4
frequency:
  - {at: 2.0, step_to: 52}
network: {delay: 0.005, jitter: 0.002, loss: 0.1}
links:
  - [1, 2]
  - [1, 4]
  - [2, 4]
  - [3, 4]
  - [3, 6]
  - [4, 5]
  - [5, 6]
  - {between: [6, 7], delay: 0.02, loss: 0.3, exchange_every: 5}   # a poor radio link
