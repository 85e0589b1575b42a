"""The proof that the Heaton-Lucas solution does not fold, date by date."""

import math
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from setcorr.economies.catalogue import built_in
from setcorr.economies.experiments._fold import PAPERS_HORIZON, PAPERS_SHARE, roots_by_horizon
from setcorr.economies.reproduction import Table
from setcorr.errors import ProofError
from setcorr.model.model import Model
from setcorr.proofs.backward.branches import Branch, branches
from setcorr.proofs.portfolios.outcomes import Outcomes
from setcorr.proofs.portfolios.ranges import Range
from setcorr.proofs.portfolios.uniqueness import has_one_solution_at_most

WEALTH = "entering_wealth2"
_OUTCOMES = {
    "wealth_needed": f"growth*{WEALTH}",
    "payoff_paid": "growth*(equity_dividend + equity_price)",
    "worth1": "growth^-risk_aversion1*marginal1",
    "worth2": "growth^-risk_aversion2*marginal2",
}
_EQUATIONS = {"equity_group1", "bond_group2", "equity_group2", "wealth_group2", "budget_group2"}
_CELLS_PER_UNIT, _PARTS, _ROOMY = 4, (16, 64), 10_000
NOTE = (
    "No fold: an equilibrium starts from each share and is smooth in it, and group 2's wealth\n"
    "rises with the share; proved_width is that of the wealth. Unique: whatever its portfolios,\n"
    "no other equilibrium keeps its shares in ranges that hold 1e-6 to 1 - 1e-6 and all that this\n"
    "one reaches. No other in bounds: only those from 1e-6 to 1 - 1e-6 are excluded, which this\n"
    "one may itself leave. states_settled counts the initial states with no fold and either of\n"
    "these. This is about our chain, and does not refute the paper."
)


class Node(NamedTuple):
    """What is proved at one node, for every share within the declared bounds.

    Attributes:
        exists: an equilibrium starts there, along a branch that never turns back. Its later shares
            may be beyond the bounds.
        rises: wealth's slope in the share is positive along that branch.
        alone: no other equilibrium keeps its shares within the bounds, whatever its portfolios.
        width: to which wealth is enclosed.
        unique: nor within wider ranges, which also hold all the shares that this one reaches.
    """

    branch: Branch | None = None
    exists: bool = False
    rises: bool = False
    alone: bool = False
    width: float | None = None
    unique: bool = False

    @property
    def verdict(self) -> str:
        number = "unique" if self.unique else "no other in bounds" if self.alone else None
        if self.rises:
            return f"no fold; {number or 'others not excluded'}"
        return f"{number or 'exists'}; slope undecided" if self.exists else "undecided"


def in_log_odds(model: Model, reach: int) -> Model:
    """The same equilibria, with the state log(share2/share1) within `reach` of 0, and wider bounds.

    Prices are the groups' mean valuation, by shares. The groups agree on them, and the mean keeps
    the digits of a slope where either one is poor.
    """
    fields = model.fields
    shares = {"share1": "1/(1 + exp(log_odds))", "share2": "1/(1 + exp(-log_odds))"}
    prices = {"m": "share1*m1 + share2*m2", "bond_price": "E[m]"}
    return model.replace(
        parameters=fields["parameters"] | {"most_held": _ROOMY, "most_wealth": _ROOMY},
        states={"log_odds": [-reach, reach]},
        contingent=["log_odds"],
        definitions=fields["definitions"] | shares | prices | _OUTCOMES,
        equations={k: text.replace("E[m1*", "E[m*") for k, text in fields["equations"].items()},
    )


