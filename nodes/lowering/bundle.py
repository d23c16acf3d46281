"""Hand a named tuple of arrays to compiled code as one address.

Numba would pass each array as seven numbers or more, from Python and again into every function.
That takes longer than a node's whole sample, and a third of the time of compiling.
"""

import functools
import operator
import zlib
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate
from numba.extending import NativeValue, infer_getattr, lower_builtin, models, register_model, unbox

from nodes.compiler import compiled, explaining
from nodes.lowering.pointers import array_at

_WORD = ir.IntType(64)


class _Array(types.Array):
    """An array of a bundle takes no negative index. Allowing for one costs a tenth of the speed."""


register_model(_Array)(models.ArrayModel)


class _Bundle(types.Type):
    """Its value points to a table of each array's address and shape."""

    def __init__(self, layout: tuple[tuple[str, np.dtype, int], ...]) -> None:
        self.arrays, at = {}, 0
        for name, dtype, axes in layout:
            self.arrays[name], at = (_Array(from_dtype(dtype), axes, "C"), at), at + 1 + axes
        super().__init__(f"bundle_{zlib.crc32(repr(layout).encode()):x}")


def bind(function: Callable[..., Any], arrays: Any, integers: int) -> Callable[..., Any]:
    """Compile `function(arrays, …)`, and return it as a function of the other arguments.

    Those are so many integers. The arrays must be contiguous.
    """
    assert all(array.flags.c_contiguous for array in arrays)
    layout = tuple((name, a.dtype, a.ndim) for name, a in zip(arrays._fields, arrays, strict=True))
    table = np.array([n for array in arrays for n in (array.ctypes.data, *array.shape)], np.int64)
    bound = functools.partial(_entry_point(function, layout, integers), table.ctypes.data)
    vars(bound)["kept_alive"] = table, arrays
    return bound


@functools.cache
def _entry_point(function: Callable[..., Any], layout: Any, integers: int) -> Any:
    with explaining(function):
        return compiled(function).compile((_Bundle(layout), *[types.int64] * integers))


@register_model(_Bundle)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@unbox(_Bundle)
def _from_address(kind: Any, address: Any, call: Any) -> Any:
    return NativeValue(
        call.builder.bitcast(call.pyapi.long_as_voidptr(address), _WORD.as_pointer())
    )


@infer_getattr
class _Arrays(AttributeTemplate):
    key = _Bundle

    def generic_resolve(self, kind: _Bundle, name: str) -> Any:
        return kind.arrays[name][0] if name in kind.arrays else None


@lower_getattr_generic(_Bundle)
def _get_array(context: Any, builder: Any, bundle: Any, table: Any, name: str) -> Any:
    kind, at = bundle.arrays[name]
    address, *shape = words = [
        builder.load(builder.gep(table, [_WORD(at + n)])) for n in range(1 + kind.ndim)
    ]
    for word in words:  # so that LLVM need not read it again after every store
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
    return array_at(context, builder, kind, builder.inttoptr(address, _WORD.as_pointer()), shape)


@lower_builtin(operator.getitem, _Array, types.Integer)
@lower_builtin(operator.getitem, _Array, types.BaseTuple)
@lower_builtin(operator.setitem, _Array, types.Integer, types.Any)
@lower_builtin(operator.setitem, _Array, types.BaseTuple, types.Any)
def _index(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Index as Numba does, but with each integer unsigned."""

    def unsigned(kind: Any) -> Any:
        if isinstance(kind, types.BaseTuple):
            return types.BaseTuple.from_types([*map(unsigned, kind)])
        return types.uint64 if types.unliteral(kind) == types.int64 else kind

    array, index, *value = signature.args
    plain = signature.return_type(
        types.Array(array.dtype, array.ndim, "C"), unsigned(index), *value
    )
    index = context.cast(builder, values[1], index, plain.args[1])
    function = context.get_function(operator.setitem if value else operator.getitem, plain)
    return function(builder, (values[0], index, *values[2:]))
