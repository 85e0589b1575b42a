"""Where the modules and names of earlier releases are now, so that their imports keep working."""

import importlib
import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec, PathFinder
from types import ModuleType
from typing import Any

# Both tables leave out the leading "setcorr.".
MODULES = {
    "analysis.atlas": "analysis.verified.atlas",
    "analysis.bounding": "analysis.verified.enclosures",
    "analysis.candidates": "analysis.checks.candidates",
    "analysis.check": "analysis.checks.check",
    "analysis.choosing": "analysis.paths.chooser",
    "analysis.conditions": "analysis.verified.conditions",
    "analysis.continuations": "analysis.paths.continuations",
    "analysis.cycles": "analysis.cycles.census",
    "analysis.fitting": "analysis.paths.fitter",
    "analysis.foresight": "analysis.paths.saddle_path",
    "analysis.isolating": "analysis.cycles.root_search",
    "analysis.moments": "analysis.paths.moments",
    "analysis.opening": "analysis.stores",
    "analysis.orbits": "analysis.cycles.orbits",
    "analysis.path": "analysis.paths.path",
    "analysis.recurrent": "analysis.cycles.recurrent",
    "analysis.set_paths": "analysis.paths.set_paths",
    "analysis.simulate": "analysis.paths.simulation",
    "analysis.sites": "analysis.verified.sites",
    "economies.experiments._enclosing": "economies.experiments._tree_sets",
    "kernels.bounding": "kernels.polytope.face_bound",
    "kernels.boxes": "kernels.search.bench",
    "kernels.caching": "kernels.jit.cache",
    "kernels.clustering": "kernels.search.clusters",
    "kernels.compilation": "kernels.jit.decorators",
    "kernels.contraction": "kernels.search.face_search",
    "kernels.elementary": "kernels.interval.elementary",
    "kernels.enclosing": "kernels.interval.node_ranges",
    "kernels.environment": "kernels.interval.float_mode",
    "kernels.exploration": "kernels.search.hole_search",
    "kernels.faces": "kernels.polytope.faces",
    "kernels.interpolation": "kernels.point.interpolants",
    "kernels.intervals": "kernels.interval.operations",
    "kernels.leaves": "kernels.search.leaves",
    "kernels.linearisation": "kernels.interval.affine_forms",
    "kernels.machine": "kernels.jit.intrinsics",
    "kernels.markov": "kernels.point.shock_paths",
    "kernels.point_linear": "kernels.point.linear_systems",
    "kernels.point_newton": "kernels.point.newton",
    "kernels.point_sweeps": "kernels.point.sweeps",
    "kernels.point_tape": "kernels.point.tape_values",
    "kernels.propagation": "kernels.interval.tape_ranges",
    "kernels.raster": "kernels.polytope.raster",
    "kernels.recording": "kernels.relations.records",
    "kernels.references": "kernels.jit.references",
    "kernels.relations": "kernels.relations.cheap_sweeps",
    "kernels.relaxation": "kernels.polytope.relaxation",
    "kernels.rounding": "kernels.interval.outward",
    "kernels.settling": "kernels.point.shortest_steps",
    "kernels.simplex": "kernels.polytope.simplex",
    "kernels.splitting": "kernels.search.splits",
    "kernels.stream": "kernels.relations.stream",
    "kernels.table": "kernels.polytope.lookup",
    "model.chains": "model.shocks.chains",
    "model.constants": "model.language.constants",
    "model.discretisation": "model.shocks.autoregressions",
    "model.display": "model.io.display",
    "model.events": "model.shocks.events",
    "model.graph": "model.compile.graph",
    "model.lifting": "model.compile.shadow_values",
    "model.merging": "model.compile.merged_powers",
    "model.parameters": "model.language.parameters",
    "model.parser": "model.language.parser",
    "model.period": "model.compile.period",
    "model.probabilities": "model.shocks.probabilities",
    "model.shock_files": "model.io.shock_files",
    "model.syntax": "model.language.syntax",
    "model.tables": "model.io.csv_tables",
    "model.tape": "model.compile.tape",
    "model.taping": "model.compile.tape_writer",
    "model.text_files": "model.io.text_files",
    "model.toml_reader": "model.io.toml_reader",
    "model.toml_text": "model.io.toml_writer",
    "model.unparsing": "model.language.printer",
    "model.usage": "model.language.usage",
    "policy.verdict": "policy.acceptance",
    "policy.walking": "policy.walks",
    "sets.arbitrage": "sets.sweeps.arbitrage",
    "sets.cheap": "sets.sweeps.cheap",
    "sets.connected": "sets.result.connected",
    "sets.cover": "sets.cover.cover",
    "sets.diagnosis": "sets.job.diagnosis",
    "sets.directions": "sets.sweeps.directions",
    "sets.driver": "sets.job.driver",
    "sets.estimate": "sets.job.estimate",
    "sets.grid": "sets.cover.grid",
    "sets.job": "sets.job.job",
    "sets.measures": "sets.cover.measures",
    "sets.pieces": "sets.result.pieces",
    "sets.problem": "sets.sweeps.problem",
    "sets.query": "sets.result.query",
    "sets.refinement": "sets.job.next_grid",
    "sets.result": "sets.result.result",
    "sets.sizing": "sets.job.memory",
    "sets.summary": "sets.result.summary",
    "sets.sweeps": "sets.sweeps.full",
    "sets.windows": "sets.cover.windows",
    "store.locking": "store.lock",
    "store.placing": "store.swap",
    "store.reading": "store.reader",
    "store.writing": "store.draft",
    "views.drawing": "views.artists",
}
# By a released module: its names that were renamed, or that went elsewhere than the module did.
NAMES: dict[str, dict[str, str]] = {
    "analysis.bounding": {"Program": "analysis.verified.enclosures.IntervalProgram"},
    "analysis.conditions": {"Call": "analysis.verified.conditions.CallColumns"},
    "analysis.foresight": {"Plan": "analysis.paths.saddle_path.ForesightPlan"},
    "economies.experiments._fold": {"Effort": "economies.experiments._fold.Resolution"},
    "economies.experiments.negishi_olg": {
        "Accuracy": "economies.experiments.negishi_olg.Transfers"
    },
    "kernels.boxes": {"open_piece": "kernels.search.bench.open_tile"},
    "kernels.caching": {"compiling_once": "kernels.jit.dispatchers.compiling_once"},
    "kernels.enclosing": {"Formulas": "kernels.interval.node_ranges.BareTape"},
    "kernels.simplex": {"Program": "kernels.polytope.simplex.LinearProgram"},
    "kernels.stream": {"motion_length": "kernels.polytope.faces.motion_length"},
    "kernels.table": {"Table": "kernels.polytope.lookup.TileTable"},
    "model.tables": {"Table": "model.io.csv_tables.CsvTable"},
    "model.text_files": {
        "INVISIBLE": "model.language.characters.INVISIBLE",
        "MINUS_SIGNS": "model.language.characters.MINUS_SIGNS",
    },
    "parallel.node": {"Node": "parallel.node.ComputeNode"},
    "parallel.world": {"LaunchError": "parallel.starting.LaunchError"},
    "policy.basis": {"Axis": "policy.basis.BasisAxis", "Table": "policy.basis.FunctionTable"},
    "policy.iteration": {
        "Outcome": "policy.iteration.IterationOutcome",
        "Plan": "policy.iteration.IterationPlan",
    },
    "policy.program": {"Program": "policy.program.PolicyProgram"},
    "policy.settings": {"Settings": "policy.settings.PolicySettings"},
    "sets.diagnosis": {"Trial": "model.amendments.Amendment"},
    "sets.job": {"Verdict": "sets.job.job.Conclusion"},
    "sets.measures": {"largest_piece_width": "sets.cover.measures.largest_tile_width"},
    "sets.query": {
        name: f"store.points.{name}"
        for name in ("as_numbers", "check_within", "shock_numbers", "unknown_axis")
    },
    "sets.run": {"Plan": "sets.schedule.plan.SweepPlan"},
    "store.policies": {"Grid": "store.policies.SampledGrid"},
    "sets.summary": {"rounded": "text.rounded", "summarise": "sets.result.outline.summarise"},
}


