"""A kernel's helper, as numba sees it: compiled once for each list of argument types.

numba's own `register_jitable` compiles a function again for each kind of caller, and makes machine
code for it with all its callees, which takes minutes at our depth of calls.
"""

import functools
import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

from numba.core import cgutils, compiler, types, typing
from numba.core.registry import cpu_target
from numba.extending import models, register_model

from setcorr.kernels.jit.cache import Entries
from setcorr.kernels.jit.linking import HelperLibrary, MachineLibrary, with_callees
from setcorr.kernels.jit.pipelines import HelperCompiler


class Style(NamedTuple):
    allocates: bool = False
    attribute: str | None = None  # LLVM's, for the function
    is_separate: bool = False


class Helper(types.Callable, types.Dummy):
    """The type of one helper."""

    def __init__(self, function: Callable[..., Any], style: Style) -> None:
        self.function, self.style = function, style
        self._results: dict[tuple[Any, ...], Any] = {}
        super().__init__(f"helper({function.__module__}.{function.__qualname__})")

    @property
    def key(self) -> Any:
        return self.function, self.style

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        parameters = inspect.signature(self.function)
        kinds = typing.fold_arguments(
            parameters,
            args,
            dict(kws),
            lambda _, __, kind: types.unliteral(kind),
            lambda _, __, default: types.Omitted(default),
            None,
        )
        if kinds not in self._results:
            callee, library = (
                self._separate(kinds) if self.style.is_separate else self._build(kinds)
            )
            call = functools.partial(_call, callee, library)
            cpu_target.target_context.insert_func_defn([(call, self, kinds)])
            self._results[kinds] = callee.restype
        return typing.signature(self._results[kinds], *kinds).replace(pysig=parameters)

    def get_call_signatures(self) -> tuple[list[Any], bool]:
        return [], True

    def get_impl_key(self, sig: Any) -> Any:
        return self

    def _separate(self, kinds: tuple[Any, ...]) -> tuple[Any, Any]:
        entries = Entries(self.function)
        with entries.held:
            if found := entries.find(kinds):
                return found.callee, found.library()
            callee, library = self._build(kinds)
            entries.keep(kinds, callee, library)
            return callee, library

    def _build(self, kinds: tuple[Any, ...]) -> tuple[Any, Any]:
        flags: Any = compiler.Flags()
        target = cpu_target.target_context
        options = {"nopython": True, "error_model": "numpy", "_nrt": self.style.allocates}
        # Left unset, these would be the caller's.
        options |= {"fastmath": False, "forceinline": False}
        cpu_target.options.parse_as_flags(flags, options)
        flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
        holder: Any = MachineLibrary if self.style.is_separate else HelperLibrary
        library = holder(target.codegen(), self.function.__name__, self.style.attribute)
        contexts = cpu_target.typing_context, target
        done = compiler.compile_extra(
            *contexts, self.function, kinds, None, flags, {}, library, HelperCompiler
        )
        library._ensure_finalized()
        library.environment = done.environment  # numba holds it only weakly
        return done.fndesc, library


register_model(Helper)(models.OpaqueModel)


def _call(callee: Any, library: Any, context: Any, builder: Any, _: Any, values: Any) -> Any:
    """An exception goes straight to the caller's caller, so no kernel can catch it."""
    context.add_linking_libs(with_callees([library]))
    function = context.declare_function(builder.module, callee)
    with builder.goto_entry_block():
        result = builder.alloca(function.args[0].type.pointee)
    arguments = context.get_arg_packer(callee.argtypes).as_arguments(builder, values)
    status = builder.call(function, [result, builder.function.args[1], *arguments])
    if library.can_raise:
        with cgutils.if_unlikely(builder, cgutils.is_not_null(builder, status)):
            builder.ret(status)
    return context.get_returned_value(builder, callee.restype, builder.load(result))
