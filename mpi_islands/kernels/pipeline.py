"""Spares Numba the work that it would do for nothing on our kernels.

Numba optimises every function and turns it into machine code, and does so again for each constant that it is
called with. A helper runs only inside a kernel, so here it stays as LLVM's intermediate code, which is optimised
once, with the kernel. This leans on Numba's internals. If they have moved, helpers compile the usual way.
"""

from collections.abc import Callable
from typing import Any, ClassVar

import numba
from numba.core import codegen, compiler
from numba.core.types.misc import unliteral

from ..garbage import without_collections

_OVERRIDDEN = "_optimize_final_module", "_finalize_final_module", "get_pointer_to_function", "codegen"
_IS_SUPPORTED = all(hasattr(codegen.JITCodeLibrary, name) for name in _OVERRIDDEN)

# These look for closures, `with`, expressions on whole arrays and the like, which no kernel has.
_IDLE_PASSES = {
    "with_lifting",
    "inline_closure_likes",
    "make_function_op_code_to_jit_function",
    "inline_inlinables",
    "find_literally",
    "literal_unroll",
    "LiteralPropagation",
    "nopython_rewrites",
    "dump_parfor_diagnostics",
}


class _NoMachineCode:
    def set_env(self, name: str, environment: Any) -> None:
        """There is no address at which to note the environment."""


class _IntermediateLibrary(codegen.JITCodeLibrary):
    """Can be linked into a kernel, and never run by itself."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0

    @property
    def codegen(self) -> Any:
        return _NoMachineCode() if self._finalized else self._codegen


class _LeanCompiler(compiler.Compiler):
    def define_pipelines(self) -> list[Any]:
        pipelines = super().define_pipelines()
        for pipeline in pipelines:
            pipeline.passes = [entry for entry in pipeline.passes if entry[0].name() not in _IDLE_PASSES]
        return pipelines


class KernelCompiler(_LeanCompiler):
    """Numba turns to it only for a kernel that is not in the cache."""

    on_compiling: ClassVar[Callable[[], None] | None] = None

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        if KernelCompiler.on_compiling:
            KernelCompiler.on_compiling()
        with without_collections():
            return super().compile_extra(function)


class _HelperCompiler(_LeanCompiler):
    def define_pipelines(self) -> list[Any]:
        self.state.library = _IntermediateLibrary(self.state.targetctx.codegen(), "helper")
        return super().define_pipelines()


# Numba's options for a function that only kernels call.
LINKING = {
    "no_cpython_wrapper": True,
    "pipeline_class": _HelperCompiler if _IS_SUPPORTED else compiler.Compiler,
}


def for_linking(function: Callable[..., Any], **options: Any) -> Any:
    """`numba.njit`, for a function that only kernels call."""
    compiled = numba.njit(function, **LINKING, **options)
    for_these_types = compiled.get_call_template

    def for_any_constant(arguments: tuple, keywords: dict) -> Any:
        return for_these_types(tuple(map(unliteral, arguments)), keywords)

    compiled.get_call_template = for_any_constant
    return compiled
