"""Teach Numba the records of `storage.py`, and calls by address."""

import functools
import zlib
from collections.abc import Callable

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numba.core.imputils import lower_constant
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model, typeof_impl
from numba.np.arrayobj import populate_array

from nodes.compiled import storage
from nodes.compiled.lowering import Builder, Context, Signature, Type, Value, Values
from nodes.compiled.storage import CELL_BYTES, Field, InLanes, Record, RecordClass

WORD, DOUBLE = ir.IntType(64), ir.DoubleType()

Generate = Callable[[Context, Builder, Signature, Values], Value]
Implementation = Callable[..., tuple[Signature, Generate]]


def implement(function: Callable[..., object]) -> Callable[[Implementation], Implementation]:
    """Say what compiled code does in place of a plain function.

    The decorated function takes the types of the arguments. It returns the call's signature, and a
    function that generates the instructions.
    """

    def register(implementation: Implementation) -> Implementation:
        @infer_global(function)
        class Template(AbstractTemplate):
            def generic(self, kinds: tuple[Type, ...], keywords: object) -> Signature:
                return implementation(*map(types.unliteral, kinds))[0]

        @lower_builtin(function, types.VarArg(types.Any))
        def generate(context: Context, builder: Builder, call: Signature, values: Values) -> Value:
            result = implementation(*call.args)[1](context, builder, call, values)
            return context.get_dummy_value() if result is None else result

        return implementation

    return register


class RecordType(types.Record):
    """Numba's type for one record. Its value is a pointer to the first cell."""

    name: str

    def __init__(self, record: type[Record]) -> None:
        self._dtype = record.dtype
        fields = [
            (name, {"type": _field_type(field), "offset": CELL_BYTES * field.first})
            for name, field in record.fields.items()
        ]
        super().__init__(fields, record.dtype.itemsize, aligned=False)
        self.name = f"{record.__name__}_{zlib.crc32(self.name.encode()):x}"

    @property
    def dtype(self) -> np.dtype:
        return self._dtype


class InLanesType(types.Type):
    """Numba's type for a field that is `InLanes`. `views.py` has its operations."""

    def __init__(self, record: RecordType, count: int) -> None:
        self.record, self.count = record, count
        super().__init__(f"InLanes({record}, {count})")


class RecordClassType(types.Dummy):
    """Numba's type for a record class that is passed as an argument, as to `scratch`."""

    def __init__(self, record: RecordType) -> None:
        self.record = record
        super().__init__(f"class({record})")


class UnsignedArray(types.Array):
    """An array that takes no negative index. Allowing for one would cost a tenth of the speed."""


@functools.cache
def record_type(record: type[Record]) -> RecordType:
    return RecordType(record)


def _field_type(field: Field) -> Type:
    if not field.record:
        return from_dtype(field.dtype)
    record = record_type(field.record)
    if field.container is InLanes:
        return InLanesType(record, field.shape[0])
    return types.NestedArray(record, field.shape) if field.shape else record


register_model(RecordType)(models.RecordModel)
register_model(RecordClassType)(models.OpaqueModel)
register_model(UnsignedArray)(models.ArrayModel)


@register_model(InLanesType)
class _InLanesModel(models.PrimitiveModel):
    def __init__(self, manager: object, kind: Type) -> None:
        super().__init__(manager, kind, DOUBLE.as_pointer())

    def load_from_data_pointer(self, builder: Builder, pointer: Value, align: object = 0) -> Value:
        return builder.bitcast(pointer, DOUBLE.as_pointer())  # the records lie in the field itself


@typeof_impl.register(RecordClass)
def _type_of_class(record: type[Record], _: object) -> Type:
    return RecordClassType(record_type(record))


@lower_constant(RecordClassType)
def _class_constant(context: Context, builder: Builder, kind: Type, record: object) -> Value:
    return context.get_dummy_value()


def pointer_to(context: Context, builder: Builder, kind: Type, value: Value) -> Value:
    """Point to the first cell of an array or of a record."""
    if isinstance(kind, types.Array):
        value = context.make_array(kind)(context, builder, value).data
    return builder.bitcast(value, DOUBLE.as_pointer())


