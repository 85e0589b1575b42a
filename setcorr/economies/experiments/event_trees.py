"""Figures 4 to 6 and 8 to 10 of Dumas and Lyasoff (2011), and whether the solution folds."""

from typing import TYPE_CHECKING, Any

import numpy as np

from setcorr.economies.catalogue import built_in
from setcorr.economies.experiments import _fold, _fold_proof
from setcorr.economies.experiments._verdicts import verdict_table
from setcorr.economies.reproduction import Findings, Request, Table
from setcorr.policy.policy import Policy
from setcorr.policy.solve import solve_policy
from setcorr.sets.solve import solve

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

NOTES = (
    "The paper prints curves, and no numbers to set beside these. Its price of risk is the Sharpe\n"
    "ratio over the gross riskless rate, at group 2's rate: sharpe_discounted_group2.",
    "The paper does not print the Heaton-Lucas chain. Ours is the GDSGE toolbox's, in which state\n"
    "8 follows state 1 with probability 0.0158; the paper's fold rests on a probability of 0.002.",
    "Risk aversion is 1.5 in Heaton and Lucas. The caption of Figure 10 has gamma = 0.5, which in\n"
    "the paper's notation is a risk aversion of 0.5. Both are shown.",
)
_SET_NOTE = (
    "The sets hold every equilibrium in which share2 stays below 0.45, and wealth and the equity\n"
    "held within 4 of 0. A wide piece neither shows a fold nor rules one out. The width comes\n"
    "from the cell at a share of 0, and spreads with each date. --grid share2=N refines the cells."
)
_TRADED = {
    "basak_cuoco": "bond only",
    "basak_cuoco_equity": "equity only",
    "basak_cuoco_complete": "complete markets",
}
# With 1.5, group 2's position in equity passes the model's bounds at T = 9.
_LONGEST = {0.5: 12, 1.5: 8}
# By risk aversion: the longest horizon to prove, and the log odds that its paths may reach.
_PROVED, _PROVED_QUICKLY = {0.5: (20, 60), 1.5: (10, 26)}, {0.5: (1, 24), 1.5: (1, 18)}
_SHARES = np.linspace(0.002, 0.998, 499)
_RISK, _FUND = "sharpe_discounted_group2", 0.2
_QUICK, _FULL = _fold.Resolution(1, 32, 10), _fold.Resolution(_fold.PAPERS_HORIZON, 128, 100)


def run(request: Request) -> Findings:
    request.check_grid([built_in("heaton_lucas", {"T": 1})])
    effort = _QUICK if request.quick else _FULL

    def solved(name: str, **changes: Any) -> Policy:
        request.tell(f"Solving {name}" + "".join(f", {k} = {v}" for k, v in changes.items()))
        return solve_policy(built_in(name, changes), threads=request.threads)

    binomial = {name: solved(name) for name in _TRADED}
    wages = {
        aversion: solved(
            "heaton_lucas", T=_fold.PAPERS_HORIZON if request.quick else T, risk_aversion=aversion
        )
        for aversion, T in _LONGEST.items()
    }
    figures = {
        "figure4": _limited_participation(binomial),
        "figure5": _equity_only(binomial),
        "figure6": _buy_and_hold(solved("buy_and_hold"), solved("basak_cuoco_complete", T=3)),
        "figure8": _sharpe_ratios(wages, "low"),
        "figure9": _sharpe_ratios(wages, "high"),
        "figure10": _next_shares(wages),
    }
    request.tell("Searching for a fold")
    tables = {
        "basak_cuoco": _values(binomial),
        "fold_search": _fold.search_table(wages, effort.starts, request.seed),
    }
    if not request.certify:
        return Findings(tables, figures, NOTES)
    horizons = _PROVED_QUICKLY if request.quick else _PROVED
    tables["fold_proof"] = _fold_proof.proof_table(horizons, request.tell)
    request.tell("Enclosing the binomial economies")
    chosen = list(_TRADED)[: 0 if request.quick else None]
    proved = {name: solve(binomial[name].model, threads=request.threads) for name in chosen}
    sets = {}
    for aversion in wages:
        request.tell(f"Enclosing heaton_lucas, T = {effort.horizon}, risk_aversion = {aversion}")
        sets[aversion] = _fold.enclose(aversion, effort, request)
    tables["fold_sets"] = _fold.set_table(sets, wages)
    proved |= {f"heaton_lucas, risk aversion {a}": result for a, result in sets.items()}
    tables |= verdict_table(proved)
    return Findings(tables, figures, (*NOTES, _fold_proof.NOTE, _SET_NOTE))