def nodes(model: Model, reach: int) -> Iterator[dict[int, Node]]:
    """By date from the last, for an `exchange_economy` of two groups with a bond and equity.

    A share's log odds can fall for many dates on end, so `reach` must be well beyond the bounds.
    """
    if set(model.fields["equations"]) != _EQUATIONS or "equity_price" not in model.variables:
        raise ProofError(f"{model.name}: give two groups that trade only a bond and equity.")
    least, most = model.bounds["share2"]
    limit = 1e-6 - math.log(min(least, 1 - most))  # past the bounds' log odds, even with rounding
    stated, later = in_log_odds(model, reach), dict[int, Node]()
    dates = branches(stated, 2 * reach * _CELLS_PER_UNIT)
    for stage, found in zip(stated.stages, dates, strict=True):
        whole = {z: b.within(-limit, limit) for z, b in found.items() if b.covers(-limit, limit)}
        # A branch has every state that an earlier one leads to, so all of it must be alone.
        onward = {z: node.branch for z, node in later.items() if node.unique}
        unique = _alone({z: found[z] for z in whole}, onward, limit)
        onward = {z: node.branch for z, node in later.items() if node.alone}
        alone = unique | _alone({z: whole[z] for z in whole.keys() - unique}, onward, limit)
        today = {z: Node(found.get(z)) for z in stage}
        for shock, branch in whole.items():
            rises = branch.directions(WEALTH) == {1}
            width = 2 * float(branch.curves([WEALTH]).models[:, 0, -1].max())
            today[shock] = Node(found[shock], True, rises, shock in alone, width, shock in unique)
        later |= today
        yield today


def _alone(
    today: Mapping[int, Branch], later: Mapping[int, Branch | None], limit: float
) -> set[int]:
    """The shocks whose branch is proved to be alone, given the later ones that are.

    Another equilibrium goes on along the successors' branches. Their outcomes are taken over the
    bounds and over all that today's branches lead to. So both solve the node with those outcomes,
    and if it has one solution at most, they agree.
    """
    spans: dict[int, tuple[float, float]] = {}
    for branch in today.values():
        for successor, low, high in branch.next_states():
            least, most = spans.get(successor, (-limit, limit))
            spans[successor] = min(least, low), max(most, high)
    ahead = {z: onward.within(*span) for z, span in spans.items() if (onward := later.get(z))}
    following = {shock: branch.model.successors(shock) for shock, branch in today.items()}
    # The last date sets the price and wealth to 0.
    alone = {shock for shock, successors in following.items() if not successors}
    for parts in _PARTS:
        left = [z for z in following if z not in alone and following[z].keys() <= ahead.keys()]
        if not left:
            break
        outcomes = {z: Outcomes(b.curves(list(_OUTCOMES), parts)) for z, b in ahead.items()}
        for shock in left:
            chances = Range(*np.array([p.enclosure for p in following[shock].values()]).T)
            if has_one_solution_at_most([outcomes[z] for z in following[shock]], chances):
                alone.add(shock)
    return alone


def proof_table(horizons: Mapping[float, tuple[int, int]], tell: Callable[[str], None]) -> Table:
    """`horizons` has the longest one and the reach, by risk aversion."""
    rows = []
    for aversion, (longest, reach) in horizons.items():
        # With one date more, the nodes are the roots of every shorter economy, in every state.
        model = built_in("heaton_lucas", {"T": longest + 1, "risk_aversion": aversion})
        dates, roots = nodes(model, reach), roots_by_horizon(model)
        next(dates)
        for horizon in range(1, longest + 1):
            tell(f"Proving heaton_lucas, T = {horizon}, risk_aversion = {aversion}")
            found = next(dates)
            root = found[roots[horizon]]
            settled = sum(node.rises and node.alone for node in found.values())
            states = f"{settled} of {len(found)}"
            rows.append((aversion, horizon, _printed(horizon), root.verdict, root.width, states))
    return Table(
        "Heaton-Lucas from state 1: what is proved for every share from 1e-6 to 1 - 1e-6",
        ("risk_aversion", "T", "paper", "verdict", "proved_width", "states_settled"),
        rows,
        {"proved_width": ".1e"},
    )


def _printed(horizon: int) -> str | None:
    if horizon == PAPERS_HORIZON:
        return f"a fold near {PAPERS_SHARE}"
    return "no fold" if horizon < PAPERS_HORIZON else None
