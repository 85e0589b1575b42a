"""numba's compiler, without the passes that kernels have no use for."""

from inspect import iscode
from typing import Any, cast

from numba.core import ir, typed_passes, types, untyped_passes
from numba.core.compiler import Compiler
from numba.core.compiler_machinery import AnalysisPass, PassManager, register_pass

from setcorr.kernels.jit.inference import Inference
from setcorr.kernels.jit.linking import MachineLibrary
from setcorr.kernels.jit.lowering import LeanLower


class KernelCompiler(Compiler):
    def compile_extra(self, func: Any) -> Any:
        if self.state.library is None:
            self.state.library = MachineLibrary(self.state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)

    def define_pipelines(self) -> list[Any]:
        manager = PassManager("nopython")
        for step in self._passes():
            manager.add_pass(step)
        manager.finalize()
        return [manager]

    def _passes(self) -> list[Any]:
        nests = any(map(iscode, self.state.func_id.code.co_consts))
        omits = any(isinstance(kind, types.NoneType | types.Omitted) for kind in self.state.args)
        return [
            untyped_passes.TranslateByteCode,
            untyped_passes.FixupArgs,
            *[untyped_passes.IRProcessing, untyped_passes.InlineClosureLikes] * nests,
            *[untyped_passes.RewriteSemanticConstants, untyped_passes.DeadBranchPrune] * omits,
            untyped_passes.GenericRewrites,
            untyped_passes.ReconstructSSA,
            Inference,
            typed_passes.PreLowerStripPhis,
            _InlineOverloads,
            *[typed_passes.IRLegalization] * self.state.flags.nrt,  # marks where arrays are freed
            _Lowering,
            typed_passes.NoPythonBackend,
        ]


class HelperCompiler(KernelCompiler):
    def _passes(self) -> list[Any]:
        passes = super()._passes()
        passes.insert(passes.index(_Lowering), _UnsignedIndices)
        return passes


@register_pass(mutates_CFG=True, analysis_only=False)
class _InlineOverloads(typed_passes.InlineOverloads):
    """A few of numba's functions have no code but that which this pass copies in."""

    _name = "setcorr_inline_overloads"

    def run_pass(self, state: Any) -> bool:
        rules = (rule for kind in state.typemap.values() for rule in getattr(kind, "templates", ()))
        return any(getattr(rule, "_inline_overloads", None) for rule in rules) and bool(
            super().run_pass(state)
        )


@register_pass(mutates_CFG=True, analysis_only=False)
class _Lowering(typed_passes.NativeLowering):
    _name = "setcorr_lowering"
    lowering_class = LeanLower


@register_pass(mutates_CFG=False, analysis_only=False)
class _UnsignedIndices(AnalysisPass):
    """Spares each access the test for an index that counts from the end."""

    _name = "setcorr_unsigned_indices"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for access, signature in list(state.calltypes.items()):
            indexes = isinstance(access, ir.SetItem) or getattr(access, "op", None) == "getitem"
            if indexes and isinstance(signature.args[0], types.Array):
                array, index, *value = signature.args
                del state.calltypes[access]
                state.calltypes[access] = signature.replace(args=(array, _unsigned(index), *value))
        return True


def _unsigned(index: Any) -> Any:
    if isinstance(index, types.BaseTuple):
        return types.Tuple([_unsigned(part) for part in cast(Any, index)])
    return types.uintp if isinstance(index, types.Integer) else index
