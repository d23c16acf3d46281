"""How node code is compiled.

Kernels allocate nothing, so Numba's reference counting is switched off: it would cost more than
the filters do. No fast-math: results must be the same on both engines.
"""

from numba import njit

compiled = njit(cache=True, error_model="numpy", _nrt=False)
inlined = njit(error_model="numpy", _nrt=False, forceinline=True, no_cpython_wrapper=True)