def array_at(
    context: Context, builder: Builder, kind: Type, pointer: Value, shape: list[Value]
) -> Value:
    """Make a contiguous array of memory that something else owns."""
    strides = [WORD(context.get_abi_sizeof(context.get_data_type(kind.dtype)))]
    for length in shape[:0:-1]:
        strides.insert(0, builder.mul(strides[0], length))
    array = context.make_array(kind)(context, builder)
    data = builder.bitcast(pointer, array.data.type)
    return populate_array(array, data, shape, strides, strides[-1], None)._getvalue()


@implement(storage.copy_record)
def _copy_record(to: Type, source: Type) -> tuple[Signature, Generate]:
    if not (isinstance(to, RecordType) and to == source):
        raise TypeError(f"copy_record needs two records of one class, not {to} and {source}")

    def generate(context: Context, builder: Builder, call: Signature, values: Values) -> None:
        cgutils.raw_memmove(builder, *values, WORD(to.size), 1, align=CELL_BYTES)

    return types.none(to, source), generate


@implement(storage.as_floats)
def _as_floats(record: Type) -> tuple[Signature, Generate]:
    def generate(context: Context, builder: Builder, call: Signature, values: Values) -> Value:
        return pointer_to(context, builder, record, values[0])

    return types.CPointer(types.float64)(record), generate


@implement(storage.scratch)
def _scratch(record_class: Type) -> tuple[Signature, Generate]:
    """The record is on the stack, so LLVM leaves out the fields that are never read."""
    record = record_class.record

    def generate(context: Context, builder: Builder, call: Signature, values: Values) -> Value:
        cells = cgutils.alloca_once(builder, ir.ArrayType(WORD, record.size // CELL_BYTES))
        return builder.bitcast(cells, context.get_value_type(record))

    return record(record_class), generate


@implement(storage.record_at)
def _record_at(memory: Type, record_class: Type) -> tuple[Signature, Generate]:
    def generate(context: Context, builder: Builder, call: Signature, values: Values) -> Value:
        start = pointer_to(context, builder, memory, values[0])
        return builder.bitcast(start, context.get_value_type(record_class.record))

    return record_class.record(memory, record_class), generate


@implement(storage.records_at)
def _records_at(memory: Type, record_class: Type, *_: Type) -> tuple[Signature, Generate]:
    result, cells = UnsignedArray(record_class.record, 1, "C"), record_class.record.size

    def generate(context: Context, builder: Builder, call: Signature, values: Values) -> Value:
        rows, _, first, count = values
        skipped = builder.mul(first, WORD(cells // CELL_BYTES))
        start = builder.gep(pointer_to(context, builder, memory, rows), [skipped])
        return array_at(context, builder, result, start, [count])

    return result(memory, record_class, types.int64, types.int64), generate


@implement(storage.prefetch)
def _prefetch(memory: Type, *_: Type) -> tuple[Signature, Generate]:
    def generate(context: Context, builder: Builder, call: Signature, values: Values) -> None:
        flag, byte = ir.IntType(32), cgutils.voidptr_t
        kind = ir.FunctionType(ir.VoidType(), [byte, flag, flag, flag])
        function = builder.module.declare_intrinsic("llvm.prefetch", [byte], kind)
        cell = builder.gep(pointer_to(context, builder, memory, values[0]), values[1:])
        for_writing, keep_in_every_cache, is_data = flag(1), flag(3), flag(1)
        arguments = [builder.bitcast(cell, byte), for_writing, keep_in_every_cache, is_data]
        builder.call(function, arguments)

    return types.none(memory, types.int64), generate


def call_by_address(*kinds: Type) -> tuple[Signature, Generate]:
    def generate(context: Context, builder: Builder, call: Signature, values: Values) -> Value:
        address, *arguments = values
        function = ir.FunctionType(DOUBLE, [argument.type for argument in arguments])
        return builder.call(builder.inttoptr(address, function.as_pointer()), arguments)

    return types.float64(*kinds), generate
