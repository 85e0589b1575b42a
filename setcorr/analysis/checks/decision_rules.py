"""Dynare's decision rules, from its _results.mat, at a lattice of a model's states."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from setcorr.analysis.steady.slopes import Point
from setcorr.errors import InputError
from setcorr.model.compile.tape import Floats, Integers
from setcorr.model.language.syntax import Name
from setcorr.model.model import Model
from setcorr.store.layout import shock_values

# By field of oo_.dr: its weight, and its factors among the lagged states and the innovations.
_TERMS: dict[int, dict[str, tuple[float, str]]] = {
    1: {"ghx": (1, "x"), "ghu": (1, "u")},
    2: {"ghs2": (1 / 2, ""), "ghxx": (1 / 2, "xx"), "ghxu": (1, "xu"), "ghuu": (1 / 2, "uu")},
    3: {"ghxxx": (1 / 6, "xxx"), "ghxxu": (1 / 2, "xxu"), "ghxuu": (1 / 2, "xuu")}
    | {"ghuuu": (1 / 6, "uuu"), "ghxss": (1 / 2, "x"), "ghuss": (1 / 2, "u")},
}
_LAG_KINDS = {1: "endo_names", 3: "exo_names"}  # of M_.aux_vars
_POINTS, _MOST_SIDE, _REACH, _STEPS = 400, 21, 0.8, 30


def is_results(variables: Mapping[str, Any]) -> bool:
    return isinstance(variables.get("oo_"), dict) and isinstance(variables.get("M_"), dict)


@dataclass
class DecisionRules:
    """Attributes:
    steady: by variable. Like the rules, it is in logs if `in_logs`.
    lags: for each lagged state, its variable's number, and the name and lag that it stands for.
    """

    names: list[str]
    innovations: list[str]
    parameters: dict[str, float]
    order: int
    in_logs: bool
    steady: Floats
    means: Floats
    is_random: Any
    lags: list[tuple[int, str, int]]
    terms: list[tuple[Floats, str]]

    @classmethod
    def of(cls, variables: Mapping[str, Any], source: str) -> "DecisionRules":
        try:
            return cls._read(variables["M_"], variables["oo_"], variables.get("options_", {}))
        except (KeyError, TypeError, ValueError, IndexError):
            raise InputError(
                f"{source} has no decision rules of order 1 to 3. Run stoch_simul in Dynare first."
            ) from None

    @classmethod
    def _read(cls, about: Any, found: Any, options: Any) -> "DecisionRules":
        rules, listed = found["dr"], {key: _names(about[key]) for key in _LAG_KINDS.values()}
        names, innovations = listed["endo_names"], listed["exo_names"]
        rows = np.atleast_1d(rules["order_var"]).astype(int) - 1
        lagged = rows[int(about["nstatic"]) :][: int(about["npred"]) + int(about["nboth"])].tolist()
        meanings = {at: (names[at], 1) for at in lagged}
        helpers = about.get("aux_vars", [])
        for own in [helpers] if isinstance(helpers, dict) else helpers:
            if int(own["type"]) in _LAG_KINDS:
                name = listed[_LAG_KINDS[int(own["type"])]][int(own["orig_index"]) - 1]
                meanings[int(own["endo_index"]) - 1] = name, 1 - int(own["orig_lead_lag"])
        order = int(options.get("order", 1 + ("ghxx" in rules)))
        if order not in _TERMS:
            raise ValueError
        sizes, terms = {"x": len(lagged), "u": len(innovations)}, []
        for key, (weight, factors) in (
            pair for n in range(order) for pair in _TERMS[n + 1].items()
        ):
            shape = len(rows), int(np.prod([sizes[factor] for factor in factors]))
            terms.append((weight * np.reshape(rules[key], shape)[np.argsort(rows)], factors))
        values = np.atleast_1d(about.get("params", [])).tolist()
        return cls(
            names,
            innovations,
            dict(zip(_names(about.get("param_names", [])), values, strict=False)),
            order,
            bool(options.get("loglinear", 0)),
            np.atleast_1d(rules["ys"]).astype(float),
            np.resize(np.atleast_1d(found.get("exo_steady_state", 0.0)), len(innovations)),
            np.diag(np.atleast_2d(about.get("Sigma_e", np.eye(len(innovations))))) > 0,
            [(at, *meanings[at]) for at in lagged],
            terms,
        )

    def at(self, x: Floats, u: Floats) -> Floats:
        """By row and variable, from the deviations of the lagged states and the innovations."""
        total = np.tile(self.steady, (len(x), 1))
        for matrix, factors in self.terms:
            product = np.ones((len(x), 1))
            for factor in ({"x": x, "u": u}[letter] for letter in factors):
                product = (product[:, :, None] * factor[:, None]).reshape(len(x), -1)
            total += product @ matrix.T
        return total

    def table(self, model: Model) -> dict[str, Any]:
        """A candidate: the rules' values in each shock, over the middle of the states' bounds."""
        shocks, states = _lattice(model)
        given = _known_at_the_start(model, shocks)
        own = np.log if self.in_logs else np.asarray
        x, placed = np.zeros((len(shocks), len(self.lags))), set()
        for column, (at, name, lag) in enumerate(self.lags):
            depth = lag - (name in model.states)
            if (state := f"{name}_lag{depth if depth > 1 else ''}" if depth else name) in states:
                x[:, column] = own(states[state]) - self.steady[at]
                placed.add(state)
        # The innovations are ours by name, or else are those that bring the processes to ours.
        u = np.zeros((len(shocks), len(self.innovations)))
        for at, name in enumerate(self.innovations):
            u[:, at] = given[name] - self.means[at] if name in given else 0.0
        free = [
            at for at, n in enumerate(self.innovations) if n not in given and self.is_random[at]
        ]
        aims = [at for at, n in enumerate(self.names) if n in given and np.ptp(given[n])]
        targets = own(np.reshape([given[self.names[at]] for at in aims], (len(aims), len(x))).T)
        inverse = np.linalg.pinv(self.terms[1][0][np.ix_(aims, free)])
        for _ in range(_STEPS):
            u[:, free] += (targets - self.at(x, u)[:, aims]) @ inverse.T
        values = self.at(x, u)
        if lacking := [name for name in model.states if name not in placed]:
            raise InputError(
                f"Dynare's rules have no state '{lacking[0]}'. Give those of this model."
            )
        is_reached = np.allclose(values[:, aims], targets, 1e-9, 1e-9)
        if not is_reached or (
            model.shock_count > 1 and not (aims or {*given} & {*self.innovations})
        ):
            raise InputError(
                f"Dynare's innovations cannot give the model's shocks, {', '.join(model.shocks)}. "
                "Give the results of this model, with the same shocks switched on."
            )
        table = {"shock_" if "shock" in model.bounds else "shock": shocks, **states}
        for name, column in zip(
            self.names, (np.exp(values) if self.in_logs else values).T, strict=True
        ):
            if name in (*model.bounds, *model.definitions) and name not in given:
                table[f"{name}(+1)" if name in model.states else name] = column
        return table

    def other_parameters(self, model: Model) -> list[str]:
        ours = model.parameters
        return [
            f"{name} = {value:.6g}, not {ours[name]:.6g}"
            for name, value in self.parameters.items()
            if name in ours and not np.isclose(value, ours[name], 1e-9, 1e-12)
        ]


def _names(written: Any) -> list[str]:
    return [str(name).strip() for name in np.atleast_1d(written)]


def _lattice(model: Model) -> tuple[Integers, dict[str, Floats]]:
    each = (_POINTS / model.shock_count) ** (1 / max(len(model.states), 1))
    shares = 0.5 + 0.5 * _REACH * np.linspace(-1, 1, min(max(int(each), 3), _MOST_SIDE) | 1)
    axes = [lower + shares * (upper - lower) for lower, upper in model.states.values()]
    shocks, *points = (
        a.ravel() for a in np.meshgrid(range(model.shock_count), *axes, indexing="ij")
    )
    return shocks, dict(zip(model.states, points, strict=True))


def _known_at_the_start(model: Model, shocks: Integers) -> dict[str, Any]:
    """The shocks' values, and the definitions that hold nothing else."""
    found = shock_values(model)
    usages = {name: model.usage(Name(name)) for name in model.definitions}
    plain = [n for n, use in usages.items() if use.static and use.today <= {*found}]
    points = [
        Point(model.parameters | {n: v[z] for n, v in found.items()}, {}, model.definitions)
        for z in range(model.shock_count)
    ]
    found |= {name: np.array([point.value(name) for point in points]) for name in plain}
    return {name: values[shocks] for name, values in found.items()}
