"""Call a user's class from compiled code, and check what it returns."""

import contextlib
import ctypes
from collections.abc import Callable
from typing import Any

import numpy as np

from nodes.plan import PartPlan
from nodes.user_code import Classes, UserCodeError, describe, find


def increment(value: Any, method: Any) -> complex:
    """Check that what `method` has returned is a number. Python would take True or "1" for one."""
    if isinstance(value, complex):
        return value
    with contextlib.suppress(TypeError, ValueError):
        if np.asarray(value).dtype.kind not in "bSU":
            return complex(value)
    raise TypeError(wrong_return(method, "a phase increment", value))


def wrong_return(method: Any, wanted: str, value: Any) -> str:
    code = getattr(method, "__code__", None)
    place = f" ({code.co_filename}:{code.co_firstlineno})" if code else ""
    return f"{getattr(method, '__name__', 'it')} must return {wanted}, not {value!r:.60}{place}"


class Callbacks:
    """This makes Python functions kernels. An exception cannot cross those, so it is kept."""

    def __init__(self, what: str, part: PartPlan, classes: Classes) -> None:
        self.label = f"{what} {part['kind']}"
        self._error: str | None = None
        self._kept: list[Any] = []
        try:
            self.factory = classes[what] if what in classes else find(part)
        except Exception as error:
            raise UserCodeError(f"{self.label}: {describe(error)}") from None

    def check(self) -> None:
        """Raise what the user's code has raised."""
        if self._error:
            raise UserCodeError(self._error)

    def address(self, function: Callable[..., Any], *arguments: Any) -> int:
        """Make a kernel. Each argument is `int`, or the dtype of the array that it points to."""

        def guarded(*values: Any) -> float:
            try:
                return 0.0 if self._error else function(*values) or 0.0
            except BaseException as error:
                self._error = f"{self.label}: {describe(error)}"
                return 0.0

        types = (
            ctypes.c_int64 if kind is int else ctypes.POINTER(np.ctypeslib.as_ctypes_type(kind))
            for kind in arguments
        )
        self._kept.append(ctypes.CFUNCTYPE(ctypes.c_double, *types)(guarded))
        return ctypes.cast(self._kept[-1], ctypes.c_void_p).value or 0
