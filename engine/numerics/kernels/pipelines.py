"""numba's compiler, without the work that the engine's kernels have no use for.

numba optimises each function together with all that it calls, and makes machine code of the whole.
A kernel six calls deep is so compiled six times, and five of the results are never run.
"""

from typing import Any

import numba
from llvmlite import binding
from numba.core.compiler import Compiler, DefaultPassBuilder

IS_TRIED = (0, 60) <= numba.version_info.short <= (0, 68)
"""This reaches into numba, and was run at both ends. Later versions compile far more slowly."""
ENVIRONMENT = "_ZN08NumbaEnv"
IDLE_PASSES = {
    "dead_branch_prune",
    "find_literally",
    "generic_rewrites",
    "inline_closure_likes",
    "inline_inlinables",
    "inline_overloads",
    "literal_unroll",
    "make_function_op_code_to_jit_function",
    "nopython_rewrites",
    "rewrite_semantic_constants",
    "with_lifting",
}
"""They serve closures, array expressions, literals and optional arguments."""


class ForPython(Compiler):
    def define_pipelines(self) -> list[Any]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        if IS_TRIED:
            pipeline.passes[:] = [p for p in pipeline.passes if p[0].name() not in IDLE_PASSES]
        return [pipeline]

    def compile_extra(self, func: Any) -> Any:
        state: Any = self.state
        if state.library is None and IS_TRIED:
            library = state.library = state.targetctx.codegen().create_library(func.__qualname__)
            library.enable_object_caching()
            library._optimize_final_module = lambda: self.finish(library)
        return super().compile_extra(func)

    def finish(self, library: Any) -> None:
        """Optimise once, where numba does so twice. Most loops are too short to unroll."""
        if numba.version_info.short < (0, 68):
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
