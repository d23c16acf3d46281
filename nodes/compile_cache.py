"""Key Numba's cache of compiled code on the content of every source under `nodes/`.

Numba by itself notices an edit to a kernel's own file, but not to the files that it calls into.
The cache only saves time, so no trouble with it may fail a run.
"""

import contextlib
import functools
import logging
from collections.abc import Callable
from pathlib import Path
from typing import Any

from numba.core.caching import CompileResultCacheImpl, FunctionCache, NullCache

from nodes.digest import IMPORTED_SOURCES, source_digest

_PREFIX = f"hertzmesh-{IMPORTED_SOURCES[:12]}-"


def cache_for(function: Callable[..., Any]) -> Any:
    try:
        return _Cache(function)
    except (RuntimeError, OSError):  # Numba has found no folder that it may write in
        _warn()
        return NullCache()


def is_worth_compiling(function: Callable[..., Any]) -> bool:
    """Say whether the cache has nothing yet from a function's folder, and could keep it."""
    cache = cache_for(function)
    return isinstance(cache, _Cache) and not any(Path(cache.cache_path).glob(_PREFIX + "*"))


class _Naming(CompileResultCacheImpl):
    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        return _PREFIX + super().get_filename_base(fullname, abiflags)

    def rebuild(self, target_context: Any, payload: Any) -> Any:
        _, _, (machine_code, _) = payload[0]
        if b"NRT_" in machine_code:  # it calls Numba's runtime, which `load_overload` has left out
            target_context.refresh()
        return super().rebuild(target_context, payload)


class _Cache(FunctionCache):
    _impl_class = _Naming

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        # Numba would first import all that it needs to compile, which is a third of a warm start.
        try:
            return self._load_overload(sig, target_context)
        except Exception:  # a damaged file, which unpickling may answer with any error
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        if source_digest("nodes") != IMPORTED_SOURCES:  # this code may be partly of each version
            return
        try:
            super().save_overload(sig, data)
        except Exception:
            _warn()
        for file in Path(self.cache_path).glob("hertzmesh-*.nb[ic]"):
            if not file.name.startswith(_PREFIX):
                with contextlib.suppress(OSError):
                    file.unlink()


@functools.cache
def _warn() -> None:
    logging.getLogger("hertzmesh").warning(
        "Compiled code cannot be saved, so every run compiles it again. "
        "Set NUMBA_CACHE_DIR to a folder that you can write in."
    )
