"""Predict a topology's errors by the paper's mean and mean-square error analysis.

`recursion` holds the mathematics, and `predict` reads a topology into it. Neither loads Numba.
"""
