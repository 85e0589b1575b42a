"""Table 2 of Feng, Miao, Peralta-Alva and Santos (2014): two countries' co-movements."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from setcorr.analysis.paths.moments import moments
from setcorr.analysis.paths.path import EquilibriumPath
from setcorr.analysis.paths.simulation import simulate
from setcorr.economies.catalogue import built_in
from setcorr.economies.experiments._verdicts import NOTE, proved
from setcorr.economies.reproduction import Findings, Request, Table
from setcorr.model.model import Model
from setcorr.parallel.team import Team
from setcorr.policy.policy import Policy
from setcorr.policy.solve import solve_policy
from setcorr.sets.result.query import cell_of
from setcorr.sets.solve import solve

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SERIES = {"consumption": "c", "gdp": "gdp", "investment": "investment", "labour": "l"}
PRINTED = {
    "complete": (0.8003, -0.5947, -0.9117, -0.9341),
    "liquidity": (-0.8767, -0.7568, -0.9953, -0.8714),
    "debt": (0.2264, 0.0170, 0.6037, -0.1062),
    "tax": (-0.36, -0.28, 0.41, 0.19),
}
NOTES = (
    "No printed column follows from the printed model, filtered or not. With a limit of 0 the\n"
    "countries are closed economies whose shocks have correlation +0.155, so the liquidity\n"
    "economy's correlations cannot be strongly negative.",
    "In the debt economy a default costs 0.9 utils. With the paper's 0, time iteration finds no\n"
    "equilibrium.",
    "The HP filter (1600) takes logs, except of investment, which is sometimes negative.",
    "The certified width is the largest relative width of m1 and m2 over the cells that the\n"
    "simulated economy visits, and the verdict is for those cells too.",
    NOTE,
)
_SET_SECONDS = 180


class Correlation(NamedTuple):
    economy: str
    series: str
    printed: float
    levels: float
    levels_se: float
    hp: float
    hp_se: float


class Accuracy(NamedTuple):
    economy: str
    periods: int
    euler_error: float
    cells: str | None = None
    certified_width: float | None = None
    set_status: str | None = None
    verdict: str | None = None
    proved_width: float | None = None


class _Simulated(NamedTuple):
    correlations: list[Correlation]
    accuracy: Accuracy
    sample: EquilibriumPath  # of the states, to locate the long run


def run(request: Request) -> Findings:
    models = {name: built_in(f"two_country_{name}") for name in PRINTED}
    request.check_grid(list(models.values()))
    policies = {}
    for name, model in models.items():
        request.tell(f"Solving {model.name}")
        points = {"k1": 17, "k2": 17, "y": 7} if request.quick and name == "debt" else None
        basis = "linear" if points else "auto"
        policies[name] = solve_policy(model, basis=basis, points=points, threads=request.threads)
    request.tell("Simulating")
    # Ranks share the economies; threads would only multiply the memory of the long paths.
    runs = Team(1).map(lambda name: _simulate(name, policies[name], request), list(models))
    accuracy = [
        _certified(model, simulated, request) if request.certify else simulated.accuracy
        for model, simulated in zip(models.values(), runs, strict=True)
    ]
    rows = [row for simulated in runs for row in simulated.correlations]
    digits = dict.fromkeys(Correlation._fields, ".4f")
    sizes = {"periods": ",", "euler_error": ".1e", "certified_width": ".1e", "proved_width": ".1e"}
    tables = {
        "table2": Table(
            "Table 2: correlations across countries", Correlation._fields, rows, digits
        ),
        "accuracy": Table("Accuracy", Accuracy._fields, accuracy, sizes),
    }
    return Findings(tables, {"table2": _figure(rows)}, NOTES)


def _simulate(economy: str, policy: Policy, request: Request) -> _Simulated:
    names = [f"{stem}{country}" for stem in SERIES.values() for country in (1, 2)]
    # The debt economy needs Newton's method in every period, so it gets fewer.
    usual = 1_000_000 if economy == "debt" else 4_000_000
    periods = request.periods or (usual // 20 if request.quick else usual)
    path = simulate(policy, periods, seed=request.seed, burn=1000, names=names)
    rows = []
    for (series, stem), printed in zip(SERIES.items(), PRINTED[economy], strict=True):
        one, two = pair = [f"{stem}1", f"{stem}2"]
        figures = []
        for found in (moments(path, pair), moments(path, pair, logs=stem != "investment", hp=1600)):
            assert found.errors is not None
            figures += [found.correlation[one][two], found.errors.correlation[one][two]]
        rows.append(Correlation(economy, series, printed, *figures))
    kept = slice(None, None, -(-periods // 200_000))
    states = {name: path[name][kept].copy() for name in policy.domain}
    sample = EquilibriumPath(path.shocks[kept].copy(), states, path.residual)
    return _Simulated(rows, Accuracy(economy, periods, path.residual), sample)


def _certified(model: Model, simulated: _Simulated, request: Request) -> Accuracy:
    request.tell(f"Enclosing {model.name}")
    halved = {name: max(model.grid[name] // 2, 1) for name in model.states}
    seconds = _SET_SECONDS / (9 if request.quick else 1)
    grid = (halved if request.quick else {}) | request.grid_for(model)
    result = solve(model, grid, threads=request.threads, time_limit=seconds)
    path = simulated.sample
    visited = (path.shocks, *(cell_of(axis, path[axis.name]) for axis in result.states))
    widths = np.array([result.widths(name)[visited] for name in ("m1", "m2")])
    verdict, proved_width = proved(result, visited)
    # A cell that the policy visits and the set has emptied shows as NaN, and must not be hidden.
    return simulated.accuracy._replace(
        cells=" x ".join(str(axis.cells) for axis in result.states),
        certified_width=float(widths.max()),
        set_status=result.status,
        verdict=verdict,
        proved_width=proved_width,
    )


def _figure(rows: list[Correlation]) -> "Figure":
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 3.2), layout="constrained")
    marks = {"printed": ("x", "printed"), "levels": ("o", "levels"), "hp": ("s", "HP-filtered")}
    for ax, economy in zip(figure.subplots(1, len(PRINTED), sharey=True), PRINTED, strict=True):
        mine = [row for row in reversed(rows) if row.economy == economy]
        ax.axvline(0, color="0.8", linewidth=1)
        for column, (marker, label) in marks.items():
            values = [getattr(row, column) for row in mine]
            ax.plot(values, [row.series for row in mine], marker, label=label, fillstyle="none")
        ax.set(title=economy, xlim=(-1.1, 1.1), xlabel="correlation across countries")
        ax.margins(y=0.15)
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure
