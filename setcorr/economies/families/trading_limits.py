"""Two types who save in capital and may default (Ábrahám and Cárceles-Poveda, 2004)."""

from math import comb
from typing import NamedTuple

from setcorr.errors import ModelError, suggestion
from setcorr.model.model import Model, Value

LIMITS = ("endogenous", "zero", "complete")
_VALUE = ["-1.5/(1 - beta)", "1.5/(1 - beta)"]
_CONSUMPTION = [0.02, 6]
_DESCRIPTIONS = {
    "endogenous": "Two types trade capital, down to the loosest limits at which none defaults.",
    "zero": "Two types trade capital, and cannot borrow.",
    "complete": "Two types trade Arrow securities, and neither may prefer to default.",
}


class _Market(NamedTuple):
    """The tables that differ between the economies."""

    parameters: dict[str, float]
    states: dict[str, list[Value]]
    variables: dict[str, list[float]]
    definitions: dict[str, str]
    equations: dict[str, str]


def trading_limits(limits: str = "endogenous", incomes: int = 7, productivities: int = 2) -> Model:
    """The economy with `endogenous` or `zero` limits on capital, or with `complete` markets.

    Shock `incomes*i + j` has productivity i and income j, both from the lowest.
    """
    if limits not in LIMITS:
        raise ModelError(f"there are no limits '{limits}'. {suggestion(limits, LIMITS)}")
    if not 2 <= incomes <= 15 or productivities not in (1, 2):
        raise ModelError("the chain needs 2 to 15 incomes, and 1 or 2 productivities.")
    shocks = _shocks(incomes, productivities)
    market = _arrow() if limits == "complete" else _capital(limits, incomes, productivities)
    # Under complete markets the surplus has a kink at 0, where errors need an economic scale.
    unit = "(1 - beta)" if limits == "complete" else "1"
    parameters = {"alpha": 0.36, "beta": 0.99, "delta": 0.025, "z_spread": 0.01, "z_stay": 0.875}
    points = {"K": 8, "weight": 100} if limits == "complete" else {"K": 8, "position": 117}
    return Model(
        "trading_limits" + ("" if limits == "endogenous" else f"_{limits}"),
        description=_DESCRIPTIONS[limits],
        parameters={
            **parameters,
            "eps_rho": 0.9,
            "eps_stay": "(1 + eps_rho)/2",
            "eps_sd": "0.33/sqrt(6)",
            "K_rest": "((1/beta - 1 + delta)/alpha)^(1/(alpha - 1))",
            **market.parameters,
        },
        shocks=shocks,
        states={"K": ["0.52*K_rest", "1.48*K_rest"], **market.states},
        variables={
            "c1": _CONSUMPTION,
            "c2": _CONSUMPTION,
            "surplus1": [f"-{unit}/(1 - beta)", f"2*{unit}/(1 - beta)"],
            "surplus2": [f"-{unit}/(1 - beta)", f"2*{unit}/(1 - beta)"],
            "V1": _VALUE,
            **market.variables,
        },
        definitions={
            "eps2": "1 - eps1",
            "w": "(1 - alpha)*z*K^alpha",
            "r": "1 - delta + alpha*z*K^(alpha - 1)",
            "W1": f"V1 + surplus1/{unit}",
            "k2": "K - k1",
            **market.definitions,
        },
        equations={
            "resources": "c1 + c2 + K(+1) = z*K^alpha + (1 - delta)*K",
            "contract1": f"surplus1 = {unit}*log(c1/(w*eps1)) + beta*E[surplus1(+1)]",
            "contract2": f"surplus2 = {unit}*log(c2/(w*eps2)) + beta*E[surplus2(+1)]",
            "autarky1": "V1 = log(w*eps1) + beta*E[V1(+1)]",
            **market.equations,
        },
        grid=dict.fromkeys(market.states, 32)
        | {"K": 16}
        | dict.fromkeys(["c1", "c2", "surplus1", "surplus2", "V1"], 1),
        policy={"points": points, "guess": "centre"},
    )


