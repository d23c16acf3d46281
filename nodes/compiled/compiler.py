"""Compile the nodes' code with Numba, or leave it as plain Python under NUMBA_DISABLE_JIT.

Numba is imported only when something is compiled. Checking a topology reads each kind's parameters
from beside its code, and should not wait for a compiler.

Compiled code allocates nothing, so Numba's reference counting is switched off: it would cost more
than the filters do. There is no fast-math, because results must be the same on both engines.
"""

import contextlib
import ctypes
import functools
import threading
from collections.abc import Callable, Iterator
from types import ModuleType
from typing import Any, Concatenate, NamedTuple, ParamSpec, TypeVar

import numpy as np

from nodes.compiled.errors import explain
from nodes.compiled.storage import CheckedArray, RecordClass, Records
from nodes.user_code import UserCodeError

Function = TypeVar("Function", bound=Callable[..., object])
Bundle = TypeVar("Bundle", bound=NamedTuple)
Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")

_OPTIONS = {"error_model": "numpy", "_nrt": False, "no_rewrites": True}
_unregistered: list[Callable[..., object]] = []
_registering = threading.Lock()
_plain_kernels: dict[int, Callable[..., float]] = {}  # by their stand-ins for an address


def inlined(function: Function) -> Function:
    """Let compiled code call this function. From Python it stays as it is."""
    if not vars(function).get("is_inlined"):
        vars(function)["is_inlined"] = True  # for the fingerprint in `cache.py`
        _unregistered.append(function)
    return function


def is_plain_python() -> bool:
    """Say whether NUMBA_DISABLE_JIT is set. Nothing is then compiled, and indices are checked."""
    import numba

    return bool(numba.config.DISABLE_JIT)


def is_worth_compiling(function: Callable[..., object]) -> bool:
    """Say whether a function has yet to be compiled, and the cache could keep the result."""
    from nodes.compiled.cache import could_keep

    return not is_plain_python() and could_keep(function)


def compiled(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Compile a function of numbers, arrays and `Records`, for calls from Python."""
    if is_plain_python():
        return lambda *arguments, **_: _run_plain(function, *map(_checked, arguments))
    dispatcher = _dispatcher(function)
    return lambda *arguments, **_: dispatcher(*map(_numpy_form, arguments))


def bind(
    function: Callable[Concatenate[Bundle, Arguments], Result], arrays: Bundle
) -> Callable[Arguments, Result]:
    """Compile `function(arrays, …)`, and return it as a function of its other arguments.

    `arrays` is a named tuple of arrays, `Records` and records, and the others are integers. A call
    is much quicker than one through `compiled`, since the arrays are handed over only once.
    """
    if is_plain_python():
        return functools.partial(_run_plain, function, arrays._make(map(_checked, arrays)))
    _load_numba()
    from nodes.compiled.lowering.bundle import address_table, bundle_type

    table = address_table(arrays)
    bound = functools.partial(_entry_point(function, bundle_type(arrays)), table.ctypes.data)
    vars(bound)["kept_alive"] = table, arrays
    return bound


def kernel(function: Callable[..., float], *arguments: object) -> int:
    """Compile a function that returns a float, and return the address by which `call` reaches it.

    Each of `arguments` shows the type of one argument: `int`, a record class, or a named tuple of
    arrays as for `bind`.
    """
    if is_plain_python():
        _plain_kernels[id(function)] = function
        return id(function)
    numba = _load_numba()
    from nodes.compiled.lowering.bundle import bundle_type
    from nodes.compiled.lowering.memory import record_type

    def type_of(argument: Any) -> object:
        if isinstance(argument, RecordClass):
            return record_type(argument)
        return numba.types.int64 if argument is int else bundle_type(argument)

    return _callback(function, tuple(map(type_of, arguments))).address


def python_kernel(function: Callable[..., float], count: int) -> tuple[int, object]:
    """Let compiled code call a Python function, with the first `count` arguments of a call.

    Returns its address, and what must be kept alive for as long as that address is in use.
    """
    if is_plain_python():
        return kernel(lambda *arguments: function(*arguments[:count])), None
    made = ctypes.CFUNCTYPE(ctypes.c_double, *[ctypes.c_int64] * count)(function)
    return ctypes.cast(made, ctypes.c_void_p).value or 0, made


def call(address: int, *arguments: object) -> float:
    """Call what `kernel` or `python_kernel` has made."""
    return _plain_kernels[address](*arguments)


def standing_for(function: Callable[..., object]) -> Callable[[Function], Function]:
    """Mark a wrapper, so that its file in the cache and its errors are named after `function`."""
    inlined(function)

    def mark(wrapper: Function) -> Function:
        wrapper.__qualname__ = f"{function.__module__}.{function.__name__}"
        vars(wrapper)["wraps"] = function
        return wrapper

    return mark


def _numpy_form(argument: object) -> object:
    return argument.array if isinstance(argument, Records) else argument


def _checked(argument: object) -> object:
    return argument.view(CheckedArray) if isinstance(argument, np.ndarray) else argument


def _run_plain(function: Callable[..., Result], *arguments: object) -> Result:
    with np.errstate(all="ignore"):  # as compiled code does; random streams overflow on purpose
        return function(*arguments)


@functools.cache
def _dispatcher(function: Callable[..., object]) -> Any:
    numba = _load_numba()
    from nodes.compiled.lowering.inlining import KernelCompiler

    njit = numba.njit(no_cfunc_wrapper=True, pipeline_class=KernelCompiler, **_OPTIONS)
    return _with_cache(njit(function), function)


@functools.cache
def _entry_point(function: Callable[..., object], bundle: object) -> Any:
    integers = [_load_numba().types.int64] * (function.__code__.co_argcount - 1)
    with _explaining(function):
        return _dispatcher(function).compile((bundle, *integers))


@functools.cache
def _callback(function: Callable[..., float], argument_types: tuple[object, ...]) -> Any:
    numba = _load_numba()
    from nodes.compiled.lowering.inlining import KernelCompiler

    signature = argument_types, numba.types.float64
    uncompiled = numba.core.ccallback.CFunc(function, signature, {}, _OPTIONS, KernelCompiler)
    callback = _with_cache(uncompiled, function)
    with _explaining(function):
        callback.compile()
    return callback


@contextlib.contextmanager
def _explaining(function: Callable[..., object]) -> Iterator[None]:
    """Turn a failure to compile into one line, for the author of a new kind."""
    try:
        yield
    except (_load_numba().core.errors.NumbaError, KeyError) as error:
        raise UserCodeError(explain(getattr(function, "wraps", function), error)) from None


def _with_cache(uncompiled: Any, function: Callable[..., object]) -> Any:
    from nodes.compiled.cache import cache_for

    uncompiled._cache = cache_for(function)
    return uncompiled


def _load_numba() -> ModuleType:
    """Import Numba, and teach it this package's functions and all that are `inlined` so far."""
    import numba.core.ccallback

    from nodes.compiled.lowering import inlining

    with _registering:  # a cluster's worker does several of a sweep's runs at once, on threads
        _register_lowering()
        while _unregistered:
            inlining.register(_unregistered.pop(), _OPTIONS)
    return numba


@functools.cache
def _register_lowering() -> None:
    from nodes.compiled.lowering import bundle, memory, views  # noqa: F401 (each registers itself)

    memory.implement(call)(memory.call_by_address)