def _values(binomial: dict[str, Policy]) -> Table:
    names = ("entering_wealth2", "equity_price", "riskless_rate_group2", _RISK)
    rows: list[tuple[Any, ...]] = []
    for name, policy in binomial.items():
        for share in (0.1, 0.5, 0.9):
            found = policy.at({"share2": share})
            rows.append((_TRADED[name], share, *(found[column] for column in names)))
    return Table("The Basak-Cuoco economies at date 0", ("markets", "share2", *names), rows)


def _canvas(title: str, rows: int = 1, columns: int = 1) -> tuple["Figure", list["Axes"]]:
    from matplotlib.figure import Figure

    from setcorr.views.artists import COLOURS

    figure = Figure(figsize=(2.4 + 4 * columns, 1.6 + 2.8 * rows), layout="constrained")
    figure.suptitle(title)
    grid = figure.subplots(rows, columns, squeeze=False)
    for ax in grid.flat:
        ax.set_prop_cycle(color=COLOURS)
    for ax in grid[-1]:
        ax.set_xlabel("group 2's share of consumption")
    return figure, list(grid.flat)


def _compare(ax: "Axes", name: str, label: str, ours: Any, complete: Policy) -> None:
    ax.plot(_SHARES, ours[name], label=label)
    ax.plot(_SHARES, complete.at({"share2": _SHARES})[name], "--", label="complete markets")
    ax.set(xlim=(0, 1), ylabel="price of risk" if name == _RISK else "group 2's initial wealth")
    ax.legend(frameon=False)


def _limited_participation(binomial: dict[str, Policy]) -> "Figure":
    figure, axes = _canvas("Only a bond is traded: the price of risk, and the Negishi map", 2)
    found = binomial["basak_cuoco"].at({"share2": _SHARES})
    for ax, name in zip(axes, (_RISK, "entering_wealth2"), strict=True):
        _compare(ax, name, "bond only", found, binomial["basak_cuoco_complete"])
    return figure


def _equity_only(binomial: dict[str, Policy]) -> "Figure":
    figure, (ax,) = _canvas("Only equity is traded: each group has its own riskless rate")
    found = binomial["basak_cuoco_equity"].at({"share2": _SHARES})
    ax.plot(_SHARES, found["sharpe_discounted_group1"], label="equity only, at group 1's rate")
    _compare(ax, _RISK, "equity only, at group 2's rate", found, binomial["basak_cuoco_complete"])
    return figure


def _buy_and_hold(policy: Policy, complete: Policy) -> "Figure":
    figure, (ax,) = _canvas("Group 2 buys equity by a rule, T = 3")
    found = policy.at({"share2": _SHARES, "fund2": _FUND})
    _compare(ax, _RISK, f"buy and hold, with {_FUND:.0%} of the equity", found, complete)
    return figure


def _sharpe_ratios(wages: dict[float, Policy], growth: str) -> "Figure":
    figure, axes = _canvas(f"Heaton-Lucas, T = 6: the states of {growth} growth", 1, len(wages))
    for ax, (aversion, policy) in zip(axes, wages.items(), strict=True):
        model = policy.model
        for shock in model.stages[6]:
            if (float(model.shocks["growth"][shock]) > 1) == (growth == "high"):
                ratios = policy.at({"share2": _SHARES}, shock)["sharpe_group2"]
                ax.plot(_SHARES, ratios, label=f"state {model.chain_states[shock] + 1}")
        ax.set(xlim=(0, 1), ylabel="Sharpe ratio", title=f"risk aversion {aversion}")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    return figure


def _next_shares(wages: dict[float, Policy]) -> "Figure":
    figure, axes = _canvas("Heaton-Lucas, T = 7: next shares from state 1", 2, len(wages))
    for column, (aversion, policy) in enumerate(wages.items()):
        root = _fold.roots_by_horizon(policy.model)[_fold.PAPERS_HORIZON]
        axes[column].set_title(f"risk aversion {aversion}")
        for ax, top in zip(axes[column :: len(wages)], (1, 0.05), strict=True):
            ahead = policy.at({"share2": top * _SHARES}, root)["share2(+1)"]
            ax.plot(top * _SHARES, ahead, lw=1, label=[f"state {k + 1}" for k in range(8)])
            ax.axvline(_fold.PAPERS_SHARE, color="0.6", ls=":", label="the paper's fold")
            ax.set(xlim=(0, top), ylabel="group 2's share at date 1")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    return figure
