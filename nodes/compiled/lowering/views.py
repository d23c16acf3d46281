"""Teach Numba the views of `lanes.py`, which load records' numbers as vectors and store them."""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import (
    RefType,
    iternext_impl,
    lower_getattr_generic,
    lower_setattr_generic,
)
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_builtin, models, register_model

from nodes.compiled import lanes
from nodes.compiled.lowering import Builder, Context, Signature, Type, Value, Values
from nodes.compiled.lowering.memory import (
    DOUBLE,
    WORD,
    Generate,
    InLanesType,
    implement,
    pointer_to,
)
from nodes.compiled.lowering.vectors import COMPLEXES, DOUBLES, FLAGS, REALS, Choice, define
from nodes.compiled.storage import CELL_BYTES, LANES, whole_vectors

# A view's value: the first cell of its first lane, and how many lanes have a record of their own.
_VIEW = ir.LiteralStructType([DOUBLE.as_pointer(), WORD])
_VECTOR_OF = {types.float64: REALS, types.complex128: COMPLEXES, types.boolean: FLAGS}


class View(types.Type):
    """Numba's type for a view of `item`, which is a record or one of its arrays.

    Its cells lie `cell_stride` cells apart. If it stands for several records, their lanes lie
    `lane_stride` cells apart, and its numbers are vectors. For one record that stride is 0.
    """

    def __init__(self, item: Type, cell_stride: int, lane_stride: int) -> None:
        self.item, self.cell_stride, self.lane_stride = item, cell_stride, lane_stride
        super().__init__(f"view({item}, {cell_stride}, {lane_stride})")

    def part(self, item: Type) -> Type:
        """Return the type that a field or an array's element has, when seen through this view."""
        if isinstance(item, types.Record | types.Array):
            return View(item, self.cell_stride, self.lane_stride)
        if item not in _VECTOR_OF:
            raise TypeError(f"a field in lanes must be a float, complex or bool, not {item}")
        return _VECTOR_OF[item] if self.lane_stride else item


@register_model(View)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: object, kind: Type) -> None:
        super().__init__(manager, kind, _VIEW)


def _view(builder: Builder, start: Value, count: Value = WORD(LANES)) -> Value:  # noqa: B008
    builder.function.attributes.alignstack = CELL_BYTES * LANES  # for the vectors put on the stack
    return builder.insert_value(builder.insert_value(_VIEW(None), start, 0), count, 1)


@implement(lanes.all_lanes)
def _all_lanes(block: Type, record_class: Type) -> tuple[Signature, Generate]:
    def generate(context: Context, builder: Builder, call: Signature, values: Values) -> Value:
        return _view(builder, pointer_to(context, builder, block, values[0]))

    return View(record_class.record, LANES, 1)(block, record_class), generate


@implement(lanes.one_lane)
def _one_lane(block: Type, record_class: Type, lane: Type) -> tuple[Signature, Generate]:
    def generate(context: Context, builder: Builder, call: Signature, values: Values) -> Value:
        start = pointer_to(context, builder, block, values[0])
        return _view(builder, builder.gep(start, [values[2]]))

    return View(record_class.record, LANES, 0)(block, record_class, types.int64), generate


