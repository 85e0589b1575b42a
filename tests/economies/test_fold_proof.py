import numpy as np
import pytest

import setcorr
from setcorr.economies.experiments import _fold_proof
from setcorr.economies.families.exchange import Security
from setcorr.errors import ProofError
from setcorr.proofs.enclosures import ends


def small(**more):
    return setcorr.exchange_economy(
        [[0.7, 0.5, 0.4], [0.3, 0.5, 0.6]],
        [1.5, 1.5],
        ["bond", Security("equity", [0.1, 0.3, 0.15])],
        growth=[1, 1.05, 0.98],
        transition=[0.3, 0.4, 0.3],
        **{"horizon": 2, "parameters": {"least_share": 0.01}} | more,
    )


def assert_holds_the_policy(root, model):
    shares, names = np.array([0.025, 0.3, 0.9]), ["entering_wealth2", "equity_price"]
    policy = setcorr.solve_policy(model, threads=1).at({"share2": shares})
    low, high = ends(root.branch.curves(names).at(np.log(shares / (1 - shares))))
    for at, name in enumerate(names):
        assert [low[:, at], high[:, at]] == [pytest.approx(policy[name], abs=1e-6)] * 2


def test_an_economy_is_settled_and_its_restatement_has_the_same_solution():
    root = [*_fold_proof.nodes(small(), 9)][-1][0]
    assert root.verdict == "no fold; unique" and root.width < 1e-8
    assert_holds_the_policy(root, small(parameters={}))


def test_nothing_is_claimed_of_a_branch_that_misses_some_shares():
    root = [*_fold_proof.nodes(small(horizon=1), 5)][-1][0]
    assert root.branch.covers(-2, 2) and root.verdict == "undecided" and not root.alone


@pytest.mark.long
def test_a_node_is_alone_only_if_its_successors_are(monkeypatch):
    answers = iter([False, True, True, False, False, False])  # the first fails in every try
    monkeypatch.setattr(_fold_proof, "has_one_solution_at_most", lambda *_: next(answers))
    _, middle, first = _fold_proof.nodes(small(), 8)
    assert [node.alone for node in middle.values()] == [False, True, True]
    assert first[0].verdict == "no fold; others not excluded"


def test_unique_is_said_only_of_ranges_that_hold_the_equilibrium_itself(monkeypatch):
    searched = []

    def only_near_the_bounds(ahead, _):
        searched.append([outcomes.wealth.middle[[0, -1]] for outcomes in ahead])
        return len(searched) > len(_fold_proof._PARTS)

    monkeypatch.setattr(_fold_proof, "has_one_solution_at_most", only_near_the_bounds)
    last, first = _fold_proof.nodes(small(horizon=1), 9)
    assert first[0].verdict == "no fold; no other in bounds"
    # A longer economy may come to any state of this branch, even one far beyond the bounds.
    for (to, *reached), (least, most) in zip(
        first[0].branch.next_states(), searched[0], strict=True
    ):
        wealth = last[to].branch.curves(["wealth_needed"]).guess(np.array(reached))[:, 0]
        assert least <= wealth[0] and wealth[1] <= most


def test_other_markets_are_refused():
    with pytest.raises(ProofError, match="only a bond and equity"):
        next(_fold_proof.nodes(setcorr.load_model("basak_cuoco"), 20))


@pytest.mark.long
def test_heaton_lucas_does_not_fold_at_the_papers_horizon():
    model = setcorr.load_model("heaton_lucas", {"T": 7, "risk_aversion": 0.5})
    root = [*_fold_proof.nodes(model, 36)][-1][0]
    assert root.verdict == "no fold; unique" and root.width < 1e-7
    assert_holds_the_policy(root, model)
