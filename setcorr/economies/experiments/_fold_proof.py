"""The proof that the Heaton-Lucas solution does not fold, date by date."""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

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
_CELLS_PER_UNIT, _PARTS, _ROOMY = 4, 16, 10_000


class Node(NamedTuple):
    """What is proved at one node, for every share within the declared bounds.

    Attributes:
        exists: an equilibrium starts there, along a branch that never turns back. Its later shares
            may be beyond the bounds.
        rises: wealth's slope in the share is positive along that branch.
        alone: no other equilibrium keeps its shares within the bounds, whatever its portfolios.
        width: to which wealth is enclosed.
    """

    branch: Branch | None = None
    exists: bool = False
    rises: bool = False
    alone: bool = False
    width: float | None = None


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
    least, most = model.bounds["share2"]
    limit = 1e-6 - math.log(min(least, 1 - most))  # past the bounds' log odds, by more than rounding
    stated, later = in_log_odds(model, reach), dict[int, Node]()
    for stage, found in zip(stated.stages, branches(stated, 2 * reach * _CELLS_PER_UNIT), strict=True):
        whole = {z: b for z, b in found.items() if b.edges[0] <= -limit and limit <= b.edges[-1]}
        outcomes = _outcomes(whole, later, limit)
        today = {shock: Node(found.get(shock)) for shock in stage}
        for shock, branch in whole.items():
            rises = branch.directions(WEALTH, -limit, limit) == {1}
            wealth = branch.curves([WEALTH]).within(-limit, limit).models[:, 0]
            alone = _is_alone(stated, shock, outcomes)
            today[shock] = Node(branch, True, rises, alone, 2 * float(wealth[:, -1].max()))
        later |= today
        yield today


def _outcomes(
    today: Mapping[int, Branch], later: Mapping[int, Node], limit: float
) -> dict[int, Outcomes]:
    """For the successors that are alone, over the bounds and all that today's branches lead to.

    Another equilibrium within the bounds goes on along those successors' branches. So both it and
    today's branch solve the node with these outcomes, and if only one solution does, they agree.
    """
    spans: dict[int, tuple[float, float]] = {}
    for branch in today.values():
        for successor, low, high in branch.next_states(-limit, limit):
            least, most = spans.get(successor, (-limit, limit))
            spans[successor] = min(least, low), max(most, high)
    return {
        shock: Outcomes(ahead.curves(list(_OUTCOMES), _PARTS).within(*span))
        for shock, span in spans.items()
        if later[shock].alone and (ahead := later[shock].branch)
    }


def _is_alone(model: Model, shock: int, outcomes: Mapping[int, Outcomes]) -> bool:
    successors = model.successors(shock)
    if not successors:
        return True  # the last date sets the price and wealth to 0
    if not successors.keys() <= outcomes.keys():
        return False
    chances = Range(*np.array([chance.enclosure for chance in successors.values()]).T)
    return has_one_solution_at_most([outcomes[to] for to in successors], chances).is_proved
