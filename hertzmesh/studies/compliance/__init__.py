"""Run the frequency and ROCOF tests of IEEE C37.118.1, at 50 Hz and 50 frames a second.

`classes.py` has the test signals and the limits. `bench.py` plays each signal to an estimator and
compares its worst error with the limit, and `display.py` prints the verdicts.
"""

SAMPLE_RATE = 6400.0  # by default: 128 samples a cycle
