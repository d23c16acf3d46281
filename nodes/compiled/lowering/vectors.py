"""Teach Numba the vectors of `lanes.py`, as LLVM's own vector types.

LLVM can vectorise a plain loop over nodes too, but silently gives up at a branch or a long inner
loop. These types leave it no choice, and it splits them to fit whatever the processor has.
"""

import math
import operator
from collections.abc import Callable

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.core.typing.templates import (
    AbstractTemplate,
    AttributeTemplate,
    bound_function,
    infer_global,
    signature,
)
from numba.extending import (
    infer_getattr,
    lower_builtin,
    lower_cast,
    lower_getattr,
    models,
    register_model,
)

from nodes.compiled import lanes
from nodes.compiled.lowering import Builder, Context, Signature, Type, Value, Values
from nodes.compiled.lowering.memory import DOUBLE, WORD
from nodes.compiled.storage import LANES

DOUBLES = ir.VectorType(DOUBLE, LANES)

Instructions = Callable[..., Value]  # takes a builder and the arguments' values
# The types of a call's result and of its arguments, and what generates it. None refuses the call.
Choice = tuple[Type, list[Type], Instructions] | None
Choose = Callable[..., Choice]


class Vector(types.Type):
    """Numba's type for one number of each lane."""


REALS, COMPLEXES, FLAGS = (Vector(f"vector of {name}") for name in ("float", "complex", "bool"))
_OPERAND = Vector, types.Number, types.Boolean


@register_model(Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: object, kind: Type) -> None:
        flags = ir.VectorType(ir.IntType(1), LANES)
        held = {REALS: DOUBLES, COMPLEXES: ir.ArrayType(DOUBLES, 2), FLAGS: flags}
        super().__init__(manager, kind, held[kind])


def define(function: object, *patterns: type | tuple[type, ...]) -> Callable[[Choose], Choose]:
    """Define a function or an operator for arguments whose types match these patterns.

    Unlike `implement`, this leaves Numba's own definition in place for other types.
    """

    def register(choose: Choose) -> Choose:
        class Template(AbstractTemplate):
            def generic(self, kinds: tuple[Type, ...], keywords: object) -> Signature:
                fits = len(kinds) == len(patterns) and all(map(isinstance, kinds, patterns))
                chosen = choose(*kinds) if fits else None
                return chosen and signature(chosen[0], *chosen[1])

        def generate(context: Context, builder: Builder, call: Signature, values: Values) -> Value:
            chosen = choose(*call.args)
            assert chosen
            return chosen[2](builder, *values)

        infer_global(function)(Template)
        lowered = (Vector if pattern is _OPERAND else pattern for pattern in patterns)
        lower_builtin(function, *lowered)(generate)
        return choose

    return register


def _common(*kinds: Type) -> Type:
    """Give the kind of vector that holds all of these, if any is a vector."""
    if not any(isinstance(kind, Vector) for kind in kinds):
        return None
    if all(kind in (FLAGS, types.boolean) for kind in kinds):
        return FLAGS
    is_complex = any(kind == COMPLEXES or isinstance(kind, types.Complex) for kind in kinds)
    return COMPLEXES if is_complex else REALS


def _complex(builder: Builder, re: Value, im: Value) -> Value:
    return cgutils.pack_array(builder, [re, im])


def _parts(builder: Builder, z: Value) -> Value:
    return cgutils.unpack_tuple(builder, z, 2)


@lower_cast(Vector, Vector)
@lower_cast(types.Boolean, Vector)
@lower_cast(types.Number, Vector)
def _widen(context: Context, builder: Builder, source: Type, target: Type, value: Value) -> Value:
    def repeated(number: Value) -> Value:
        first = builder.insert_element(ir.VectorType(number.type, LANES)(None), number, WORD(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))

    if target == FLAGS:
        return repeated(value)
    if isinstance(source, types.Complex):
        return _complex(builder, *map(repeated, _parts(builder, value)))
    if source != REALS:
        value = repeated(context.cast(builder, value, source, types.float64))
    return value if target == REALS else _complex(builder, value, DOUBLES(None))


def _by_parts(instruction: Instructions) -> Instructions:
    def generate(builder: Builder, *values: Value) -> Value:
        both = zip(*(_parts(builder, value) for value in values), strict=True)
        return _complex(builder, *(instruction(builder, *parts) for parts in both))

    return generate


def _product(builder: Builder, x: Value, y: Value) -> Value:
    (a, b), (c, d), times = _parts(builder, x), _parts(builder, y), builder.fmul
    re, im = builder.fsub(times(a, c), times(b, d)), builder.fadd(times(a, d), times(b, c))
    return _complex(builder, re, im)


