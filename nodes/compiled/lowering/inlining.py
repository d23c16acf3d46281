"""Let compiled code call a plain function, which becomes a part of its caller.

Numba's own `register_jitable` optimises each such function and makes machine code of it, and then
again within each of its callers. That would be a third of the wait at the first run.
"""

import functools
from collections.abc import Callable, Mapping

from llvmlite import ir
from numba import types
from numba.core import compiler, utils
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, fold_arguments, infer_global
from numba.extending import lower_builtin

from nodes.compiled.lowering import Builder, Context, Signature, Type, Value, Values


class _Part(JITCodeLibrary):
    """A library that leaves its code unoptimised, since the caller will optimise it."""

    def _optimize_functions(self, module: ir.Module) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


def register(function: Callable[..., object], options: Mapping[str, object]) -> None:
    @functools.cache
    def compile_for(kinds: tuple[Type, ...]) -> compiler.CompileResult:
        flags, context = compiler.Flags(), cpu_target.target_context
        cpu_target.options.parse_as_flags(flags, {**options, "nopython": True, "forceinline": True})
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        part = _Part(context.codegen(), function.__qualname__)
        return compiler.compile_extra(
            cpu_target.typing_context, context, function, kinds, None, flags, {}, part
        )

    @infer_global(function)
    class Template(AbstractTemplate):
        def generic(self, kinds: tuple[Type, ...], keywords: dict[str, Type]) -> Signature:
            parameters = utils.pysignature(function)
            kinds = fold_arguments(parameters, kinds, keywords, _given, _omitted, None)
            return compile_for(kinds).signature.replace(pysig=parameters)

    @lower_builtin(function, types.VarArg(types.Any))
    def generate(context: Context, builder: Builder, signature: Signature, values: Values) -> Value:
        made = compile_for(signature.args)
        context.add_linking_libs([made.library])
        return context.call_internal(builder, made.fndesc, signature, values)


def _given(position: int, parameter: object, kind: Type) -> Type:
    return types.unliteral(kind)


def _omitted(position: int, parameter: object, default: object) -> Type:
    return types.Omitted(default)
