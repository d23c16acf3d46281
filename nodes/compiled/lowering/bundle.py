"""Hand a named tuple of arrays to compiled code as one address.

Numba would pass each array as seven numbers or more, from Python and again into every function.
That takes longer than a node's whole sample, and a third of the time of compiling. A *bundle* is
the address of a table, which holds each array's address and shape.
"""

import functools
import operator
import zlib
from typing import Any, NamedTuple

import numpy as np
from numba import from_dtype, types
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate, bound_function
from numba.extending import NativeValue, infer_getattr, lower_builtin, models, register_model, unbox

from nodes.compiled.lowering import Builder, Context, Signature, Type, Value, Values
from nodes.compiled.lowering.memory import WORD, UnsignedArray, array_at, record_type
from nodes.compiled.storage import Integers, Record, Records

# For each member: its name, its record class or dtype, and its axes. A single record has none.
Layout = tuple[tuple[str, type[Record] | np.dtype, int], ...]


class BundleType(types.Type):
    def __init__(self, layout: Layout) -> None:
        self.members: dict[
            str, tuple[Type, int]
        ] = {}  # each one's type, and its place in the table
        place = 0
        for name, item, axes in layout:
            kind = from_dtype(item) if isinstance(item, np.dtype) else record_type(item)
            self.members[name] = UnsignedArray(kind, axes, "C") if axes else kind, place
            place += 1 + axes
        super().__init__(f"arrays_{zlib.crc32(repr(self.members).encode()):x}")


def bundle_type(arrays: NamedTuple) -> BundleType:
    layout: list[tuple[str, type[Record] | np.dtype, int]] = []
    for name, member in zip(arrays._fields, arrays, strict=True):
        if isinstance(member, Record):
            layout.append((name, type(member), 0))
        elif isinstance(member, Records):
            layout.append((name, member.record, member.array.ndim))
        else:
            layout.append((name, member.dtype, member.ndim))
    return _bundle_type(tuple(layout))


_bundle_type = functools.cache(BundleType)


def address_table(arrays: NamedTuple) -> Integers:
    table = []
    for member in arrays:
        if isinstance(member, Record):
            table.append(member.cells.ctypes.data)
        else:
            array = member.array if isinstance(member, Records) else member
            assert array.flags.c_contiguous
            table += [array.ctypes.data, *array.shape]
    return np.array(table, np.int64)


@register_model(BundleType)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: object, kind: Type) -> None:
        super().__init__(manager, kind, WORD.as_pointer())


@unbox(BundleType)
def _from_address(kind: Type, address: Value, call: Any) -> NativeValue:
    pointer = call.pyapi.long_as_voidptr(address)
    return NativeValue(call.builder.bitcast(pointer, WORD.as_pointer()))


@infer_getattr
class _Members(AttributeTemplate):
    key = BundleType

    def generic_resolve(self, bundle: BundleType, name: str) -> Type:
        return bundle.members[name][0] if name in bundle.members else None


@lower_getattr_generic(BundleType)
def _get_member(context: Context, builder: Builder, bundle: Type, table: Value, name: str) -> Value:
    kind, place = bundle.members[name]
    is_array = isinstance(kind, types.Array)
    count = 1 + kind.ndim if is_array else 1
    address, *shape = words = [
        builder.load(builder.gep(table, [WORD(place + n)])) for n in range(count)
    ]
    for word in words:  # so that LLVM need not read it again after every store
        word.set_metadata("invariant.load", builder.module.add_metadata([]))
    if is_array:
        return array_at(context, builder, kind, builder.inttoptr(address, WORD.as_pointer()), shape)
    return builder.inttoptr(address, context.get_value_type(kind))


@lower_builtin(operator.getitem, UnsignedArray, types.Integer)
@lower_builtin(operator.getitem, UnsignedArray, types.BaseTuple)
@lower_builtin(operator.setitem, UnsignedArray, types.Integer, types.Any)
@lower_builtin(operator.setitem, UnsignedArray, types.BaseTuple, types.Any)
def _index(context: Context, builder: Builder, call: Signature, values: Values) -> Value:
    """Index as Numba does, but with each integer unsigned."""

    def unsigned(kind: Type) -> Type:
        if isinstance(kind, types.BaseTuple):
            return types.BaseTuple.from_types([*map(unsigned, kind)])
        return types.uint64 if types.unliteral(kind) == types.int64 else kind

    array, index, *value = call.args
    plain = call.return_type(types.Array(array.dtype, array.ndim, "C"), unsigned(index), *value)
    index = context.cast(builder, values[1], index, plain.args[1])
    function = context.get_function(operator.setitem if value else operator.getitem, plain)
    return function(builder, (values[0], index, *values[2:]))


@infer_getattr
class _RecordsMethods(AttributeTemplate):
    key = UnsignedArray

    @bound_function("records.row")
    def resolve_row(self, table: Type, arguments: object, keywords: object) -> Signature:
        return types.Array(table.dtype, table.ndim - 1, "C")(types.int64)


lower_builtin("records.row", UnsignedArray, types.Integer)(_index)
