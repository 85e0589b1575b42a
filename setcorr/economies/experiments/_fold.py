"""Does the Heaton-Lucas solution fold? Evidence from policies, and what operator B proves."""

from typing import NamedTuple

import numpy as np

from setcorr.economies.catalogue import built_in
from setcorr.economies.reproduction import Request, Table
from setcorr.former_names import forwarder
from setcorr.model.model import Model
from setcorr.policy.policy import Policy
from setcorr.sets.result.result import Result
from setcorr.sets.solve import solve

PAPERS_HORIZON, PAPERS_SHARE = 7, 0.025
_SEARCHED = (0.005, 0.01, 0.015, 0.02, 0.0225, 0.025, 0.0275, 0.03, 0.04, 0.05)
_NEAR_ZERO = np.geomspace(1e-3, 0.1, 200)


class Resolution(NamedTuple):
    horizon: int
    cells: int
    starts: int  # of Newton's method, at each share


def roots_by_horizon(model: Model) -> dict[int, int]:
    """A node in the chain's first state with h periods to go is the root of the economy T = h."""
    assert model.horizon is not None
    first = (z for z in range(model.shock_count) if model.chain_states[z] == 0)
    return {model.horizon - model.dates[z]: z for z in first if model.successors(z)}


def count_solutions(policy: Policy, shock: int, starts: int, seed: int) -> int:
    """The most solutions of one node's equations at one share, from next shares drawn at random."""
    solver, generator = policy.solver, np.random.default_rng(seed)
    ahead = np.ravel(policy.program.systems[shock].next_state_slots)
    shocks, most = np.full(starts, shock), 0
    for share in _SEARCHED:
        points = np.full((starts, 1), share)
        first = solver.guess(shocks, points)
        first[1:, ahead] = generator.uniform(0.03, 0.97, (starts - 1, len(ahead))) ** 2
        unknowns, solved, _ = solver.solve(shocks, points, first, thorough=np.zeros(starts, bool))
        distinct: list[np.ndarray] = []
        for root in unknowns[solved][:, ahead]:
            if all(np.abs(root - other).max() > 1e-6 for other in distinct):
                distinct.append(root)
        most = max(most, len(distinct))
    return most


def search_table(policies: dict[float, Policy], starts: int, seed: int) -> Table:
    rows = []
    for aversion, policy in policies.items():
        for horizon, shock in sorted(roots_by_horizon(policy.model).items()):
            if horizon >= PAPERS_HORIZON - 1:
                found = policy.at({"share2": _NEAR_ZERO}, shock)
                slopes = np.diff(found["share2(+1)"], axis=0) / np.diff(_NEAR_ZERO)[:, None]
                held = np.abs(found["equity_held_by_group2"]).max()
                solutions = count_solutions(policy, shock, starts, seed)
                rows.append((aversion, horizon, solutions, np.abs(slopes).max(), held))
    return Table(
        "Heaton-Lucas at small shares: a search for a fold, which proves nothing",
        ("risk_aversion", "T", "solutions", "steepest_next_share", "largest_equity_held"),
        rows,
        {"steepest_next_share": ".2f", "largest_equity_held": ".2f"},
    )


def enclose(aversion: float, resolution: Resolution, request: Request) -> Result:
    """The bounds hold the policy's paths from the paper's share, and keep the cells few."""
    limits = {"T": resolution.horizon, "risk_aversion": aversion, "most_held": 4, "most_wealth": 4}
    model = built_in("heaton_lucas", limits).replace(states={"share2": [0, 0.45]})
    grid = {"share2": resolution.cells, "equity_price": 1, "exiting_wealth2": 1}
    grid |= request.grid_for(model)
    return solve(model, grid, threads=request.threads)


def set_table(sets: dict[float, Result], policies: dict[float, Policy]) -> Table:
    rows = []
    for aversion, result in sets.items():
        known = roots_by_horizon(policies[aversion].model)
        for horizon, shock in sorted(roots_by_horizon(result.model).items()):
            boxes = result.at({"share2": PAPERS_SHARE}, shock)
            ends = [end for box in boxes for end in box["exiting_wealth2"]]
            wealth = None
            if horizon in known:
                found = policies[aversion].at({"share2": PAPERS_SHARE}, known[horizon])
                wealth = found["exiting_wealth2"]
            verdict = result.verdict({"share2": PAPERS_SHARE}, shock)
            low, high = min(ends, default=None), max(ends, default=None)
            rows.append((aversion, horizon, len(boxes), low, high, wealth, verdict))
    return Table(
        f"Heaton-Lucas at a share of {PAPERS_SHARE}: certified bounds on exiting_wealth2",
        ("risk_aversion", "T", "pieces", "lower", "upper", "policy", "verdict"),
        rows,
    )


__getattr__ = forwarder(__name__)
