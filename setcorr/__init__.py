"""Certified enclosures of all the equilibria of a dynamic economy."""

import importlib
from typing import Any

from setcorr import former_names

former_names.install()

__version__ = "0.1.0"

# Names load on first use: looking at a store must not pay for numba or MPI.
_HOMES = {
    "InputError": "setcorr.errors",
    "Model": "setcorr.model.model",
    "ModelError": "setcorr.errors",
    "Policy": "setcorr.policy.policy",
    "Proof": "setcorr.proofs.proof",
    "ProofError": "setcorr.errors",
    "Result": "setcorr.sets.result.result",
    "SetcorrError": "setcorr.errors",
    "SetcorrWarning": "setcorr.errors",
    "check": "setcorr.analysis.checks.check",
    "continuations": "setcorr.analysis.paths.continuations",
    "cycles": "setcorr.analysis.cycles.census",
    "exchange_economy": "setcorr.economies.families.exchange",
    "irf": "setcorr.analysis.steady.responses",
    "load_model": "setcorr.economies.catalogue",
    "moments": "setcorr.analysis.paths.moments",
    "negishi_map": "setcorr.analysis.negishi",
    "open": "setcorr.analysis.stores",
    "plot": "setcorr.views.plot",
    "prove": "setcorr.proofs.prove",
    "recurrent": "setcorr.analysis.cycles.recurrent",
    "simulate": "setcorr.analysis.paths.simulation",
    "solve": "setcorr.sets.solve",
    "solve_policy": "setcorr.policy.solve",
    "steady_state": "setcorr.analysis.steady.steady_state",
    "sweep": "setcorr.analysis.parameters.sweep",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'setcorr' has no attribute '{name}'")
    return getattr(importlib.import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
