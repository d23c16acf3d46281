"""The calling convention between the compiled protocol and an estimator.

Estimators are C-callable, and the protocol reaches them by address. It is therefore compiled once
for all of them, and an estimator in plain Python plugs in as a callback.

`state` and `estimate` arrive as pointers: index them, or view them with `numba.carray`.
`y` is √(3/2) in magnitude for a healthy voltage, and NaN for a missing sample: coast through it.
"""

from typing import Any

from llvmlite import ir
from numba import cfunc, types
from numba.extending import intrinsic

_FLOATS = types.CPointer(types.float64)
_OPTIONS = {"cache": True, "error_model": "numpy"}

step_kernel = cfunc(types.void(_FLOATS, types.float64, types.float64, _FLOATS), **_OPTIONS)
adopt_kernel = cfunc(types.void(_FLOATS, _FLOATS), **_OPTIONS)
# Optional: `angle(estimate)` in rad/sample, where an estimate does not open with the increment.
angle_kernel = cfunc(types.float64(_FLOATS), **_OPTIONS)


@intrinsic
def call(typing_context: Any, address: Any, arguments: Any) -> Any:
    """In compiled code, call the step or adopt kernel at `address`. Arrays pass as pointers."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        _call(context, builder, signature, values, ir.VoidType())
        return context.get_dummy_value()

    return types.none(address, arguments), generate


@intrinsic
def evaluate(typing_context: Any, address: Any, arguments: Any) -> Any:
    """Like `call`, for a kernel that returns a float."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _call(context, builder, signature, values, ir.DoubleType())

    return types.float64(address, arguments), generate


def _call(context: Any, builder: Any, signature: Any, values: Any, result: Any) -> Any:
    arguments = []
    for position, kind in enumerate(signature.args[1]):
        value = builder.extract_value(values[1], position)
        if isinstance(kind, types.Array):
            value = context.make_array(kind)(context, builder, value).data
        arguments.append(value)
    function = ir.FunctionType(result, [value.type for value in arguments])
    return builder.call(builder.inttoptr(values[0], function.as_pointer()), arguments)
