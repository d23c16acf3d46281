# One node, with a 3% interharmonic at 35 Hz, and a sag that turns its voltage by 18°
duration: 5
snr_db: 55
relay: g99
diffusion: none
sensor: {tones: {35: 0.03}}
nodes:
  1:
    sags: [{at: 2, duration: 0.3, type: A, retained: 0.5, phase_jump: 18}]
