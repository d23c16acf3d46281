"""Supply what compiled code needs and Numba lacks: calls by address, and views of memory.

The protocol reaches estimators and rules by address. It is therefore compiled once for all of them,
and a class in plain Python plugs in as a callback.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numba.np.arrayobj import populate_array


@intrinsic
def call(typing_context: Any, address: Any, arguments: Any) -> Any:
    """Call the kernel at `address`. Arrays and records pass as pointers."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        _call(context, builder, signature, values, ir.VoidType())
        return context.get_dummy_value()

    return types.none(address, arguments), generate


@intrinsic
def evaluate(typing_context: Any, address: Any, arguments: Any) -> Any:
    """Call a kernel that returns a float."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _call(context, builder, signature, values, ir.DoubleType())

    return types.float64(address, arguments), generate


@intrinsic
def as_array(typing_context: Any, first: Any, length: Any) -> Any:
    """View a record and those after it, as an array. Numba's `carray` needs reference counting."""
    kind = types.Array(first, 1, "C")

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return array_at(context, builder, kind, values[0], [values[1]])

    return kind(first, types.int64), generate


@intrinsic
def scratch(typing_context: Any, dtype: Any) -> Any:
    """Make a record for a function's own use. Fields that are never read then cost nothing."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words = cgutils.alloca_once(builder, ir.ArrayType(ir.IntType(64), dtype.dtype.size // 8))
        return builder.bitcast(words, context.get_value_type(dtype.dtype))

    return dtype.dtype(dtype), generate


@intrinsic
def header(typing_context: Any, row: Any, dtype: Any) -> Any:
    """View the first floats of a row, as a record of this dtype."""
    return dtype.dtype(row, dtype), _cast


@intrinsic
def floats(typing_context: Any, memory: Any, first: Any) -> Any:
    """View a record or an array as a row of floats, from its float number `first` on."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.gep(_cast(context, builder, signature, values), [values[1]])

    return types.CPointer(types.float64)(memory, types.int64), generate


def _cast(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    pointer = pointer_to(context, builder, signature.args[0], values[0])
    return builder.bitcast(pointer, context.get_value_type(signature.return_type))


def _call(context: Any, builder: Any, signature: Any, values: Any, result: Any) -> Any:
    arguments = [
        pointer_to(context, builder, kind, builder.extract_value(values[1], position))
        for position, kind in enumerate(signature.args[1])
    ]
    function = ir.FunctionType(result, [value.type for value in arguments])
    return builder.call(builder.inttoptr(values[0], function.as_pointer()), arguments)


def pointer_to(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """Point to an array's data. Records are pointers already, and numbers stay as they are."""
    is_array = isinstance(kind, types.Array)
    return context.make_array(kind)(context, builder, value).data if is_array else value


def array_at(context: Any, builder: Any, kind: Any, pointer: Any, shape: list[Any]) -> Any:
    """Make a contiguous array of memory that something else owns."""
    strides = [ir.IntType(64)(context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    array = context.make_array(kind)(context, builder)
    data = builder.bitcast(pointer, array.data.type)
    return populate_array(array, data, shape, strides, strides[-1], None)._getvalue()
