"""Type inference that asks each question once.

numba goes over a function until its types settle, and each time searches all the rules for `+`.
"""

from typing import Any

from numba.core.compiler_machinery import register_pass
from numba.core.typed_passes import NopythonTypeInference

from setcorr.kernels.jit.allocation import constructor_type

_answers: dict[tuple[Any, ...], Any] = {}


class _Remembering:
    """Stands for the typing context."""

    def __init__(self, context: Any, allocates: bool) -> None:
        self._context, self._allocates = context, allocates

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, args: Any, kws: Any) -> Any:
        question = function, tuple(args), tuple(dict(kws).items()), self._allocates
        if question not in _answers:
            made = constructor_type(function, args) if self._allocates and not kws else None
            _answers[question] = made or self._context.resolve_function_type(function, args, kws)
        return _answers[question]

    def resolve_getattr(self, kind: Any, name: str) -> Any:
        if (kind, name) not in _answers:
            _answers[kind, name] = self._context.resolve_getattr(kind, name)
        return _answers[kind, name]


@register_pass(mutates_CFG=True, analysis_only=False)
class Inference(NopythonTypeInference):
    _name = "setcorr_inference"

    def run_pass(self, state: Any) -> bool:
        context = state.typingctx
        # An answer also selects the code that will be called. Since the last kernel, someone else's
        # function may have selected a `min` that was compiled with fastmath.
        if not context.callstack:
            _answers.clear()
        state.typingctx = _Remembering(context, state.flags.nrt)
        try:
            return bool(super().run_pass(state))
        finally:
            state.typingctx = context
