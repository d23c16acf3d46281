"""This is the robust estimator. Start at `estimator.py`."""

from nodes.estimators.robust.estimator import KIND

__all__ = ["KIND"]