@implement(lanes.across)
def _across(first: Type, owner: Type, count: Type) -> tuple[Signature, Generate]:
    def generate(context: Context, builder: Builder, call: Signature, values: Values) -> Value:
        return _view(builder, pointer_to(context, builder, first, values[0]), values[2])

    return View(first, 1, owner.record.size // CELL_BYTES)(first, owner, types.int64), generate


@define(operator.getitem, InLanesType, types.Integer)
def _one_of(records: Type, index: Type) -> Choice:
    def generate(builder: Builder, start: Value, index: Value) -> Value:
        return _view(builder, builder.gep(start, [index]))

    return View(records.record, whole_vectors(records.count), 0), [records, types.int64], generate


class _LanesIterator(types.SimpleIteratorType):
    def __init__(self, records: InLanesType) -> None:
        self.count = whole_vectors(records.count)
        super().__init__(f"in_lanes({records})", View(records.record, self.count, 1))


@register_model(_LanesIterator)
class _IteratorModel(models.StructModel):
    def __init__(self, manager: object, kind: Type) -> None:
        start, done = types.CPointer(types.float64), types.EphemeralPointer(types.int64)
        super().__init__(manager, kind, [("start", start), ("done", done)])


@implement(lanes.in_lanes)
def _in_lanes(records: Type) -> tuple[Signature, Generate]:
    def generate(context: Context, builder: Builder, call: Signature, values: Values) -> Value:
        iterator = context.make_helper(builder, call.return_type)
        iterator.start, iterator.done = values[0], cgutils.alloca_once_value(builder, WORD(0))
        return iterator._getvalue()

    return _LanesIterator(records)(records), generate


@lower_builtin("iternext", _LanesIterator)
@iternext_impl(RefType.UNTRACKED)
def _next_lanes(
    context: Context, builder: Builder, call: Signature, values: Values, result: Any
) -> None:
    iterator = context.make_helper(builder, call.args[0], values[0])
    done = builder.load(iterator.done)
    result.set_valid(builder.icmp_signed("<", done, WORD(call.args[0].count)))
    result.yield_(_view(builder, builder.gep(iterator.start, [done])))
    builder.store(builder.add(done, WORD(LANES)), iterator.done)


def _moved(builder: Builder, kind: View, view: Value, cells: Value) -> Value:
    """Move a view on by so many cells of its item."""
    skipped = builder.mul(cells, WORD(kind.cell_stride))
    return builder.insert_value(view, builder.gep(builder.extract_value(view, 0), [skipped]), 0)


def _lane_pointers(builder: Builder, kind: View, view: Value) -> list[Value]:
    """Point to each lane's cell. The spare lanes repeat the last record."""
    start, count = builder.extract_value(view, 0), builder.extract_value(view, 1)
    last, pointers = builder.sub(count, WORD(1)), []
    for lane in map(WORD, range(LANES)):
        record = builder.select(builder.icmp_signed("<", lane, count), lane, last)
        pointers.append(builder.gep(start, [builder.mul(record, WORD(kind.lane_stride))]))
    return pointers


def _load_cell(builder: Builder, kind: View, view: Value) -> Value:
    start = builder.extract_value(view, 0)
    if kind.lane_stride == 0:
        return builder.load(start)
    if kind.lane_stride == 1:
        return builder.load(builder.bitcast(start, DOUBLES.as_pointer()), align=CELL_BYTES)
    vector = DOUBLES(None)
    for lane, pointer in enumerate(_lane_pointers(builder, kind, view)):
        vector = builder.insert_element(vector, builder.load(pointer), WORD(lane))
    return vector


def _store_cell(builder: Builder, kind: View, view: Value, value: Value) -> None:
    if kind.lane_stride <= 1:
        start = builder.bitcast(builder.extract_value(view, 0), value.type.as_pointer())
        builder.store(value, start, align=CELL_BYTES)
        return
    # Backwards, so that the last record's own lane overwrites the spare ones.
    for lane, pointer in reversed([*enumerate(_lane_pointers(builder, kind, view))]):
        builder.store(builder.extract_element(value, WORD(lane)), pointer)


def _load(builder: Builder, kind: View, view: Value, item: Type) -> Value:
    """Load the number at the start of a view. A record or an array stays a view."""
    if isinstance(kind.part(item), View):
        return view
    first = _load_cell(builder, kind, view)
    if item == types.boolean:  # which is the lowest bit of its cell
        words, bits = WORD, ir.IntType(1)
        if kind.lane_stride:
            words, bits = ir.VectorType(words, LANES), ir.VectorType(bits, LANES)
        return builder.trunc(builder.bitcast(first, words), bits)
    if item == types.complex128:
        pack: Callable[..., Value] = cgutils.pack_array if kind.lane_stride else cgutils.pack_struct
        imaginary = _load_cell(builder, kind, _moved(builder, kind, view, WORD(1)))
        return pack(builder, [first, imaginary])
    return first


def _store(builder: Builder, kind: View, view: Value, item: Type, value: Value) -> None:
    if item not in (types.float64, types.complex128):
        raise TypeError(f"a field in lanes can be set only if it is a float or complex, not {item}")
    parts = cgutils.unpack_tuple(builder, value, 2) if item == types.complex128 else [value]
    for n, part in enumerate(parts):
        _store_cell(builder, kind, _moved(builder, kind, view, WORD(n)), part)


def _index_type(array: Type) -> Type:
    return types.int64 if array.ndim == 1 else types.UniTuple(types.int64, array.ndim)


def _element(builder: Builder, kind: View, view: Value, index: Value) -> Value:
    """Move the view of an array on to one of its elements."""
    indices = [index] if kind.item.ndim == 1 else cgutils.unpack_tuple(builder, index)
    for number, stride in zip(indices, kind.item.strides, strict=True):
        view = _moved(builder, kind, view, builder.mul(number, WORD(stride // CELL_BYTES)))
    return view


@define(operator.getitem, View, types.Type)
def _get_element(kind: View, index: Type) -> Choice:
    def generate(builder: Builder, view: Value, index: Value) -> Value:
        return _load(builder, kind, _element(builder, kind, view, index), kind.item.dtype)

    return kind.part(kind.item.dtype), [kind, _index_type(kind.item)], generate


@define(operator.setitem, View, types.Type, types.Type)
def _set_element(kind: View, index: Type, value: Type) -> Choice:
    def generate(builder: Builder, view: Value, index: Value, value: Value) -> None:
        _store(builder, kind, _element(builder, kind, view, index), kind.item.dtype, value)

    return types.none, [kind, _index_type(kind.item), kind.part(kind.item.dtype)], generate


@infer_getattr
class _Fields(AttributeTemplate):
    key = View

    def generic_resolve(self, kind: View, name: str) -> Type:
        return kind.part(kind.item.typeof(name))


def _field(builder: Builder, kind: View, view: Value, name: str) -> Value:
    return _moved(builder, kind, view, WORD(kind.item.offset(name) // CELL_BYTES))


@lower_getattr_generic(View)
def _get_field(context: Context, builder: Builder, kind: View, view: Value, name: str) -> Value:
    return _load(builder, kind, _field(builder, kind, view, name), kind.item.typeof(name))


@lower_setattr_generic(View)
def _set_field(
    context: Context, builder: Builder, call: Signature, values: Values, name: str
) -> None:
    (kind, given), (view, value) = call.args, values
    item = kind.item.typeof(name)
    value = context.cast(builder, value, given, kind.part(item))
    _store(builder, kind, _field(builder, kind, view, name), item, value)
