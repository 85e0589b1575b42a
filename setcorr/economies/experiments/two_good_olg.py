"""Table 1 of Feng, Miao, Peralta-Alva and Santos (2014): a continuous policy gets it wrong."""

from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from setcorr.analysis.checks.check import check
from setcorr.analysis.paths.continuations import continuations
from setcorr.analysis.paths.simulation import simulate
from setcorr.economies.catalogue import built_in
from setcorr.economies.experiments._verdicts import verdict_table
from setcorr.economies.reproduction import Findings, Request, Table
from setcorr.errors import InputError
from setcorr.model.compile.tape import Floats
from setcorr.model.model import Model
from setcorr.sets.result.result import Result
from setcorr.sets.solve import solve

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The mean and the variance, in the true equilibrium and then by projection.
PRINTED = {
    "q": (1.0, 0.0, 0.6, 0.05),
    "type 1, good 1": (9.7, 1.0, 9.7, 0.2),
    "type 1, good 2": (2.0, 0.36, 1.7, 0.81),
    "type 2, good 1": (3.6, 1.0, 3.8, 0.09),
    "type 2, good 2": (11.0, 0.36, 11.3, 0.08),
    "p": (None,) * 4,
    "theta": (None,) * 4,
}
NOTES = (
    "Consumption is the old's. 'true' is the equilibrium without trade in bonds. The paper has\n"
    "the old consume 8.4 and 4.6 of good 1 after shock 1, where its endowments give 8.6313 and\n"
    "4.3687, and its table inherits that; its two means of good 1 do not add up to the 13 there\n"
    "are. It gives no probabilities; these are one half.",
    "'projection' is the first of the fits listed: a piecewise linear p(theta, shock), by\n"
    "collocation. It meets the conditions at its nodes by putting neighbours on different\n"
    "branches of the spot market, and the economy goes between them, where that market does not\n"
    "clear. It trades bonds and its moments are wrong, but by less than the printed ones.",
    "The paper says that bonds are never traded. In shock 0 two more equilibria trade them;\n"
    "'sunspot' is a simulation that draws among all three.",
)
_NODES, _GUESSES = (3, 5, 7, 9, 11), (1.0, 2.0, 4.0, 8.0)


class _Fit(NamedTuple):
    """q and tomorrow's theta depend on the shock alone, since the young inherit nothing."""

    nodes: Floats
    guess: float
    p: Floats  # by shock and node
    q: Floats
    theta: Floats
    at_nodes: float
    on_path: float

    def outcomes(self) -> dict[str, Floats]:
        """The four equally likely pairs of yesterday's and today's shock."""
        return {
            "shock": np.repeat([0, 1], 2),
            "theta": np.tile(self.theta, 2),
            "p": np.concatenate([np.interp(self.theta, self.nodes, p) for p in self.p]),
            "q": np.repeat(self.q, 2),
        }


def run(request: Request) -> Findings:
    if not request.certify:
        raise InputError("this experiment finds its equilibria in the set. Leave out --no-certify.")
    model = built_in("two_good_olg")
    request.check_grid([model])
    request.tell(f"Enclosing {model.name}")
    result = solve(model, request.grid_for(model), threads=request.threads)
    choices = [continuations(result, {"theta": 0, "p": 1}, shock) for shock in (0, 1)]
    quiet = [min(listed, key=lambda choice: abs(choice["theta(+1)"])) for listed in choices]
    true = {
        "theta": np.array([choice["theta(+1)"] for choice in quiet]),
        "p": np.array([choice["p(+1)"][0] for choice in quiet]),
        "q": np.array([choice["q"] for choice in quiet]),
    }
    request.tell("Fitting continuous policies")
    sizes = _NODES[:2] if request.quick else _NODES
    fits = [_collocate(model, nodes, guess) for nodes in sizes for guess in _GUESSES]
    best = min(fits, key=lambda fit: max(fit.at_nodes, 1e-12))
    periods = request.periods or (2000 if request.quick else 50_000)
    sunspot = simulate(result, periods, rule="random", seed=request.seed, burn=10)
    tables = _moments(_series(true), _series(best.outcomes()), _series(sunspot))
    tables |= verdict_table({model.name: result})
    tables["fits"] = _fits(result, fits)
    tables["continuations"] = Table(
        "Every continuation; none depends on today's theta or p",
        ("shock", "q", "theta(+1)", "p(+1) in shock 0", "p(+1) in shock 1"),
        [
            (c.shock, c["q"], round(c["theta(+1)"], 12) + 0.0, *c["p(+1)"].values())
            for of in choices
            for c in of
        ],
    )
    return Findings(tables, {"prices": _figure(result, best, true)}, NOTES)


