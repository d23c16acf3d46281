"""Teach Numba the views of `simd.py`, which load vectors from memory and store them."""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.imputils import lower_getattr_generic, lower_setattr_generic
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_builtin, models, register_model, type_callable

from nodes import simd
from nodes.lowering.pointers import pointer_to
from nodes.lowering.vectors import DOUBLES, REALS, define
from nodes.simd import LANES

_WORD, _DOUBLE = ir.IntType(64), ir.DoubleType()
_VIEW = ir.LiteralStructType([cgutils.voidptr_t, _WORD, _WORD])  # its start, stride and count


class View(types.Type):
    """The function `layout` has made this view of `item`: a record, or else a row of floats."""

    def __init__(self, item: Any, layout: str) -> None:
        self.record, self.layout = item if isinstance(item, types.Record) else None, layout
        self.number = types.float64 if layout == "one_lane" else REALS
        super().__init__(f"{layout}({self.record or 'floats'})")


@register_model(View)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VIEW)


@type_callable(simd.across)
def _type_across(context: Any) -> Any:
    return lambda first, stride, count: View(first, "across")


@type_callable(simd.by_field)
def _type_by_field(context: Any) -> Any:
    return lambda block, first=0: View(block, "by_field")


@type_callable(simd.one_lane)
def _type_one_lane(context: Any) -> Any:
    return lambda block, first=0: View(block, "one_lane")


@lower_builtin(simd.across, types.VarArg(types.Any))
@lower_builtin(simd.by_field, types.VarArg(types.Any))
@lower_builtin(simd.one_lane, types.VarArg(types.Any))
def _make(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    start = pointer_to(context, builder, signature.args[0], values[0])
    builder.function.attributes.alignstack = 8 * LANES  # for the vectors that are put aside there
    if len(values) == 2:
        start = builder.gep(builder.bitcast(start, _DOUBLE.as_pointer()), values[1:])
    view = _VIEW(None)
    for n, part in enumerate([builder.bitcast(start, cgutils.voidptr_t), *values[1:]]):
        view = builder.insert_value(view, part, n)
    return view


def _moved(builder: Any, view: Any, offset: Any) -> Any:
    return builder.insert_value(view, builder.gep(builder.extract_value(view, 0), [offset]), 0)


def _places(builder: Any, view: Any, number: Any) -> list[Any]:
    """Point to each lane's number in a view across records."""
    start, stride, count = (builder.extract_value(view, n) for n in range(3))
    last, places = builder.sub(count, _WORD(1)), []
    for lane in map(_WORD, range(LANES)):
        held = builder.select(builder.icmp_signed("<", lane, count), lane, last)
        place = builder.gep(start, [builder.mul(held, stride)])
        places.append(builder.bitcast(place, number.as_pointer()))
    return places


def _start(builder: Any, kind: View, view: Any) -> Any:
    number = DOUBLES if kind.number == REALS else _DOUBLE
    return builder.bitcast(builder.extract_value(view, 0), number.as_pointer())


def _load(builder: Any, kind: View, view: Any, number: Any = _DOUBLE) -> Any:
    if kind.layout != "across":
        return builder.load(_start(builder, kind, view), align=8)
    vector = DOUBLES(None)
    for lane, place in enumerate(_places(builder, view, number)):
        value = (
            builder.load(place)
            if number == _DOUBLE
            else builder.sitofp(builder.load(place), _DOUBLE)
        )
        vector = builder.insert_element(vector, value, _WORD(lane))
    return vector


def _store(builder: Any, kind: View, view: Any, value: Any) -> None:
    if kind.layout != "across":
        builder.store(value, _start(builder, kind, view), align=8)
        return
    # Backwards, so that the last record's own lane overwrites the spare ones.
    for lane, place in reversed([*enumerate(_places(builder, view, _DOUBLE))]):
        builder.store(builder.extract_element(value, _WORD(lane)), place)


def _item(builder: Any, kind: View, view: Any, index: Any) -> Any:
    return _moved(
        builder, view, builder.mul(index, _WORD(8 if kind.layout == "across" else 8 * LANES))
    )


@define(operator.getitem, View, types.Integer)
def _get_item(kind: View, _: Any) -> Any:
    def generate(builder: Any, view: Any, index: Any) -> Any:
        return _load(builder, kind, _item(builder, kind, view, index))

    return kind.number, [kind, types.int64], generate


@define(operator.setitem, View, types.Integer, types.Type)
def _set_item(kind: View, *_: Any) -> Any:
    def generate(builder: Any, view: Any, index: Any, value: Any) -> None:
        _store(builder, kind, _item(builder, kind, view, index), value)

    return types.none, [kind, types.int64, kind.number], generate


def _field_type(kind: View, name: str) -> Any:
    if not (kind.record and name in kind.record.fields):
        return None
    is_row = kind.layout == "across" and isinstance(kind.record.typeof(name), types.Array)
    return View(None, kind.layout) if is_row else kind.number


@infer_getattr
class _Fields(AttributeTemplate):
    key = View

    def generic_resolve(self, kind: View, name: str) -> Any:
        return _field_type(kind, name)


@lower_getattr_generic(View)
def _get_field(context: Any, builder: Any, kind: Any, view: Any, name: str) -> Any:
    field = _moved(builder, view, _WORD(kind.record.offset(name)))
    if isinstance(_field_type(kind, name), View):
        return field
    return _load(
        builder, kind, field, _WORD if kind.record.typeof(name) == types.int64 else _DOUBLE
    )


@lower_setattr_generic(View)
def _set_field(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    kind, (view, value) = signature.args[0], values
    if kind.record.typeof(name) == types.int64:
        raise TypeError(f"a vector cannot be stored in the whole number {name}")
    value = context.cast(builder, value, signature.args[1], kind.number)
    _store(builder, kind, _moved(builder, view, _WORD(kind.record.offset(name))), value)
