# Under-frequency load shedding in a closed loop: what does a late estimate cost?
#
# A small system of 100 MW loses 25 MW of generation at 1 s. Its governors can add only 10 MW, so two
# stages of 10 MW must shed load. If the relays see the frequency late, the third sheds too. Try
#   hertzmesh sweep load-shedding --set network.delay=0,0.05,0.1,0.2 --set estimator=nss,robust
name: load-shedding
duration: 6
grid:
  base_mw: 100
  inertia: 2.5
  damping: 1
  governor: {droop: 0.05, time_constant: 8, fast_fraction: 0.3, headroom_mw: 10}
  events: [{at: 1, lose_mw: 25}]
relay: none
links: [[1, 2], [1, 4], [2, 4], [3, 4], [3, 6], [4, 5], [5, 6], [6, 7]]
nodes:
  1: {load_mw: 20, relay: {under: [{frequency: 49.0, delay: 0.1, shed: 0.5}]}}
  3: {load_mw: 20, relay: {under: [{frequency: 48.7, delay: 0.1, shed: 0.5}]}}
  7: {load_mw: 20, relay: {under: [{frequency: 48.4, delay: 0.1, shed: 0.5}]}}
