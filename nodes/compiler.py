"""How node code is compiled.

Kernels allocate nothing, so Numba's reference counting is switched off: it would cost more than
the filters do. No fast-math: results must be the same on both engines.
"""

import contextlib
from pathlib import Path

from numba import njit

compiled = njit(cache=True, error_model="numpy", _nrt=False)
inlined = njit(error_model="numpy", _nrt=False, forceinline=True, no_cpython_wrapper=True)


def _forget_stale_code() -> None:
    """Numba notices an edit to a kernel's own file, but not to the files that it calls into."""
    package = Path(__file__).parent
    edited = max(source.stat().st_mtime for source in package.rglob("*.py"))
    for index in package.rglob("*.nbi"):
        with contextlib.suppress(OSError):
            if index.stat().st_mtime < edited:
                index.unlink()


_forget_stale_code()
