"""Supply what the processor or LLVM can be told, and Python has no way to spell."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from nodes.lowering.pointers import pointer_to

CELL = 32  # bytes: more than any number takes as text


@intrinsic
def high_product(typing_context: Any, a: Any, b: Any) -> Any:
    """Multiply two unsigned numbers of 64 bits, and return the upper 64 of the product."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        wide = ir.IntType(128)
        product = builder.mul(*(builder.zext(value, wide) for value in values))
        return builder.trunc(builder.lshr(product, wide(64)), ir.IntType(64))

    return types.uint64(types.uint64, types.uint64), generate


@intrinsic
def copy_cell(typing_context: Any, source: Any, at: Any, target: Any, to: Any) -> Any:
    """Copy CELL bytes between two arrays, and count those before the first comma."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        cell, word = ir.VectorType(ir.IntType(8), CELL), ir.IntType(64)

        def place(n: int) -> Any:
            data = pointer_to(context, builder, signature.args[n], values[n])
            return builder.bitcast(builder.gep(data, [values[n + 1]]), cell.as_pointer())

        builder.store(text := builder.load(place(0), align=1), place(2), align=1)
        commas = builder.bitcast(
            builder.icmp_unsigned("==", text, cell(ord(","))), ir.IntType(CELL)
        )
        return builder.zext(builder.cttz(commas, ir.IntType(1)(0)), word)

    return types.int64(source, types.int64, target, types.int64), generate


@intrinsic
def keep_loops_rolled(typing_context: Any) -> Any:
    """Have the calling function compiled for size. Very short loops then run faster."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        builder.function.attributes.add("optsize")
        return context.get_dummy_value()

    return types.none(), generate


@intrinsic
def prefetch_line(typing_context: Any, array: Any, offset: Any) -> Any:
    """Ask for the cache line that lies so many bytes into an array."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        word, byte = ir.IntType(32), cgutils.voidptr_t
        kind = ir.FunctionType(ir.VoidType(), [byte, word, word, word])
        function = builder.module.declare_intrinsic("llvm.prefetch", [byte], kind)
        start = builder.bitcast(pointer_to(context, builder, array, values[0]), byte)
        # To write, to keep, and of data.
        builder.call(function, [builder.gep(start, values[1:]), word(1), word(3), word(1)])
        return context.get_dummy_value()

    return types.none(array, types.int64), generate
