"""A kernel, as Python calls it: numba's dispatcher, with our compiler and our cache."""

from pathlib import Path
from typing import Any

from numba.core import typing
from numba.core.compiler import compile_result
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime import rtsys

from setcorr.kernels.jit import ahead
from setcorr.kernels.jit.cache import Entries
from setcorr.kernels.jit.linking import environments
from setcorr.kernels.jit.pipelines import KernelCompiler


def compiling_once(dispatcher: Any, folder: Path | None = None) -> Any:
    """Cache a kernel in a folder, by default its module's. Other processes wait for its code."""
    if not hasattr(dispatcher, "_cache"):
        return dispatcher
    dispatcher._compiler.pipeline_class = KernelCompiler
    compile_, entries = dispatcher.compile, _KernelEntries(dispatcher.py_func, folder)

    def compile_and_unlock(signature: Any) -> Any:
        with global_compiler_lock, entries.held:
            return compile_(signature)

    def compile_if_unclaimed(signature: Any) -> None:
        with global_compiler_lock, entries.held:
            if entries.claim(signature):
                compile_(signature)

    dispatcher.compile, dispatcher._cache = compile_and_unlock, entries
    dispatcher.compile_if_unclaimed = compile_if_unclaimed
    return dispatcher


class _KernelEntries(Entries):
    """With the methods of numba's cache."""

    @property
    def cache_path(self) -> str:
        return str(self.folder)

    def load_overload(self, signature: Any, context: Any) -> Any:
        if not (found := self.read(signature)):
            if self.is_claimed:
                return None
            self.held.enter_context(ahead.awaiting(self.function))
            if not (found := self.find(signature, ahead.compile_next)):
                if self.is_claimed:
                    ahead.start_workers()
                return None
        rtsys.initialize(context)  # all that stored code needs, of what numba loads to compile
        callee, library = found.callee, found.library()
        tables = environments[found.parts[callee.mangled_name].code]
        environment = tables[context.get_env_name(callee)]
        return compile_result(
            typing_context=context.typing_context,
            target_context=context,
            entry_point=context.get_executable(library, callee, environment),
            signature=typing.signature(callee.restype, *callee.argtypes),
            library=library,
            fndesc=callee,
            environment=environment,
            objectmode=False,
            lifted=(),
        )

    def save_overload(self, signature: Any, compiled: Any) -> None:
        self.keep(signature, compiled.fndesc, compiled.library)

    def flush(self) -> None:
        """An entry cannot go stale."""
