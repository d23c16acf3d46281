"""The estimator `robust`. Start at `estimator.py`."""