def _home(former: str, name: str) -> tuple[ModuleType, str]:
    former = former.removeprefix("setcorr.")
    if name in NAMES.get(former, ()):
        module, _, name = NAMES[former][name].rpartition(".")
    elif former in MODULES and not name.startswith("__"):
        module = MODULES[former]
    else:
        raise AttributeError(f"module 'setcorr.{former}' has no attribute '{name}'")
    return importlib.import_module(f"setcorr.{module}"), name


def forwarder(former: str) -> Callable[[str], Any]:
    """The `__getattr__` of a module that still exists, for the names that have left it."""

    def find(name: str) -> Any:
        # A submodule is left to the import system, which looks for an attribute first.
        path = vars(sys.modules[former]).get("__path__")
        if path and PathFinder.find_spec(f"{former}.{name}", path):
            raise AttributeError(f"module '{former}' has no attribute '{name}'")
        return getattr(*_home(former, name))

    return find


class _FormerModule(ModuleType):
    """Stands for a module that has moved: reads and writes go to its new place."""

    def __init__(self, name: str) -> None:
        super().__init__(name)
        self.__overwritten__: dict[str, list[Any]] = {}

    def __getattr__(self, name: str) -> Any:
        if name == "__all__":
            return [known for known in dir(self) if not known.startswith("_")]
        return getattr(*_home(self.__name__, name))

    def __setattr__(self, name: str, value: Any) -> None:
        if name.startswith("__"):
            super().__setattr__(name, value)
        else:
            self.__overwritten__.setdefault(name, []).append(getattr(self, name, None))
            setattr(*_home(self.__name__, name), value)

    def __delattr__(self, name: str) -> None:
        """Undo the last write, which is how `mock.patch` restores a name that is forwarded."""
        if self.__overwritten__.get(name):
            setattr(*_home(self.__name__, name), self.__overwritten__[name].pop())
        else:
            super().__delattr__(name)

    def __dir__(self) -> list[str]:
        former = self.__name__.removeprefix("setcorr.")
        return [*dir(importlib.import_module(f"setcorr.{MODULES[former]}")), *NAMES.get(former, ())]


class _FormerModules:
    """The last finder of imports, so a module that exists comes first."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        moved = name.startswith("setcorr.") and name.removeprefix("setcorr.") in MODULES
        loader: Any = self
        return ModuleSpec(name, loader) if moved else None

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _FormerModule(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        """It has no code of its own."""


def install() -> None:
    sys.meta_path.append(_FormerModules())
