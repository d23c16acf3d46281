# A commented template: copy it, name your own COMTRADE or CSV file, and replay it
#
#   hertzmesh examples recording-template      copies this file into the current folder
#   hertzmesh recording my-recording.cfg       shows a file's voltage sets, rate and warnings
#   hertzmesh run recording-template.yaml
#
# Relative paths start at this file's folder. Remove the "# " in front of what you need.
name: recording

# The run's own rate. Recordings are resampled to it, whatever theirs is.
sample_rate: 1000

# Left out, these come from the recordings: their system's frequency, and their whole overlap.
# nominal_frequency: 50
# duration: 0.2

nodes:
  substation:
    recording:
      # A .cfg with its .dat beside it, a .cff, .cev, .mat, .npy, .pcap, .zip or CSV file.
      file: my-recording.cfg

      # Three phase voltages or two line-to-line ones, by name or by number from 1.
      # Left out, the first live set is taken.
      # channels: [VA, VB, VC]

      # The file's own rate, only if it states none or a wrong one.
      # sample_rate: 4000

      # The phase peak that is 1 per unit, in the file's units, if it never shows a healthy voltage.
      # base: 89.8
      # The status channel of the real relay's trip, to compare with the model's.
      # trip_channel: Trip

  # A second recorder. The two are aligned by their clocks. If those disagree, offset adds seconds
  # to this one's, and the error or warning tells you how many.
  # line-end:
    # recording: {file: other-recording.cfg, offset: 0}

# Linked nodes share their estimates, and one that loses its voltage follows the other.
# links: [[substation, line-end]]
