"""One period of an equilibrium, from a policy or from a proof, for many states at once."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from setcorr.analysis.stores import open as open_store
from setcorr.errors import InputError, ProofError
from setcorr.model.compile.tape import Floats
from setcorr.model.model import Model
from setcorr.model.names import readings_of
from setcorr.policy.policy import Policy
from setcorr.proofs.proof import Proof
from setcorr.proofs.readings import enclosed
from setcorr.proofs.sheets import EXISTS
from setcorr.sets.result.result import Result


class Step(NamedTuple):
    """Ranges have their two ends on the first axis, and then go by state.

    Attributes:
        values: by name.
        branches: for each successor its place, its probability, and the next states.
    """

    values: Floats
    branches: list[tuple[int, float, Floats]]


class PolicySteps:
    """A place is a shock. Ranges are single points."""

    def __init__(self, policy: Policy) -> None:
        self.model, self._policy = policy.model, policy
        self.bounds = np.array([*policy.domain.values()]).reshape(-1, 2).T

    def place(self, shock: int, state: Floats) -> int:
        return shock

    def step(self, shock: int, boxes: Floats, names: Sequence[str]) -> Step:
        model, points = self.model, boxes[0]
        found = dict(zip(model.states, points.T, strict=True))
        found |= self._policy.at(found, np.full(len(points), shock), extrapolate=True)
        found |= {name: np.full(len(points), float(v[shock])) for name, v in model.shocks.items()}

        def ranges(columns: list[Floats]) -> Floats:
            return np.tile(np.reshape(columns, (len(columns), len(points))).T, (2, 1, 1))

        moves = [found[f"{state}(+1)"] for state in model.states]
        branches = [
            (to, float(chance), ranges([m if m.ndim == 1 else m[:, branch] for m in moves]))
            for branch, (to, chance) in enumerate(model.successors(shock).items())
        ]
        return Step(ranges([found[name] for name in names]), branches)


class ProofSteps:
    """A place is a sheet. Ranges hold the proved equilibrium from each proved state of a box."""

    def __init__(self, proof: Proof) -> None:
        self.model, self._sheets = proof.model, proof.sheets
        count = len(self.model.states)
        self.bounds = np.array(proof.sheets[0].cells.bounds)[:, :count]

    def place(self, shock: int, state: Floats) -> int:
        for at, sheet in enumerate(self._sheets):
            is_own = sheet.shock == shock and not sheet.free
            if is_own and sheet.holds(EXISTS, state[None], state[None])[0]:
                return at
        raise ProofError(f"no single equilibrium is proved there in shock {shock}. Give a policy.")

    def step(self, place: int, boxes: Floats, names: Sequence[str]) -> Step:
        model, sheet = self.model, self._sheets[place]
        boxes = np.clip(boxes, *sheet.cells.bounds)  # the equilibrium keeps to its sheets
        own = np.concatenate([boxes, np.stack(sheet.over(*boxes))], axis=2)
        found = dict(zip([*model.states, *sheet.labels], np.moveaxis(own, 2, 0), strict=True))
        for name in {*names} - found.keys():
            (reading,) = readings_of(model, name)
            found[name] = np.stack(
                enclosed(model, self._sheets, sheet, boxes[0], boxes[1], reading)
            )

        def ranges(labels: list[str]) -> Floats:
            return np.moveaxis(
                np.reshape([found[n] for n in labels], (-1, 2, boxes.shape[1])), 0, 2
            )

        branches = []
        for branch, chance in enumerate(model.successors(sheet.shock).values()):
            labels = [f"{s}(+1)" + f"[{branch}]" * (s in model.contingent) for s in model.states]
            branches.append((sheet.targets[branch], float(chance), ranges(labels)))
        return Step(ranges(list(names)), branches)


Steps = PolicySteps | ProofSteps


def opened(source: Any) -> Model | Result | Policy | Proof:
    is_path = isinstance(source, str) or hasattr(source, "__fspath__")
    found = open_store(source) if is_path else source
    if not isinstance(found, Model | Result | Policy | Proof):
        raise InputError(f"{source!r:.60} is no model, set, policy or proof. Give one of them.")
    if (found if isinstance(found, Model) else found.model).horizon is not None:
        raise InputError("a model with a last date has no steady state. Use `simulate`.")
    return found


def steps_of(source: Model | Result | Policy | Proof) -> Steps:
    """A set's proof if it has one. A policy is solved for if need be, by this rank alone."""
    from setcorr.policy.solve import solve_policy

    if isinstance(source, Result):
        proof = source.proof
        is_single = proof is not None and not any(sheet.free for sheet in proof.sheets)
        source = proof if proof and is_single else source.model
    if isinstance(source, Model):
        source = solve_policy(source, comm="self")
    return ProofSteps(source) if isinstance(source, Proof) else PolicySteps(source)


def usual_names(model: Model) -> list[str]:
    """Those with one value in a period: an imported file's own, or else all."""
    names = [*model.shocks, *model.bounds, *model.fields["definitions"]]
    single = [name for name in names if readings_of(model, name)[0].branch is None]
    return [name for name in model.fields.get("steady", {}).get("names", single) if name in single]
