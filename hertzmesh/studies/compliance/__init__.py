"""Run the frequency and ROCOF tests of IEEE C37.118.1, at 50 Hz and 50 frames a second.

`signals.py` makes the voltages, `classes.py` holds the limits, `bench.py` plays a signal to an
estimator, and `verdicts.py` sets its worst errors against the limits.
"""

SAMPLE_RATE = 6400.0  # by default: 128 samples a cycle
