"""numba's compiler, without the work that the engine's kernels have no use for.

numba optimises each function together with all that it calls, and makes machine code of the whole.
A kernel six calls deep is so compiled six times, and five of the results are never run.
"""

from typing import Any, ClassVar

import numba
from llvmlite import binding
from numba.core.compiler import Compiler, DefaultPassBuilder

IS_NEWEST = numba.version_info.short >= (0, 68)
ENVIRONMENT = "_ZN08NumbaEnv"
IDLE_PASSES = {
    "dead_branch_prune",
    "annotate_types",
    "find_literally",
    "generic_rewrites",
    "inline_closure_likes",
    "inline_inlinables",
    "inline_overloads",
    "ir_legalization",
    "literal_unroll",
    "make_function_op_code_to_jit_function",
    "nopython_rewrites",
    "rewrite_semantic_constants",
    "with_lifting",
}
"""They serve closures, array expressions, literals, optional arguments and counted references."""


class _Remembering:
    """numba's typing context, which would try every template again for each `x + y`."""

    signatures: ClassVar[dict[Any, Any]] = {}

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, arguments: Any, keywords: Any) -> Any:
        key = function, tuple(arguments), *dict(keywords).items()
        if self.signatures.get(key) is None:
            self.signatures[key] = self._context.resolve_function_type(
                function, arguments, keywords
            )
        return self.signatures[key]


def _tidy(library: Any, module: Any) -> None:
    """Just make a new function small. It is optimised later, with its callers."""
    module.data_layout = library.codegen._data_layout
    builder = binding.create_pass_builder(library.codegen._tm, binding.PipelineTuningOptions())
    passes = binding.create_new_module_pass_manager()
    passes.add_sroa_pass()
    passes.add_instruction_combine_pass()
    passes.add_simplify_cfg_pass()
    passes.run(module, builder)


class ForPython(Compiler):
    def define_pipelines(self) -> list[Any]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes[:] = [p for p in pipeline.passes if p[0].name() not in IDLE_PASSES]
        return [pipeline]

    def compile_extra(self, func: Any) -> Any:
        state: Any = self.state
        if state.library is None:
            library = state.library = state.targetctx.codegen().create_library(func.__qualname__)
            library.enable_object_caching()
            library._optimize_final_module = lambda: self.finish(library)
            if IS_NEWEST:
                library._optimize_functions = lambda module: _tidy(library, module)
            state.typingctx = _Remembering(state.typingctx)
        try:
            return super().compile_extra(func)
        finally:
            if not isinstance(self, ForCallers):
                # A user's own code, compiled next, may tie a signature to other options.
                _Remembering.signatures.clear()

    def finish(self, library: Any) -> None:
        """Optimise once, where numba does so twice. Most loops are too short to unroll."""
        if not IS_NEWEST:
            return type(library)._optimize_final_module(library)
        tuning = binding.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_unrolling = tuning.loop_interleaving = False
        builder = binding.create_pass_builder(library.codegen._tm, tuning)
        builder.getModulePassManager().run(library._final_module, builder)


class ForCallers(ForPython):
    def finish(self, library: Any) -> None:
        """Keep the code for callers to link, and leave only the variables that numba will set."""
        whole = library._final_module
        stub = binding.parse_assembly(
            "\n".join(str(x) for x in whole.global_variables if x.name.startswith(ENVIRONMENT))
        )
        stub.name, stub.triple, stub.data_layout = whole.name, whole.triple, whole.data_layout
        for function in whole.functions:
            if not function.is_declaration and function.linkage == binding.Linkage.external:
                function.linkage = "linkonce_odr"
        library._shared_module, library._final_module = whole, stub
