"""Teach Numba what it lacks, by its internals.

`compiler.py`, `compile_cache.py` and `sources/gaussian.py` are their only other users.
"""
