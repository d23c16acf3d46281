"""Compile node code.

Numba is imported only when something is compiled, so that checking a topology, which reads each
kind's parameters from beside its code, needs no compiler. A run compiles only the kinds it uses.

Kernels allocate nothing, so Numba's reference counting is switched off: it would cost more than
the filters do. No fast-math: results must be the same on both engines.
"""

import contextlib
import functools
import re
import threading
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np

import nodes.digest  # noqa: F401 (it notes the sources before any kernel is imported)
from nodes.user_code import UserCodeError

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_rewrites": True}
_unregistered: list[Callable[..., Any]] = []
_registering = threading.Lock()


def inlined(function: Function) -> Function:
    """Let compiled code call this function. From Python it stays as it is."""
    _unregistered.append(function)
    return function


@functools.cache
def compiled(function: Callable[..., Any]) -> Any:
    """Compile a function for calls from Python."""
    return _with_cache(_numba().njit(no_cfunc_wrapper=True, **_OPTIONS)(function), function)


@functools.cache
def kernel(function: Callable[..., Any], *arguments: Any, returns: bool = False) -> Any:
    """Compile a function for calls by `address`. With `returns`, it gives a float.

    Each argument is a record's dtype, `int`, or `(dtype,)` for a pointer to a row of those.
    """
    numba = _numba()

    def type_of(argument: Any) -> Any:
        if isinstance(argument, tuple):
            return numba.types.CPointer(type_of(argument[0]))
        return numba.from_dtype(np.dtype(argument))

    result = numba.types.float64 if returns else numba.types.void
    signature = tuple(map(type_of, arguments)), result
    callback = _with_cache(numba.core.ccallback.CFunc(function, signature, {}, _OPTIONS), function)
    with explaining(function):
        callback.compile()
    return callback


@contextlib.contextmanager
def explaining(function: Callable[..., Any]) -> Iterator[None]:
    """Turn a failure to compile into one line, for the author of a new kind."""
    try:
        yield
    except (_numba().core.errors.NumbaError, KeyError) as error:
        message = f"its record has no field {error}" if isinstance(error, KeyError) else str(error)
        raise UserCodeError(_explain(getattr(function, "wraps", function), message)) from None


def standing_for(function: Callable[..., Any]) -> Callable[[Function], Function]:
    """Mark a wrapper, so that its file in the cache and its errors are named after `function`."""
    inlined(function)

    def mark(wrapper: Function) -> Function:
        wrapper.__qualname__ = f"{function.__module__}.{function.__name__}"
        vars(wrapper)["wraps"] = function
        return wrapper

    return mark


def _explain(function: Callable[..., Any], message: str) -> str:
    """Find the module, the line and the innermost reason in Numba's long message."""
    message = re.sub(r"\x1b\[[0-9;]*m", "", message)
    innermost = re.split(r"Failed in nopython mode pipeline.*", message)[-1]
    reason = " ".join(re.split(r"There are \d+ cand|During: |File \"", innermost)[0].split())
    in_callee = innermost.split("During: resolving callee")[0]  # later lines are its callers'
    found = re.search(r'File "(.*?)", line (\d+)', in_callee)
    place = f" ({found[1]}:{found[2]})" if found else ""
    return f"{function.__module__}: Numba cannot compile {function.__name__}: {reason}{place}"


def _with_cache(uncompiled: Any, function: Callable[..., Any]) -> Any:
    from nodes.compile_cache import cache_for

    uncompiled._cache = cache_for(function)
    return uncompiled


def _numba() -> Any:
    import numba.core.ccallback

    if numba.config.DISABLE_JIT:
        raise UserCodeError(
            "NUMBA_DISABLE_JIT is set, and the nodes' code only runs compiled. Unset it. A class "
            "of your own is plain Python, and can be debugged without it."
        )
    from nodes.lowering import inlining, views  # noqa: F401

    with _registering:  # a cluster's worker does several of a sweep's runs at once, on threads
        while _unregistered:
            inlining.register(_unregistered.pop(), _OPTIONS)
    return numba
