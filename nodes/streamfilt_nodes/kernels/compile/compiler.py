"""Numba's compiler, without the work that kernels do not need. It shortens the wait on a cold cache.

Numba optimises every function and makes machine code of it, then does both again within each caller. It
compiles `min` and `max` as such functions too, once for each set of types.
"""

import operator
from typing import Any

from numba.core import codegen, compiler, errors, ir, typed_passes, types, typing, untyped_passes
from numba.core.compiler_machinery import FunctionPass, register_pass
from numba.extending import intrinsic

from streamfilt_nodes.kernels.compile.shortcuts import shortcuts


def _extreme(beats: Any) -> Any:
    """`min` or `max` of two numbers or more. As in Python, each must beat the best so far, so NaN cannot."""

    @intrinsic  # type: ignore[untyped-decorator]
    def extreme(typer: Any, *numbers: Any) -> Any:
        if len(numbers) < 2:
            return None
        common = typer.unify_types(*map(types.unliteral, numbers))

        def emit(context: Any, builder: Any, _: Any, args: Any) -> Any:
            compare = context.get_function(beats, typing.signature(types.boolean, common, common))
            best, *others = (builder.extract_value(args[0], k) for k in range(len(numbers)))
            for number in others:
                best = builder.select(compare(builder, (number, best)), number, best)
            return best

        return common(types.StarArgTuple([common] * len(numbers))), emit

    return extreme


_EXTREMES = {min: _extreme(operator.lt), max: _extreme(operator.gt)}


@register_pass(mutates_CFG=False, analysis_only=False)
class _SwapCallees(FunctionPass):  # type: ignore[misc]
    """`min` and `max` become a few instructions, and another kernel becomes a part of this one."""

    _name = "streamfilt_callees"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for assignment in block.find_insts(ir.Assign):
                name = assignment.value
                if isinstance(name, ir.Global) and (name.value is min or name.value is max):
                    name.value = _EXTREMES[name.value]
                elif isinstance(name, ir.Global | ir.FreeVar):
                    name.value = getattr(name.value, "as_part", name.value)
        return True


class _PartLibrary(codegen.JITCodeLibrary):  # type: ignore[misc]
    """Code that is only linked into kernels, and optimised with them."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _InlinedLibrary(_PartLibrary):
    """Not even simplified by itself. A kernel is, since some loops vectorise only after two rounds."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):  # type: ignore[misc]
    _name = "streamfilt_lowering"

    def run_pass(self, state: Any) -> bool:
        result = state.targetctx.data_model_manager[state.return_type]
        if not state.flags.nrt and result.contains_nrt_meminfo():
            # Other kernels would share the part, and free an array that it had not counted.
            raise errors.TypingError(f"{state.func_id.func_name} returns an array within a lean kernel")
        if not state.flags.no_cpython_wrapper:
            return bool(super().run_pass(state))
        library = _InlinedLibrary if state.flags.forceinline else _PartLibrary
        state.library = library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.flags.no_compile = True
        super().run_pass(state)
        # Callers look a function up by its entry point, for which any unique built-in method can stand.
        state.cr = state.cr._replace(cfunc=object().__dir__)
        state.targetctx.insert_user_function(state.cr.cfunc, state.cr.fndesc, [state.library])
        return True


class Compiler(compiler.Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> list[Any]:
        (pipeline,) = super().define_pipelines()
        pipeline.add_pass_after(_SwapCallees, untyped_passes.IRProcessing)
        pipeline.passes = [
            (_Lowering if step is typed_passes.NativeLowering else step, name)
            for step, name in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]

    def compile_extra(self, function: Any) -> Any:
        with shortcuts():
            return super().compile_extra(function)
