# The paper's seven-node network, balanced, at 30 dB
#
# The paper's drawing is lost. These links are our reconstruction, on which 4 and 6 are the
# bridges, as they are in the paper.
name: paper7
duration: 5
sample_rate: 1000
nominal_frequency: 50
seed: 1
snr_db: 30
bridges: auto
links: [[1, 2], [1, 4], [2, 4], [3, 4], [3, 6], [4, 5], [5, 6], [6, 7]]
