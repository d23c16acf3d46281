"""Teach Numba the vectors of `simd.py`, as LLVM's own vector types.

LLVM can vectorise a plain loop over nodes too, but silently gives up at a branch or a long inner
loop. These types leave it no choice, and it splits them to fit whatever the processor has.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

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

from nodes import simd
from nodes.simd import LANES

_DOUBLE, _WORD = ir.DoubleType(), ir.IntType(64)
DOUBLES = ir.VectorType(_DOUBLE, LANES)


class Vector(types.Type):
    pass


REALS, COMPLEXES, FLAGS = (Vector(f"vector of {name}") for name in ("float", "complex", "bool"))
_OPERAND = Vector, types.Number, types.Boolean


@register_model(Vector)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        flags = ir.VectorType(ir.IntType(1), LANES)
        held = {REALS: DOUBLES, COMPLEXES: ir.ArrayType(DOUBLES, 2), FLAGS: flags}
        super().__init__(manager, kind, held[kind])


def define(function: Any, *patterns: Any) -> Callable[[Any], Any]:
    """Define `function` for arguments that match, by a function of their types.

    That returns the types of the result and of the arguments, and a function that makes the code.
    """

    def register(choose: Any) -> Any:
        class Template(AbstractTemplate):
            def generic(self, kinds: Any, keywords: Any) -> Any:
                fits = len(kinds) == len(patterns) and all(map(isinstance, kinds, patterns))
                if fits and (chosen := choose(*kinds)):
                    return signature(chosen[0], *chosen[1])

        def generate(context: Any, builder: Any, call: Any, values: Any) -> Any:
            return choose(*call.args)[2](builder, *values)

        infer_global(function)(Template)
        lowered = (Vector if pattern is _OPERAND else pattern for pattern in patterns)
        lower_builtin(function, *lowered)(generate)
        return choose

    return register


def _common(*kinds: Any) -> Any:
    """Give the kind of vector that holds all of these, if any is a vector."""
    if not any(isinstance(kind, Vector) for kind in kinds):
        return None
    if all(kind in (FLAGS, types.boolean) for kind in kinds):
        return FLAGS
    is_complex = any(kind == COMPLEXES or isinstance(kind, types.Complex) for kind in kinds)
    return COMPLEXES if is_complex else REALS


def _complex(builder: Any, re: Any, im: Any) -> Any:
    return cgutils.pack_array(builder, [re, im])


def _parts(builder: Any, z: Any) -> Any:
    return cgutils.unpack_tuple(builder, z, 2)


@lower_cast(Vector, Vector)
@lower_cast(types.Boolean, Vector)
@lower_cast(types.Number, Vector)
def _widen(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    def repeated(number: Any) -> Any:
        first = builder.insert_element(ir.VectorType(number.type, LANES)(None), number, _WORD(0))
        return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))

    if target == FLAGS:
        return repeated(value)
    if isinstance(source, types.Complex):
        return _complex(builder, *map(repeated, _parts(builder, value)))
    if source != REALS:
        value = repeated(context.cast(builder, value, source, types.float64))
    return value if target == REALS else _complex(builder, value, DOUBLES(None))


def _by_parts(instruction: Any) -> Any:
    def generate(builder: Any, *values: Any) -> Any:
        both = zip(*(_parts(builder, value) for value in values), strict=True)
        return _complex(builder, *(instruction(builder, *parts) for parts in both))

    return generate


def _product(builder: Any, x: Any, y: Any) -> Any:
    (a, b), (c, d), times = _parts(builder, x), _parts(builder, y), builder.fmul
    re, im = builder.fsub(times(a, c), times(b, d)), builder.fadd(times(a, d), times(b, c))
    return _complex(builder, re, im)


def _intrinsic(name: str) -> Any:
    def generate(builder: Any, value: Any) -> Any:
        kind, full_name = ir.FunctionType(DOUBLES, [DOUBLES]), f"llvm.{name}.v{LANES}f64"
        function = cgutils.get_or_insert_function(builder.module, kind, full_name)
        return builder.call(function, [value])

    return generate


def _comparison(sign: str) -> Any:
    compare = ir.IRBuilder.fcmp_unordered if sign == "!=" else ir.IRBuilder.fcmp_ordered
    return {REALS: lambda builder, x, y: compare(builder, sign, x, y)}


def _any(builder: Any, flags: Any) -> Any:
    bits = builder.bitcast(flags, ir.IntType(LANES))
    return builder.icmp_unsigned("!=", bits, bits.type(0))


def _operation(functions: str | Any, count: int, code: dict[Any, Any], result: Any = None) -> None:
    """Define a function, or operators by name. `code` says how, for each kind of vector."""

    def choose(*kinds: Any) -> Any:
        kind = _common(*kinds)
        return kind in code and (result or kind, [kind] * count, code[kind])

    names = functions.split() if isinstance(functions, str) else []
    for function in [getattr(operator, name) for name in names] or [functions]:
        define(function, *[_OPERAND] * count)(choose)


_B = ir.IRBuilder
_operation("add iadd", 2, {REALS: _B.fadd, COMPLEXES: _by_parts(_B.fadd)})
_operation("sub isub", 2, {REALS: _B.fsub, COMPLEXES: _by_parts(_B.fsub)})
_operation("mul imul", 2, {REALS: _B.fmul, COMPLEXES: _product})
_operation("truediv", 2, {REALS: _B.fdiv})
_operation("neg", 1, {REALS: _B.fneg})
_operation("and_", 2, {FLAGS: _B.and_})
_operation("or_", 2, {FLAGS: _B.or_})
_operation("invert", 1, {FLAGS: _B.not_})
_operation(abs, 1, {REALS: _intrinsic("fabs")})
_operation(math.sqrt, 1, {REALS: _intrinsic("sqrt")})
_operation(complex, 2, {REALS: _complex}, COMPLEXES)
_operation(simd.in_any_lane, 1, {FLAGS: _any}, types.boolean)
for _name, _sign in {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}.items():
    _operation(_name, 2, _comparison(_sign), FLAGS)


@define(simd.in_any_lane, types.Boolean)
def _in_the_only_lane(condition: Any) -> Any:
    return condition, [condition], lambda builder, flag: flag


@define(simd.where, types.Type, types.Type, types.Type)
def _where(condition: Any, *kinds: Any) -> Any:
    if not _common(condition, *kinds):
        kind = cpu_target.typing_context.unify_types(*kinds)
        return kind, [types.boolean, kind, kind], _B.select
    kind = _common(*kinds) or _common(REALS, *kinds)

    def generate(builder: Any, flags: Any, *values: Any) -> Any:
        select = lambda builder, x, y: builder.select(flags, x, y)  # noqa: E731
        return (_by_parts(select) if kind == COMPLEXES else select)(builder, *values)

    return kind, [FLAGS, kind, kind], generate


@infer_getattr
class _Attributes(AttributeTemplate):
    key = COMPLEXES

    def generic_resolve(self, kind: Any, name: str) -> Any:
        return REALS if name in ("real", "imag") else None

    @bound_function("vector.conjugate")
    def resolve_conjugate(self, kind: Any, arguments: Any, keywords: Any) -> Any:
        return signature(kind)


@lower_getattr(COMPLEXES, "real")
def _real(context: Any, builder: Any, kind: Any, z: Any) -> Any:
    return _parts(builder, z)[0]


@lower_getattr(COMPLEXES, "imag")
def _imag(context: Any, builder: Any, kind: Any, z: Any) -> Any:
    return _parts(builder, z)[1]


@lower_builtin("vector.conjugate", COMPLEXES)
def _conjugate(context: Any, builder: Any, call: Any, values: Any) -> Any:
    re, im = _parts(builder, values[0])
    return _complex(builder, re, builder.fneg(im))