def _series(outcomes: Any) -> dict[str, Floats]:
    """The old's demands, from their first-order conditions."""
    theta, p = outcomes["theta"], outcomes["p"]
    one, two = (12 + p + theta) / (1 + 0.25 * p**0.8), (1 + 12 * p - theta) / (1 + 4 * p**0.8)
    goods = [one, 0.25 * one * p**-0.2, two, 4 * two * p**-0.2]
    return dict(zip(PRINTED, [outcomes["q"], *goods, p, theta], strict=True))


def _moments(*series: dict[str, Floats]) -> dict[str, Table]:
    columns = ("series", "printed_true", "true", "printed_projection", "projection", "sunspot")
    digits, tables = dict.fromkeys(("true", "projection", "sunspot"), ".4f"), {}
    for place, (name, statistic) in enumerate({"means": np.mean, "variances": np.var}.items()):
        rows = []
        for label, printed in PRINTED.items():
            true, fitted, drawn = (float(statistic(values[label])) for values in series)  # type: ignore[operator]
            rows.append((label, printed[place], true, printed[2 + place], fitted, drawn))
        tables[f"table1_{name}"] = Table(f"Table 1: {name}", columns, rows, digits)
    return tables


def _fits(result: Result, fits: list[_Fit]) -> Table:
    rows = [
        (len(f.nodes), f.guess, f.at_nodes, f.on_path, int(check(result, f.outcomes()).wrong.sum()))
        for f in sorted(fits, key=lambda fit: max(fit.at_nodes, 1e-12))
    ]
    columns = ("nodes", "first_p", "residual_at_nodes", "residual_on_path", "wrong_of_4")
    title = (
        "Continuous policies from flat guesses, and how many of their outcomes `check` rules out"
    )
    return Table(title, columns, rows, dict.fromkeys(columns[2:4], ".1e"))


def _collocate(model: Model, count: int, guess: float) -> _Fit:
    from scipy.optimize import least_squares

    nodes = np.linspace(*model.states["theta"], count)

    def unpack(x: Floats) -> _Fit:
        return _Fit(nodes, guess, np.exp(x[:-4]).reshape(2, count), x[-4:-2], x[-2:], 0.0, 0.0)

    def packed(p: float, q: float, theta: float) -> Floats:
        return np.array([np.log(p)] * (2 * count) + [q, q, theta, theta])

    ends = zip(*(model.bounds[name] for name in ("p", "q", "theta")), strict=True)
    found = least_squares(
        lambda x: _errors(model, unpack(x), nodes),
        packed(guess, 1, 0),
        bounds=[packed(*end) for end in ends],
        xtol=1e-14,
        ftol=1e-14,
        gtol=1e-14,
        max_nfev=100,
    )
    fit = unpack(found.x)
    at_nodes, on_path = (float(np.abs(_errors(model, fit, at)).max()) for at in (nodes, fit.theta))
    return fit._replace(at_nodes=at_nodes, on_path=on_path)


def _errors(model: Model, fit: _Fit, theta: Floats) -> Floats:
    """The spot market's relative excess, and the Euler errors as shares of consumption."""
    e1, e2 = (np.array(model.shocks[name], float) for name in ("e1", "e2"))
    today, ahead = (
        _series({"theta": at, "q": 1, "p": np.array([np.interp(at, fit.nodes, p) for p in fit.p])})
        for at in (theta, fit.theta)
    )
    errors = [((today["type 1, good 1"] + today["type 2, good 1"]) / 13 - 1).ravel()]
    for name, young in (("type 1", e1 - fit.q * fit.theta), ("type 2", e2 + fit.q * fit.theta)):
        errors.append(((ahead[f"{name}, good 1"] ** -5).mean(axis=0) / fit.q) ** -0.2 / young - 1)
    return np.concatenate(errors)


def _figure(result: Result, fit: _Fit, true: dict[str, Floats]) -> "Figure":
    from matplotlib.figure import Figure

    from setcorr.views.plot import plot

    figure = Figure(figsize=(6.4, 4.8), layout="constrained")
    ax, outcomes = plot(result, "theta", "p", shock=0, ax=figure.subplots()), fit.outcomes()
    ax.plot(fit.nodes, fit.p[0], ".--", color="#d55e00", lw=1, label="continuous policy")
    ax.plot(outcomes["theta"], outcomes["p"], "x", color="#d55e00", ms=9, label="where it goes")
    ax.plot(
        true["theta"], true["p"], "o", color="black", mfc="none", ms=9, label="true equilibrium"
    )
    ax.title.set_text("The set of spot prices has three branches")
    ax.legend(loc="center left", frameon=False)
    return figure
