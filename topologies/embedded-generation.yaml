# Embedded generators that trip on ROCOF deepen a loss of generation, until load must be shed.
#
# It is in the style of Britain's event of 9 August 2019, with round figures and a shorter time. The
# system loses 1,150 MW, and its frequency falls at 0.14 Hz/s. Compare the two scenarios with
#   hertzmesh sweep embedded-generation --seeds 3
name: embedded-generation
duration: 30
snr_db: 50
log: {every: 10}
diffusion: none
grid:
  base_mw: 29000
  inertia: 7
  damping: 1
  governor: {droop: 0.2, time_constant: 8, fast_fraction: 0.3, headroom_mw: 650}
  events: [{at: 1, lose_mw: 1150}]
relay: g99
links: [[town, solar], [town, wind], [town, chp], [town, battery]]
nodes:
  solar: {generation_mw: 200}
  wind: {generation_mw: 150}
  chp: {generation_mw: 150}
  battery: {relay: none, response: {limit_mw: 200, deadband: 0.015, full_at: 0.5, delay: 0.3}}
  town:
    load_mw: 19000
    relay: {preset: none, under: [{frequency: 48.8, delay: 0.1, shed: 0.05}]}
scenarios:
  old settings: {relay: {preset: g99, rocof: 0.125, rocof_for: 0}}
  g99 settings: {}
