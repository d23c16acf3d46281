"""Let compiled code call a plain function, which becomes a part of its caller.

Numba's own `register_jitable` optimises each such function and makes machine code of it, and then
again within each of its callers. That would be a third of the wait at the first run.
"""

import functools
from collections.abc import Callable, Mapping

from llvmlite import ir
from numba import types, version_info
from numba.core import compiler, utils
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, fold_arguments, infer_global
from numba.extending import lower_builtin

from nodes.compiled.lowering import Builder, Context, Signature, Type, Value, Values


class _Part(JITCodeLibrary):
    """A library that leaves its code unlinked and unoptimised, since the kernel will do both."""

    def _optimize_functions(self, module: ir.Module) -> None:
        module.data_layout = self._codegen._data_layout

    def finalize(self) -> None:
        self._finalized = True

    def with_callees(self) -> list[JITCodeLibrary]:
        """List this library and all that it calls, so that the kernel links each only once."""
        callees = dict.fromkeys(self._linking_libraries)
        for callee in list(callees):
            if isinstance(callee, _Part):
                callees |= dict.fromkeys(callee.with_callees())
        return [self, *callees]


class _Whole(JITCodeLibrary):
    """A library that skips Numba's first round of optimisation, which prunes reference counts.

    There are none here, and that round would inline every part before it has been simplified.
    """

    def _optimize_final_module(self) -> None:
        if version_info.short < (0, 63):  # which ran LLVM's passes in another way
            super()._optimize_final_module()
        else:
            passes, builder = self._codegen._module_pass_manager()
            passes.run(self._final_module, builder)


class KernelCompiler(compiler.Compiler):
    """Numba's usual compiler, for a function that Python or another kernel calls."""

    def compile_extra(self, function: Callable[..., object]) -> compiler.CompileResult:
        self.state.library = _Whole(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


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
        context.add_linking_libs(made.library.with_callees())
        return context.call_internal(builder, made.fndesc, signature, values)


def _given(position: int, parameter: object, kind: Type) -> Type:
    return types.unliteral(kind)


def _omitted(position: int, parameter: object, default: object) -> Type:
    return types.Omitted(default)
