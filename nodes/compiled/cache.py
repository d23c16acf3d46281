"""Keep compiled code between runs, under a fingerprint of exactly what it uses.

Numba by itself notices an edit to a kernel's own file, but not to the files that it calls into.
The fingerprint covers the kernel's bytecode, and that of every function, constant and record that
it reaches. So an edit compiles only the kernels that it changes, and a comment compiles none.

The cache only saves time, so no trouble with it may fail a run.
"""

import contextlib
import functools
import hashlib
import logging
from collections.abc import Callable, Iterator
from enum import Enum
from numbers import Number
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
from numba.core.caching import CompileResultCacheImpl, FunctionCache, NullCache

from nodes.compiled.storage import RecordClass

_PACKAGE = __name__.partition(".")[0]


def cache_for(function: Callable[..., object]) -> FunctionCache | NullCache:
    try:
        return _Cache(function)
    except (RuntimeError, OSError):  # Numba has found no folder that it may write in
        _warn()
        return NullCache()


def could_keep(function: Callable[..., object]) -> bool:
    """Say whether the cache does not have a function yet, and could keep it."""
    cache = cache_for(function)
    return isinstance(cache, _Cache) and not Path(cache._cache_file._index_path).exists()


@functools.cache
def fingerprint(function: Callable[..., object]) -> str:
    """Hash all that decides a function's machine code, as it is in memory now."""
    digest = hashlib.sha256(_IMPORTED_LOWERING)
    for part in _describe_function(function, set()):
        digest.update(repr(part).encode())
    return digest.hexdigest()[:16]


def _describe(value: object, seen: set[object]) -> Iterator[object]:
    """Yield plain values that change whenever compiled code would see `value` differently."""
    if isinstance(value, FunctionType):
        yield value.__module__, value.__qualname__
        if vars(value).get("is_inlined") and value not in seen:
            yield from _describe_function(value, seen)
    elif isinstance(value, RecordClass):
        for name, field in vars(value)["fields"].items():
            yield name, field.first, field.shape, field.dtype.base.str, field.container
            yield from _describe(field.record, seen)
    elif isinstance(value, np.ndarray):
        yield value.dtype, value.shape, hashlib.sha256(value.tobytes()).digest()
    elif isinstance(value, tuple):
        yield len(value), getattr(value, "_fields", None)
        for item in value:
            yield from _describe(item, seen)
    elif isinstance(value, type) and issubclass(value, tuple):
        yield getattr(value, "_fields", None)
    elif isinstance(value, frozenset):
        yield sorted(map(repr, value))
    elif isinstance(value, Number | str | bytes | Enum | np.generic | np.dtype | None):
        yield value
    else:  # a module, a library's function, or something that compiled code cannot use
        yield getattr(value, "__name__", None)


def _describe_function(function: Callable[..., object], seen: set[object]) -> Iterator[object]:
    assert isinstance(function, FunctionType)
    seen.add(function)
    closure = [cell.cell_contents for cell in function.__closure__ or ()]
    yield from _describe((function.__defaults__, *closure), seen)
    yield from _describe_code(function.__code__, function, seen)


def _describe_code(code: CodeType, function: FunctionType, seen: set[object]) -> Iterator[object]:
    """Describe bytecode and its constants, and whatever its names stand for in its module."""
    yield code.co_code, code.co_names, code.co_varnames[: code.co_argcount]
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _describe_code(constant, function, seen)
        elif not (isinstance(constant, str) and constant == function.__doc__):
            yield from _describe(constant, seen)
    scopes = [function.__globals__]
    for scope in scopes:  # which grows by each module of ours that the code names, as in `tree.add`
        for value in (scope[name] for name in code.co_names if name in scope):
            yield from _describe(value, seen)
            is_ours = isinstance(value, ModuleType) and value.__name__.startswith(f"{_PACKAGE}.")
            if is_ours and not any(vars(value) is other for other in scopes):
                scopes.append(vars(value))


def _lowering_digest() -> bytes:
    """Hash the files that tell Numba how to compile, on which every kernel depends."""
    folder = Path(__file__).parent
    files = [folder / name for name in ("compiler.py", "random.py", "storage.py")]
    files += sorted(file for file in folder.glob("lowering/*.py") if file.stem.isidentifier())
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).digest()


_IMPORTED_LOWERING = _lowering_digest()  # taken now, since a notebook may outlive an edit


class _Files(CompileResultCacheImpl):
    def __init__(self, function: Callable[..., object]) -> None:
        self.stem = f"hertzmesh-{function.__module__}.{function.__qualname__}-"
        self.fingerprint = fingerprint(function)
        super().__init__(function)

    def get_filename_base(self, fullname: str, abiflags: str) -> str:
        python = super().get_filename_base(fullname, abiflags).rpartition(".")[2]
        return f"{self.stem}{python}-{self.fingerprint}"

    def rebuild(self, target_context: Any, payload: Any) -> object:
        _, _, (machine_code, _) = payload[0]
        if b"NRT_" in machine_code:  # it calls Numba's runtime, which `load_overload` has left out
            target_context.refresh()
        return super().rebuild(target_context, payload)


class _Cache(FunctionCache):
    _impl_class = _Files

    def __init__(self, function: Callable[..., object]) -> None:
        super().__init__(function)
        self._cache_file._source_stamp = self._impl.fingerprint  # and not the file's date

    def _index_key(self, signature: object, codegen: Any) -> object:
        return signature, codegen.magic_tuple()  # the fingerprint has the rest

    def load_overload(self, signature: object, target_context: object) -> object:
        # Numba would first import all that it needs to compile, which is a third of a warm start.
        try:
            return self._load_overload(signature, target_context)
        except Exception:  # a damaged file, which unpickling may answer with any error
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: object, result: object) -> None:
        if _lowering_digest() != _IMPORTED_LOWERING:  # the result may be partly of each version
            return
        try:
            super().save_overload(signature, result)
        except Exception:
            _warn()
        name = self._impl.filename_base.removesuffix(self._impl.fingerprint)
        for file in Path(self.cache_path).glob(f"{name}*.nb[ic]"):
            if self._impl.fingerprint not in file.name:  # it is of the code before an edit
                with contextlib.suppress(OSError):
                    file.unlink()


@functools.cache
def _warn() -> None:
    logging.getLogger("hertzmesh").warning(
        "Compiled code cannot be saved, so every run compiles it again. "
        "Set NUMBA_CACHE_DIR to a folder that you can write in."
    )
