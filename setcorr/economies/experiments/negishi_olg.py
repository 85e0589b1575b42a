"""Brumm and Kubler (2013): overlapping generations in Negishi weights, and the transfers needed."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from setcorr.analysis.paths.simulation import simulate
from setcorr.economies.catalogue import built_in
from setcorr.economies.experiments._tree_sets import enclose, enclosures
from setcorr.economies.reproduction import Findings, Request, Table
from setcorr.former_names import forwarder
from setcorr.kernels.point.interpolants import Floats, Indices
from setcorr.policy.policy import Policy
from setcorr.policy.solve import solve_policy

if TYPE_CHECKING:
    from matplotlib.figure import Figure

THREE_AGES = {
    markets: {"markets": markets} for markets in ("complete", "constrained", "incomplete")
}
LARGER = {
    "2 types, 2 goods": {"types": 2, "goods": 2},
    "6 ages": {"ages": 6},
    "10 ages": {"ages": 10},
}
NOTES = (
    "The paper prints no numbers, so the calibration is this project's.",
    "A transfer is what a newborn lacks, or has left, when his life is followed through every\n"
    "history of shocks; it is a share of his first spending. The largest is over states of a\n"
    "simulated path, and over states spread through the box, most of which no path comes near.",
    "Step 3 of the paper's 4.2.2 discounts twice. The economies here follow its Definition 2.",
)
_MOST_LIVES = 512  # histories of one life; beyond them the policy's own wealth values the rest


class Transfers(NamedTuple):
    economy: str
    states: int
    nodes: int
    seconds: float
    transfer_on_path: float
    transfer_in_box: float


def run(request: Request) -> Findings:
    options = THREE_AGES | LARGER
    models = {name: built_in("negishi_olg", given) for name, given in options.items()}
    request.check_grid([models["complete"]])
    policies, accuracy, sets = {}, [], []
    for name, model in models.items():
        request.tell(f"Solving the economy: {name}")
        basis, points = ("smolyak", 5 if request.quick else 9) if name in LARGER else ("auto", None)
        policy = solve_policy(model, basis=basis, points=points, threads=request.threads)
        path = simulate(policy, request.periods or 2000, seed=request.seed, burn=100)
        visits = path.shocks, {state: path[state] for state in model.states}
        policies[name] = policy
        accuracy.append(_accuracy(name, policy, *visits, 8 if request.quick else 40))
        if request.certify and name in ("complete", "constrained")[: 2 - request.quick]:
            sets += enclose(name, policy, visits, ["newborn_weight"], request)
    sizes = {"seconds": ".1f", "transfer_on_path": ".1e", "transfer_in_box": ".1e"}
    tables = {
        "values": _values(policies),
        "accuracy": Table("The largest transfer needed", Transfers._fields, accuracy, sizes),
    }
    return Findings(tables | enclosures(sets), {"policies": _figure(policies)}, NOTES)


def largest_transfer(policy: Policy, states: Mapping[str, Floats], shocks: Indices) -> float:
    """The paper's error: the most that a newborn's budget misses by, over his first spending."""
    model = policy.model
    agents = [n.removeprefix("spending_") for n in model.definitions if n.startswith("spending_")]
    ages, types = int(agents[-1].split("_")[0]), sum(a.split("_")[0] == "1" for a in agents)
    chances = np.zeros((model.shock_count,) * 2)
    for shock, row in enumerate(chances):
        row[list(model.successors(shock))] = list(map(float, model.successors(shock).values()))
    betas = [
        model.parameters.get(f"beta_{h + 1}") or model.parameters["beta"] for h in range(types)
    ]
    born, weight = np.arange(len(shocks)), np.ones((types, len(shocks)))
    budget, spent = np.zeros_like(weight), np.ones_like(weight)
    for age in range(ages):
        values = policy.at(states, shocks, extrapolate=True)
        mine = [_of(values, a) for a in agents[age * types : (age + 1) * types]]
        mu, eta, spending, income, wealth = np.swapaxes(mine, 0, 1)
        if age == 0:
            spent = mu * spending
        # Where a limit binds, prices are above the agent's own valuation by the multiplier.
        weight = weight * (1 + eta)
        last = age > 0 and len(shocks) * model.shock_count > _MOST_LIVES * len(spent.T)
        worth = weight * mu * (wealth if last else spending - income)
        budget += [np.bincount(born, row, len(spent.T)) for row in worth]
        if last:
            break
        point, following = np.nonzero(chances[shocks])
        branch = (np.cumsum(chances > 0, axis=1) - 1)[shocks[point], following]
        ahead = {name: values[f"{name}(+1)"] for name in states}
        states = {n: v[point, branch] if v.ndim == 2 else v[point] for n, v in ahead.items()}
        weight = weight[:, point] * chances[shocks[point], following] * np.array(betas)[:, None]
        born, shocks = born[point], following
    return float(np.abs(budget / spent).max())


def _of(values: Mapping[str, Floats], agent: str) -> list[Floats]:
    nothing = np.zeros_like(values[f"mu_{agent}"])
    stems = "mu", "eta", "spending", "income", "wealth"
    return [values.get(f"{stem}_{agent}", nothing) for stem in stems]


def _accuracy(
    economy: str, policy: Policy, shocks: Indices, states: Mapping[str, Floats], count: int
) -> Transfers:
    basis = policy.samples.basis
    count *= 10 if len(states) == 1 else 1
    some = slice(None, None, -(-len(shocks) // count))
    on_path = largest_transfer(policy, {n: v[some] for n, v in states.items()}, shocks[some])
    box = dict(zip(states, basis.scatter(count).T, strict=True))
    in_box = largest_transfer(policy, box, np.arange(count) % policy.model.shock_count)
    return Transfers(economy, len(states), basis.size, policy.record.seconds, on_path, in_box)


def _values(policies: Mapping[str, Policy]) -> Table:
    names = ["z", "newborn_weight", "tree_price", "wealth_middle"]
    rows: list[list[Any]] = []
    for economy in THREE_AGES:
        for shock, incoming in ((0, 0.4), (0, 0.6), (1, 0.5)):
            values = policies[economy].at({"z_incoming": incoming}, shock)
            rows.append([economy, shock, incoming, *(values[name] for name in names)])
    columns = ["markets", "shock", "z_incoming", *names]
    return Table("Three ages", columns, rows, dict.fromkeys(names, ".6f"))


def _figure(policies: Mapping[str, Policy]) -> "Figure":
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 3.6), layout="constrained")
    incoming = np.linspace(0.25, 0.75, 201)
    titles = {
        "z": "the middle-aged's weight, z",
        "consumption_shares_1": "the newborn's share",
        "tree_price": "the tree's price",
    }
    for ax, (name, title) in zip(figure.subplots(1, 3), titles.items(), strict=True):
        for colour, economy in enumerate(THREE_AGES):
            for shock, style in enumerate(("-", "--")):
                values = policies[economy].at({"z_incoming": incoming}, shock)[name]
                label = f"{economy}, shock {shock}"
                ax.plot(incoming, values, style, color=f"C{colour}", label=label)
        ax.set(title=title, xlabel="z_incoming")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


__getattr__ = forwarder(__name__)