def _intrinsic(name: str) -> Instructions:
    def generate(builder: Builder, value: Value) -> Value:
        kind, full_name = ir.FunctionType(DOUBLES, [DOUBLES]), f"llvm.{name}.v{LANES}f64"
        function = cgutils.get_or_insert_function(builder.module, kind, full_name)
        return builder.call(function, [value])

    return generate


def _comparison(sign: str) -> dict[Vector, Instructions]:
    compare = ir.IRBuilder.fcmp_unordered if sign == "!=" else ir.IRBuilder.fcmp_ordered
    return {REALS: lambda builder, x, y: compare(builder, sign, x, y)}


def _is_nan(builder: Builder, value: Value) -> Value:
    return builder.fcmp_unordered("!=", value, value)


def _any(builder: Builder, flags: Value) -> Value:
    bits = builder.bitcast(flags, ir.IntType(LANES))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


def _operation(
    functions: list[object], count: int, code: dict[Vector, Instructions], result: Type = None
) -> None:
    """Define functions of `count` operands. `code` says how, for each kind of vector."""

    def choose(*kinds: Type) -> Choice:
        kind = _common(*kinds)
        return (result or kind, [kind] * count, code[kind]) if kind in code else None

    for function in functions:
        define(function, *[_OPERAND] * count)(choose)


_IR = ir.IRBuilder
_operation([operator.add, operator.iadd], 2, {REALS: _IR.fadd, COMPLEXES: _by_parts(_IR.fadd)})
_operation([operator.sub, operator.isub], 2, {REALS: _IR.fsub, COMPLEXES: _by_parts(_IR.fsub)})
_operation([operator.mul, operator.imul], 2, {REALS: _IR.fmul, COMPLEXES: _product})
_operation([operator.truediv], 2, {REALS: _IR.fdiv})
_operation([operator.neg], 1, {REALS: _IR.fneg})
_operation([operator.and_], 2, {FLAGS: _IR.and_})
_operation([operator.or_], 2, {FLAGS: _IR.or_})
_operation([operator.eq], 2, _comparison("=="), FLAGS)
_operation([operator.ne], 2, _comparison("!="), FLAGS)
_operation([operator.lt], 2, _comparison("<"), FLAGS)
_operation([operator.le], 2, _comparison("<="), FLAGS)
_operation([operator.gt], 2, _comparison(">"), FLAGS)
_operation([operator.ge], 2, _comparison(">="), FLAGS)
_operation([abs], 1, {REALS: _intrinsic("fabs")})
_operation([math.sqrt], 1, {REALS: _intrinsic("sqrt")})
_operation([math.isnan], 1, {REALS: _is_nan}, FLAGS)
_operation([complex], 2, {REALS: _complex}, COMPLEXES)
_operation([lanes.in_any_lane], 1, {FLAGS: _any}, types.boolean)


@define(lanes.in_any_lane, types.Boolean)
def _in_the_only_lane(condition: Type) -> Choice:
    return condition, [condition], lambda builder, flag: flag


@define(lanes.where, types.Type, types.Type, types.Type)
def _where(condition: Type, *kinds: Type) -> Choice:
    if not _common(condition, *kinds):
        kind = cpu_target.typing_context.unify_types(*kinds)
        return kind, [types.boolean, kind, kind], _IR.select
    kind = _common(*kinds) or _common(REALS, *kinds)

    def generate(builder: Builder, flags: Value, *values: Value) -> Value:
        def select(builder: Builder, if_true: Value, if_false: Value) -> Value:
            return builder.select(flags, if_true, if_false)

        return (_by_parts(select) if kind == COMPLEXES else select)(builder, *values)

    return kind, [FLAGS, kind, kind], generate


@infer_getattr
class _Attributes(AttributeTemplate):
    key = COMPLEXES

    def generic_resolve(self, kind: Type, name: str) -> Type:
        return REALS if name in ("real", "imag") else None

    @bound_function("vector.conjugate")
    def resolve_conjugate(self, kind: Type, arguments: object, keywords: object) -> Signature:
        return signature(kind)


@lower_getattr(COMPLEXES, "real")
def _real(context: Context, builder: Builder, kind: Type, z: Value) -> Value:
    return _parts(builder, z)[0]


@lower_getattr(COMPLEXES, "imag")
def _imag(context: Context, builder: Builder, kind: Type, z: Value) -> Value:
    return _parts(builder, z)[1]


@lower_builtin("vector.conjugate", COMPLEXES)
def _conjugate(context: Context, builder: Builder, call: Signature, values: Values) -> Value:
    re, im = _parts(builder, values[0])
    return _complex(builder, re, builder.fneg(im))
