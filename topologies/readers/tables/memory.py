"""Refuse a recording that will not fit in memory, before it is read if we can tell."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import psutil

from topologies.readers.tables.record import MAX_ROWS, RecordingError

ROW_BYTES = 100  # the least that times, three phases and their resampling take, for each sample
_ADVICE = "Export a shorter stretch, or fewer channels."


def require(name: str, size: float) -> None:
    free = psutil.virtual_memory().available
    if sys.platform != "win32":
        import resource

        limit = resource.getrlimit(resource.RLIMIT_AS)[0]
        if limit != resource.RLIM_INFINITY:
            free = min(free, max(limit - psutil.Process().memory_info().vms, 0))
    if size > free:
        raise RecordingError(
            f"{name}: reading it takes at least {size / 1e6:,.0f} MB of memory, and "
            f"{free / 1e6:,.0f} MB are free. {_ADVICE}"
        )


def unread(shape: Sequence[int]) -> np.ndarray | None:
    """Stand in for an array that is over the limit, so that it can be refused without unpacking."""
    return np.broadcast_to(0.0, tuple(shape)) if max(shape, default=0) > MAX_ROWS else None


@contextmanager
def refusing(name: str) -> Iterator[None]:
    """Refuse a recording that runs out of memory where `require` could not foresee it."""
    try:
        yield
    except MemoryError:
        raise RecordingError(f"{name}: there is not enough memory for it. {_ADVICE}") from None
