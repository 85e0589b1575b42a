"""A helper's code stays as it was written, until a kernel links it in and optimises the whole."""

from typing import Any, NamedTuple

import llvmlite.binding as llvm
from llvmlite import ir
from numba.core import cgutils
from numba.core.codegen import JITCodeLibrary
from numba.core.environment import Environment, lookup_environment
from numba.core.runtime import rtsys


class Part(NamedTuple):
    """The machine code of one function, with the helpers that were linked into it."""

    symbol: str
    code: bytes
    constants: dict[str, list[Any]]  # Python's objects that it uses, by their table's symbol


# The code in the execution engine, and its tables of constants by symbol.
environments: dict[bytes, dict[str, Any]] = {}


class HelperLibrary(JITCodeLibrary):
    """One helper, without its callees and without machine code."""

    def __init__(self, codegen: Any, name: str, attribute: str | None) -> None:
        super().__init__(codegen, name)
        self.attribute, self.can_raise = attribute, True

    def add_ir_module(self, ir_module: Any) -> None:
        function = _entry(ir_module)
        function.linkage, self.can_raise = "linkonce_odr", _can_raise(function)
        if self.attribute:
            function.attributes.add(self.attribute)
        self._shared_module = llvm.parse_assembly(cgutils.normalize_ir_text(str(ir_module)))
        self._shared_module.verify()
        if self.attribute == "noinline":  # some loops over lanes vectorise only if tidied first
            passes, builder = self.codegen._function_pass_manager()
            passes.run(self._shared_module.get_function(function.name), builder)
        self._finalized = True


class MachineLibrary(JITCodeLibrary):
    """A kernel or a separate helper, with machine code. Others call it there, and copy nothing."""

    def __init__(self, codegen: Any, name: str, attribute: str | None = None) -> None:
        super().__init__(codegen, name)
        self.enable_object_caching()
        self.attribute, self.can_raise, self.symbol = attribute, True, ""
        self.parts: dict[str, Part] = {}  # its callees' first

    @classmethod
    def load(cls, codegen: Any, parts: dict[str, Part], can_raise: bool) -> "MachineLibrary":
        library = cls(codegen, "cached")
        for part in parts.values():
            if part.code not in environments:
                codegen._engine._ee.add_object_file(llvm.ObjectFileRef.from_data(part.code))
                codegen._engine.finalize_object()
                library._enter(part)
        library.parts, library.can_raise = parts, can_raise
        library._finalized = library._disable_inspection = True
        return library

    def add_ir_module(self, ir_module: Any) -> None:
        function = _entry(ir_module)
        if self.symbol:
            # The wrapper that Python calls is long, and spends its time in the interpreter.
            attributes = ["noinline", "optnone"]
        else:
            self.symbol, self.can_raise = function.name, _can_raise(function)
            attributes = [self.attribute] if self.attribute else []
        for attribute in attributes:
            function.attributes.add(attribute)
        super().add_ir_module(ir_module)

    def finalize(self) -> None:
        callees = with_callees(self._linking_libraries)
        for callee in callees:
            if isinstance(callee, MachineLibrary):
                self.parts |= callee.parts
                self._dynamic_globals += callee._dynamic_globals
        self._linking_libraries = [*callees, rtsys.library]
        super().finalize()
        names = (variable.name for variable in self._final_module.global_variables)
        used = ((name, lookup_environment(name)) for name in names)
        constants = {name: list(found.consts) for name, found in used if found is not None}
        self.parts[self.symbol] = Part(self.symbol, self._get_compiled_object(), constants)
        self._enter(self.parts[self.symbol])

    def _enter(self, part: Part) -> None:
        """numba would pickle whole environments, and loading those imports much of numba."""
        own = environments.setdefault(part.code, {})
        for name, constants in part.constants.items():
            if name not in own:
                own[name] = Environment({})
                own[name].consts.extend(constants)
            self.codegen.set_env(name, own[name])

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return int(self.codegen._engine.get_function_address(name))

    def _get_module_for_linking(self) -> Any:
        return llvm.parse_assembly(str(self.codegen._create_empty_module(self.name)))

    def _optimize_functions(self, ll_module: Any) -> None:
        """The passes over the whole module do all that these would."""
        ll_module.data_layout = self.codegen._data_layout

    def _optimize_final_module(self) -> None:
        """Without numba's preliminary round, as few references are counted."""
        passes, builder = self.codegen._module_pass_manager()
        passes.run(self._final_module, builder)


def with_callees(libraries: list[Any]) -> list[Any]:
    """Callers come first, as the linker drops a function that nothing calls yet."""
    order: dict[Any, None] = {}

    def visit(library: Any) -> None:
        if library not in order and library is not rtsys.library:
            for callee in library._linking_libraries if isinstance(library, HelperLibrary) else ():
                visit(callee)
            order[library] = None

    for library in libraries:
        visit(library)
    return list(order)[::-1]


def _entry(module: Any) -> Any:
    return next(function for function in module.functions if not function.is_declaration)


def _can_raise(function: Any) -> bool:
    """A function returns a status, which is 0 unless it has raised."""
    ends = (block.terminator for block in function.blocks)
    return any(isinstance(e, ir.Ret) and getattr(e.return_value, "constant", 1) != 0 for e in ends)
