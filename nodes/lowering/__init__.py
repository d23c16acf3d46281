"""Teach Numba what it lacks. Only this package and `compile_cache.py` use its internals."""