def _shocks(incomes: int, productivities: int) -> dict[str, dict[str, object]]:
    steps, levels = incomes - 1, range(incomes)
    income: dict[str, object] = {
        "eps1": [f"0.5 + eps_sd*({2 * j - steps})/sqrt({steps})" for j in levels],
        **{f"is_{j}": [int(j == other) for other in levels] for j in levels},
        "transition": [[_rouwenhorst(steps, i, j) for j in levels] for i in levels],
    }
    if productivities == 1:
        return {"aggregate": {"z": [1], "transition": [[1]]}, "income": income}
    aggregate: dict[str, object] = {
        "z": ["1 - z_spread", "1 + z_spread"],
        "high": [0, 1],
        "transition": [["z_stay", "1 - z_stay"], ["1 - z_stay", "z_stay"]],
    }
    return {"aggregate": aggregate, "income": income}


def _rouwenhorst(coins: int, heads: int, then: int) -> str:
    """The chance of so many heads tomorrow, if each coin keeps its side with chance `eps_stay`.

    It is written out because the chain carries indicators of its levels too.
    """
    terms = []
    for kept in range(max(heads + then - coins, 0), min(heads, then) + 1):
        ways = comb(heads, kept) * comb(coins - heads, then - kept)
        turned = heads + then - 2 * kept
        terms.append(f"{ways}*eps_stay^{coins - turned}*(1 - eps_stay)^{turned}")
    return " + ".join(terms)


def _capital(limits: str, incomes: int, productivities: int) -> _Market:
    """Holdings run from `edge` to K - edge as `position` runs over its range.

    The edge lies a little beyond the limits, which loosen about as the root of K does.
    """
    definitions = {
        "edge": "-depth*sqrt(K)",
        "k1": "edge + (K - 2*edge)*(position - 0.01)/0.98",
        "k1_next": "k1(+1)",
        "k2_next": "k2(+1)",
    }
    equations = {"budget": "c1 + k1(+1) = w*eps1 + r*k1"}
    for i in "12":
        room = f"k{i}(+1)"
        if limits == "endogenous":
            definitions[f"least_surplus{i}"] = _least(f"surplus{i}(+1)", incomes, productivities)
            # Debts far beyond the limit, which no path reaches, cannot be repaid at once.
            room = f"min(max(least_surplus{i}, subsistence*w - c{i}), k{i}(+1) - edge(+1))"
            # The edge steadies the first iterations; in the solution it must not be the limit.
            equations[f"depth_exceeds_limit{i}"] = (
                f"max(-least_surplus{i}, k{i}(+1) - edge(+1) - 1e-6) >= 0"
            )
        equations[f"euler{i}"] = f"1 - mu{i} = beta*c{i}*E[r(+1)/c{i}(+1)]"
        equations[f"limit{i}"] = f"{room} >= 0 perp mu{i} >= 0"
    return _Market(
        {"depth": 0.43, "subsistence": 0.06} if limits == "endogenous" else {"depth": 0},
        {"position": [0.01, 0.99]},
        {"mu1": [0, 1], "mu2": [0, 1]},
        definitions,
        equations,
    )


def _least(value: str, incomes: int, productivities: int) -> str:
    """The least of a value over the successors, each of which an indicator picks out."""
    levels = [""] if productivities == 1 else ["(1 - high(+1))*", "high(+1)*"]
    weights = [f"{level}is_{j}(+1)" for level in levels for j in range(incomes)]
    return f"min({', '.join(f'E[{w}*{value}]/E[{w}]' for w in weights)})"


def _arrow() -> _Market:
    """`weight` is type 1's inherited Negishi weight, and v the multiplier on participation."""
    return _Market(
        {},
        {"K": ["0.78*K_rest", "1.22*K_rest"], "weight": [0.35, 0.65]},
        {"v1": [0, 3], "v2": [0, 3], "k1": [-100, 150], "m": [0.1, 10]},
        {"discount": "beta*c1*m(+1)"},
        {
            "risk_sharing": "c1/c2 = weight/(1 - weight) * (1 + v1)/(1 + v2)",
            "shadow": "m = (1 + v1)/c1",
            "weights": "weight(+1) = c1/(c1 + c2)",
            "euler": "1 = E[discount*r(+1)]",
            "budget": "c1 + E[discount*r(+1)*k1(+1)] = w*eps1 + r*k1",
            "participation1": "surplus1 >= 0 perp v1 >= 0",
            "participation2": "surplus2 >= 0 perp v2 >= 0",
        },
    )


BUILT_IN = {"trading_limits": trading_limits}
