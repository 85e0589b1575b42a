"""Impulse responses: how the expected path moves with a shock's first value."""

import csv
import html
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from setcorr.analysis.paths.path import new_file
from setcorr.analysis.steady.impulses import impulse_of
from setcorr.analysis.steady.steady_state import state_of_rest
from setcorr.analysis.steady.steps import ProofSteps, Steps, opened, steps_of, usual_names
from setcorr.errors import InputError, ProofError, suggestion
from setcorr.kernels.interval.outward import EPS
from setcorr.model.compile.tape import Floats
from setcorr.model.model import Model
from setcorr.model.names import listed_names, readings_of
from setcorr.policy.settings import whole_number
from setcorr.proofs.proof import Proof
from setcorr.text import columns

_NODES, _LEAST_NODES = 3000, 64  # paths that are kept apart, over all shocks and in each
_PROVED_WIDTH, _MOST_STATES_TO_PROVE, _MOST_PERIODS = 1e-6, 2, 10_000


@dataclass(frozen=True, eq=False)
class Responses(Mapping[str, Floats]):
    """For each name, its response in each period from 0, in its own units.

    Attributes:
        model: the model's name.
        shock: the name that is moved.
        size: by how much.
        start: the states in period 0.
        bands: for each name, the lower and upper ends that a proved equilibrium's response lies
            between; None without a proof, or if the chain falls into parts.

    Examples:
        >>> found = setcorr.irf(proof, periods=3)
        >>> found["A"].round(4).tolist()
        [0.0266, 0.0213, 0.017]
    """

    model: str
    shock: str
    size: float
    start: dict[str, float]
    bands: dict[str, Floats] | None
    _values: dict[str, Floats]

    __eq__, __hash__ = object.__eq__, object.__hash__

    def __getitem__(self, name: str) -> Floats:
        return self._values[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def as_dict(self) -> dict[str, Any]:
        """The attributes and the `responses`, as JSON data.

        Examples:
            >>> setcorr.irf(policy, periods=2).as_dict()["bands"] is None
            True
        """
        bands = self.bands and {name: ends.tolist() for name, ends in self.bands.items()}
        about = {"model": self.model, "shock": self.shock, "size": self.size, "start": self.start}
        return about | {"responses": {n: v.tolist() for n, v in self.items()}, "bands": bands}

    def to_csv(self, path: str | os.PathLike[str], force: bool = False) -> None:
        """Write a row for each period, with `NAME_lower` and `NAME_upper` where there are bands.

        Args:
            path: the file.
            force: replace it if it exists.

        Examples:
            >>> setcorr.irf(policy, periods=2).to_csv("irf.csv")
        """
        heads, series = list(self), list(self.values())
        for name, ends in (self.bands or {}).items():
            heads, series = [*heads, f"{name}_lower", f"{name}_upper"], [*series, *ends]
        with new_file(path, force) as file:
            writer = csv.writer(file, lineterminator="\n")
            writer.writerow(["period" + "_" * ("period" in self), *heads])
            writer.writerows([t, *row] for t, row in enumerate(np.transpose(series).tolist()))

    def __repr__(self) -> str:
        rows = [["period", *self]]
        rows += [
            [str(t), *(f"{v:.5g}" for v in row)]
            for t, row in enumerate(zip(*self.values(), strict=True))
        ]
        if self.bands:
            rows.append(
                ["band", *(f"{np.ptp(ends, axis=0).max():.1e}" for ends in self.bands.values())]
            )
        standing = (
            "The last row has the widest proved band." if self.bands else "Nothing is proved."
        )
        head = f"{self.model}: the expected response to {self.size:.4g} more of {self.shock}."
        return f"{head} {standing}\n{columns(rows, to_right=True)}"

    def _repr_html_(self) -> str:
        return f"<pre>{html.escape(repr(self))}</pre>"


def irf(
    source: Any,
    shock: str | None = None,
    *,
    periods: int = 40,
    size: float | None = None,
    names: str | Sequence[str] | None = None,
    start: Mapping[str, float] | None = None,
) -> Responses:
    """The change in each name's expected path when a shock starts higher.

    On a chain that is `size` times the regression, over the chain's long-run distribution, of the
    expected path on the shock's first value. For a linear model it is the usual response.

    Args:
        source: a model, which is proved if that comes easily; or a set, policy or proof, or its
            store. With a proof, the responses have bands.
        shock: a name of the model's `[shocks]`; by default the first that varies.
        periods: how many, from the impact in period 0.
        size: by default, the standard deviation of the shock's innovation.
        names: shocks, states, variables and definitions; by default all.
        start: states; by default those of the stochastic steady state.

    Raises:
        InputError: if a name is unknown or does not vary, or the model has a last date.
        SetcorrError: if no policy is found.

    Examples:
        >>> found = setcorr.irf(proof, "A", periods=5, names=["c"])
        >>> lower, upper = found.bands["c"]
        >>> bool((0 < lower).all() and (upper - lower < 1e-6).all())
        True
    """
    source = opened(source)
    model = source if isinstance(source, Model) else source.model
    if whole_number("periods", periods, 1) > _MOST_PERIODS:
        raise InputError(f"periods is {periods}. Ask for at most {_MOST_PERIODS:,}.")
    impulse = impulse_of(model, shock, size)
    chosen = usual_names(model) if names is None else _checked(model, listed_names(names))

    def responses(steps: Steps) -> Responses:
        state = _first_state(steps, start or {})
        signs = np.maximum(impulse.weights, 0), np.maximum(-impulse.weights, 0)
        more, less = (_expected(steps, own, state, chosen, periods) for own in signs)
        values, bands = (more - less).mean(axis=0), None
        if isinstance(steps, ProofSteps) and (errors := impulse.errors) is not None:
            # Added to both parts, so that every first shock is followed; each allows for all.
            doubt = 2 * float(errors.sum())
            more, less = (
                _expected(steps, own + errors, state, chosen, periods, doubt) for own in signs
            )
            ends = np.nextafter(more - less[::-1], [[[-np.inf]], [[np.inf]]])
            ends = np.stack([np.fmax(ends[0], -np.inf), np.fmin(ends[1], np.inf)])
            values, bands = (
                np.clip(values, *ends),
                dict(zip(chosen, ends.transpose(2, 0, 1), strict=True)),
            )
        first = dict(zip(model.states, state.tolist(), strict=True))
        named = dict(zip(chosen, values.T, strict=True))
        return Responses(model.name, impulse.shock, impulse.size, first, bands, named)

    if isinstance(source, Proof):
        return responses(steps_of(source))
    with suppress(ProofError):
        if not isinstance(source, Model):
            return responses(steps_of(source))
        if len(model.states) <= _MOST_STATES_TO_PROVE:
            from setcorr.proofs.prove import prove

            return responses(steps_of(prove(model, width=_PROVED_WIDTH, comm="self")))
    return responses(steps_of(model))


def _checked(model: Model, names: list[str]) -> list[str]:
    known = [*model.shocks, *model.bounds, *model.definitions, *(f"{s}(+1)" for s in model.states)]
    for name in names:
        if name not in known:
            raise InputError(f"the model has no '{name}'. {suggestion(name, known)}")
        if readings_of(model, name)[0].branch is not None:
            raise InputError(f"'{name}' differs by successor. Choose another name.")
    return names


def _first_state(steps: Steps, given: Mapping[str, float]) -> Floats:
    names = list(steps.model.states)
    for name in given:
        if name not in names:
            raise InputError(f"'{name}' is no state. {suggestion(name, names)}")
    rest = state_of_rest(steps) if len(given) < len(names) else np.zeros(len(names))
    state = np.array([given.get(name, x) for name, x in zip(names, rest, strict=True)], float)
    for name, x, lower, upper in zip(names, state, *steps.bounds, strict=True):
        if not lower <= x <= upper:
            raise InputError(
                f"{name} = {x:g} is outside [{lower:g}, {upper:g}]. Start within that."
            )
    return state


@np.errstate(invalid="ignore")
def _expected(
    steps: Steps,
    weights: Floats,
    state: Floats,
    names: list[str],
    periods: int,
    doubt: float | None = None,
) -> Floats:
    """By end, period and name: the weighted sum, over the first shocks, of the expected values.

    Each path of shocks is in one node, whose box holds its states if there is a `doubt`: the sum of
    the first weights' errors. A later weight is a sum of products of positive numbers, so it errs
    by at most a unit more for each operation behind it.
    """
    encloses = doubt is not None
    first = np.tile(state, (2, 1, 1))
    nodes = {
        steps.place(z, state): (weights[z : z + 1], first) for z in np.flatnonzero(weights).tolist()
    }
    sums, operations = np.zeros((2, periods, len(names))), 0
    most = max(_NODES // steps.model.shock_count, _LEAST_NODES)
    for period in range(periods):
        arrivals: dict[int, list[tuple[Floats, Floats]]] = {}
        operations += 4 + sum(len(own) for own, _ in nodes.values())
        for place, (own, boxes) in nodes.items():
            values, branches = steps.step(place, boxes, names)
            sizes = np.abs(values).max(axis=0)
            slack = (operations * EPS * own) @ sizes + ((doubt or 0) + 1e-300) * sizes.max(axis=0)
            slack = slack if encloses else np.zeros_like(slack)
            sums[:, period] += own @ values + [-slack, slack]
            for to, chance, moved in branches:
                arrivals.setdefault(to, []).append((chance * own, moved))
        nodes = {to: _merged(parts, most, encloses) for to, parts in arrivals.items()}
    return sums


def _merged(parts: list[tuple[Floats, Floats]], most: int, encloses: bool) -> tuple[Floats, Floats]:
    """Nodes in one cell of a lattice become one: their hull, or else their mean."""
    weights, boxes = np.concatenate([w for w, _ in parts]), np.hstack([b for _, b in parts])
    middles = np.nan_to_num(boxes.mean(axis=0))
    sides = max(int(most ** (1 / max(middles.shape[1], 1))), 2)
    cells = ((middles - middles.min(axis=0)) / (np.ptp(middles, axis=0) + 1e-300) * sides).astype(
        int
    )
    is_few = len(weights) <= most and middles.size
    keys = np.arange(len(weights)) if is_few else cells @ (sides + 1.0) ** np.arange(cells.shape[1])
    order = np.argsort(keys, kind="stable")
    starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
    total = np.add.reduceat(weights[order], starts)
    if encloses:
        ends = zip((np.minimum, np.maximum), boxes[:, order], strict=True)
        return total, np.stack([pick.reduceat(own, starts) for pick, own in ends])
    shares = weights[order, None] + 1e-300
    means = np.add.reduceat(shares * middles[order], starts) / np.add.reduceat(shares, starts)
    return total, np.stack([means, means])
