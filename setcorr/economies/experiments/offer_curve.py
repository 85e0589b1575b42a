"""Figures 1 and 2 of Feng, Miao, Peralta-Alva and Santos (2014): money's offer curve and cycles."""

from typing import TYPE_CHECKING, Any

import numpy as np

from setcorr.analysis.cycles.census import Cycles, cycles
from setcorr.analysis.paths.path import EquilibriumPath
from setcorr.analysis.paths.simulation import simulate
from setcorr.economies.catalogue import built_in
from setcorr.economies.experiments._verdicts import verdict_table
from setcorr.economies.reproduction import Findings, Request, Table
from setcorr.model.model import Model
from setcorr.sets.result.result import Result
from setcorr.sets.solve import solve

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

EXPONENTS = (7, 8, 12)
NOTES = (
    "The printed results come from v'(c) = 0.8 c^-7, while the printed v has exponent 8 in v'.",
    "The printed two-cycle is off in the third decimal, and no three-cycle exists with exponent 7\n"
    "or 8. Exponent 12 has two.",
    "Each cycle is proved by interval Newton. b = 0 is a steady state too. The largest b is an\n"
    "upper bound from the set, and falls with the cells' size.",
)
_COLUMNS = ("exponent", "steady_state", "cycle_low", "cycle_high", "3-cycles", "4-cycles")
_PRINTED = ("printed", 0.4181, 0.0953, 0.8529, "some", None, None, None)
_START = 0.8


def run(request: Request) -> Findings:
    models = {gamma: built_in("money_olg").with_parameters(gamma=gamma) for gamma in EXPONENTS}
    request.check_grid(list(models.values()))
    request.tell("Proving the cycles")
    found = {gamma: cycles(model, 4) for gamma, model in models.items()}
    sets = {}
    for gamma, model in models.items() if request.certify else ():
        request.tell(f"Enclosing {model.name} with exponent {gamma}")
        coarse = {"b": 256, "b_next": 256} if request.quick else {}
        sets[gamma] = solve(model, coarse | request.grid_for(model), threads=request.threads)
    rows = [_row(gamma, found[gamma], sets.get(gamma)) for gamma in EXPONENTS]
    digits = dict.fromkeys(_COLUMNS[1:4], ".8g")
    columns = (*_COLUMNS, "no_others", "largest_b")
    tables = {"cycles": Table("Steady states and cycles of b", columns, [_PRINTED, *rows], digits)}
    tables |= verdict_table({f"exponent {gamma}": result for gamma, result in sets.items()})
    arms = {}
    if sets:
        rules = {"upper": "highest", "lower": "lowest"}
        arms = {
            arm: simulate(sets[7], 100, start={"b": _START}, rule=r) for arm, r in rules.items()
        }
        limits = {"upper": 0.4181, "lower": 0.0}
        tables["arms"] = Table(
            f"100 periods on one arm, from b = {_START}",
            ("arm", "printed", "last_b", "residual"),
            [(arm, limits[arm], path["b"][-1], path.residual) for arm, path in arms.items()],
            {"last_b": ".8f", "residual": ".0e"},
        )
    figures = {
        "figure1": _offer_curve(models[7], sets.get(7)),
        "figure2": _dynamics(models[7], sets.get(7), found[7], arms),
    }
    return Findings(
        tables, figures, NOTES, {"cycles": {str(g): c.as_dict() for g, c in found.items()}}
    )


def _row(gamma: int, found: Cycles, result: Result | None) -> tuple[Any, ...]:
    of = {n: [cycle["b"] for cycle in found if cycle.period == n] for n in range(1, 5)}
    largest = result.summary().extent["b"][1] if result else None
    proved = "proved" if found.complete else "undecided"
    return (gamma, of[1][-1][0], *sorted(of[2][0]), len(of[3]), len(of[4]), proved, largest)


def _canvas(model: Model, result: Result | None, top: float) -> tuple["Figure", "Axes"]:
    """The solutions of the savings equation, and over them the set."""
    from matplotlib.figure import Figure

    from setcorr.views.artists import COLOURS
    from setcorr.views.plot import plot

    figure = Figure(figsize=(6.4, 4.8), layout="constrained")
    ax, p = figure.subplots(), model.parameters
    ax.plot([0, top], [0, top], color="0.8", lw=0.8, zorder=0)
    b, ahead = np.linspace(0, 1.8, 2000), np.linspace(0, 1.8, 2000)
    saved = np.interp(
        ahead * 0.8 * (p["e2"] + ahead) ** -p["gamma"], b * 0.45 * (p["e1"] - b) ** -0.55, b
    )
    ax.plot(saved, ahead, "--", color="0.45", lw=0.9, zorder=0.5, label="offer curve")
    if result is not None:
        plot(result, ax=ax)
        ax.plot([], [], color=COLOURS[0], lw=2, label="equilibrium set")
    ax.set(xlim=(-0.02, 1), ylim=(-0.02 * top, top), xlabel="b today", ylabel="b tomorrow")
    return figure, ax


def _offer_curve(model: Model, result: Result | None) -> "Figure":
    figure, ax = _canvas(model, result, 1.4)
    ax.title.set_text("The offer curve bends backward")
    ax.text(0.3, 0.55, "upper arm")
    ax.text(0.3, 0.05, "lower arm")
    ax.legend(loc="upper right", frameon=False)
    return figure


def _dynamics(
    model: Model, result: Result | None, found: Cycles, arms: dict[str, EquilibriumPath]
) -> "Figure":
    figure, ax = _canvas(model, result, 1.0)
    for (arm, path), colour in zip(arms.items(), ("#009e73", "#cc79a7"), strict=False):
        steps = np.repeat(path["b"][:20], 2)
        ax.plot(steps[:-1], steps[1:], color=colour, lw=0.8, label=f"a path on the {arm} arm")
    for cycle in found:
        if cycle.period > 1:
            steps = np.repeat(np.tile(cycle["b"], 2), 2)
            ax.plot(steps[:-1], steps[1:], color="#d55e00", lw=1.2, label=cycle.label)
    resting = [cycle["b"][0] for cycle in found if cycle.period == 1]
    ax.plot(resting, resting, "o", color="black", ms=5, zorder=4, label="steady states")
    ax.title.set_text("Neither arm alone holds the cycle")
    figure.legend(loc="outside lower center", ncols=3, frameon=False)
    return figure
