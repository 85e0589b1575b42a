"""Exchange economies of overlapping generations, with Negishi weights as the state.

After Brumm and Kubler (2013). Utility is the sum over goods of taste * x^(1 - crra)/(1 - crra), so
the weights give the allocation in closed form. Wealth and prices are in units of the first good.
"""

import math
from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from setcorr.economies.families._cohorts import Agent, Cohorts, checked_cohorts
from setcorr.errors import ModelError, suggestion
from setcorr.model.model import Model

MARKETS = {
    "complete": "complete markets",
    "constrained": "Arrow securities, and borrowing against part of future income only",
    "incomplete": "only a tree to trade, and with three shocks or more a bond",
}


def negishi_olg(
    ages: int = 3,
    types: int = 1,
    shocks: int = 2,
    goods: int = 1,
    markets: str = "complete",
    crra: float = 2.0,
    spread: float = 0.0,
    endowments: ArrayLike | None = None,
    dividends: ArrayLike | None = None,
    transition: ArrayLike | None = None,
    tastes: ArrayLike | None = None,
    beta: ArrayLike | None = None,
) -> Model:
    """An economy of any size. What is left out is stretched from the three-age calibration.

    Args:
        markets: complete, constrained (full spanning with borrowing limits) or incomplete.
        spread: the states' half-width, in logs of weights around the steady state; 0 chooses it.
        endowments: by age, type, shock and good.
        dividends: of the tree, by shock and good.
        transition: rows are today.
        tastes: by type and good.
        beta: one number, or one for each type.
    """
    if markets not in MARKETS:
        raise ModelError(f"there are no markets '{markets}'. {suggestion(markets, MARKETS)}")
    if markets == "incomplete" and shocks < 2:
        raise ModelError("markets cannot be incomplete with one shock. Give 2 or more.")
    if not (crra > 0 and spread >= 0):
        raise ModelError("crra must be positive, and spread 0 or more.")
    sizes = ages, types, shocks, goods
    cohorts = checked_cohorts(sizes, endowments, dividends, transition, tastes, beta)
    return _Builder(cohorts, markets, crra, spread).model()


def negishi_olg_constrained(
    ages: int = 3,
    types: int = 1,
    shocks: int = 2,
    goods: int = 1,
    crra: float = 2.0,
    spread: float = 0.0,
) -> Model:
    return negishi_olg(ages, types, shocks, goods, "constrained", crra, spread)


class _Builder:
    """Fills the tables. Today's weights are in units of the incoming ones."""

    def __init__(self, cohorts: Cohorts, markets: str, crra: float, spread: float) -> None:
        self.cohorts, self.markets, self.crra, self.spread = cohorts, markets, crra, spread
        self.everyone, self.name = cohorts.agents, cohorts.name
        self.newborn = [agent for agent in self.everyone if agent.age == 1]
        self.elders = [agent for agent in self.everyone if agent.age > 1]
        self.savers = [agent for agent in self.everyone if agent.age < cohorts.ages]
        self.classic = (cohorts.ages, cohorts.types) == (3, 1)
        self.steady = cohorts.steady_weights(crra)
        self.parameters: dict[str, Any] = {"crra": crra, "later": 1, **cohorts.betas()}
        self.shocks: dict[str, Any] = {"transition": cohorts.transition.tolist()}
        self.states: dict[str, list[float]] = {}
        self.variables: dict[str, list[float]] = {}
        self.definitions: dict[str, str] = {}
        self.equations: dict[str, str] = {}

    def model(self) -> Model:
        self._add_weights()
        self._add_allocation()
        self.variables["tree_price"] = [0, self.cohorts.wealth_bounds()[1] * len(self.elders)]
        incomplete = self.markets == "incomplete"
        (self._add_portfolios if incomplete else self._add_spanning)()
        if self.markets == "constrained":
            self._add_limits()
        if self.classic:
            self.definitions["z"] = "lambda_2/(lambda_2 + lambda_3)"
            self.definitions["z_next"] = "z(+1) + 0*payout(+1)"  # by successor, even if alike
            self.definitions["wealth_middle"] = "wealth_2"
        cells = (
            200 if len(self.states) == 1 else max(round(4096 ** (1 / (len(self.states) or 1))), 2)
        )
        return Model(
            "negishi_olg" + ("" if self.markets == "complete" else f"_{self.markets}"),
            description=f"{self.cohorts.ages} ages, Negishi weights as the state, and "
            f"{MARKETS[self.markets]}.",
            contingent=list(self.states) if incomplete else [],
            parameters=self.parameters,
            shocks=self.shocks,
            states=self.states,
            variables=self.variables,
            definitions=self.definitions,
            equations=self.equations,
            grid=dict.fromkeys(self.states, cells),
        )

    def _sum(self, stem: str, agents: Sequence[Agent]) -> str:
        return " + ".join(self.name(stem, agent) for agent in agents)

    def _add_weights(self) -> None:
        """The incoming weights have a geometric mean of 1; with three ages, a sum of 1."""
        if self.classic:
            self.states["z_incoming"] = [0.1, 0.9]
            incoming = ["z_incoming", "(1 - z_incoming)"]
        else:
            # Frictions move the weights away from the steady state of complete markets.
            room = 1 if self.markets == "complete" else 2
            spread = self.spread or room * max(self.crra, 1) * (0.04 + 0.45 / self.cohorts.ages)
            for agent in self.elders[:-1]:
                self.states[self.name("weight", agent)] = _around(self.steady[agent], spread)
            incoming = [*self.states, f"1/({'*'.join(self.states) or 1})"]
        for agent, weight in zip(self.elders, incoming, strict=True):
            raised = f"*(1 + {self.name('eta', agent)})" * (self.markets == "constrained")
            self.definitions[self.name("lambda", agent)] = weight + raised
        self.definitions["elders"] = self._sum("lambda", self.elders)
        total = sum(self.steady[agent] for agent in self.elders)
        for agent in self.newborn:
            weight = "newborn_weight" + f"_{agent.type}" * (self.cohorts.types > 1)
            self.variables[weight] = _around(self.steady[agent] / total, 1 + self.crra)
            self.definitions[self.name("lambda", agent)] = f"{weight}*elders"

    def _add_allocation(self) -> None:
        cohorts, goods = self.cohorts, range(self.cohorts.goods)
        for good in goods:
            self._add_good(good)
        prices = ["", *(f"price{cohorts.of_good(good)}*" for good in goods[1:])]

        def value(stem: str) -> str:
            return " + ".join(f"{prices[g]}{stem}{cohorts.of_good(g)}" for g in goods)

        self.definitions["payout"] = value("dividend")
        for agent in self.everyone:
            later = "later*" * (agent.age > 1)
            self.definitions |= {
                self.name("spending", agent): value(self.name("c", agent)),
                self.name("income", agent): f"{later}({value(self.name('omega', agent))})",
                self.name("mu", agent): f"marginal/{self.name('lambda', agent)}",
            }
        for number, agent in enumerate(self.everyone, 1):
            share = f"{self.name('spending', agent)}/({value('supply')})"
            self.definitions[f"consumption_shares_{number}"] = share

    def _add_good(self, good: int) -> None:
        """Each agent gets a share of the supply that is in proportion to a claim."""
        cohorts, of = self.cohorts, self.cohorts.of_good(good)
        claims = {}
        self.shocks[f"dividend{of}"] = cohorts.dividends[:, good].tolist()
        for agent in self.everyone:
            age, kind = agent.age - 1, agent.type - 1
            self.shocks[self.name("omega", agent) + of] = cohorts.endowments[
                age, kind, :, good
            ].tolist()
            taste = cohorts.tastes[kind, good]
            scale = "" if taste == 1 else f"{taste}^(1/crra)*"
            claims[agent] = f"{scale}{self.name('lambda', agent)}^(1/crra)"
        young, old = (
            " + ".join(self.name("omega", agent) + of for agent in group)
            for group in (self.newborn, self.elders)
        )
        self.definitions[f"supply{of}"] = f"dividend{of} + {young} + later*({old})"
        self.definitions[f"claims{of}"] = " + ".join(claims.values())
        for agent, claim in claims.items():
            self.definitions[self.name("c", agent) + of] = f"supply{of}*{claim}/claims{of}"
        marginal = f"(claims{of}/supply{of})^crra"
        self.definitions[f"price{of}" if good else "marginal"] = marginal + "/marginal" * (good > 0)

    def _add_spanning(self) -> None:
        """With Arrow securities the weights only age, and wealth is a present value."""
        aged = [f"{self.cohorts.beta_of(a)}*{self.name('lambda', a)}" for a in self.savers]
        mean = " + ".join(aged) if self.classic else f"({' * '.join(aged)})^(1/{len(aged)})"
        self.definitions["rescaling"] = mean
        for state, weight in zip(self.states, aged, strict=False):
            self.equations[f"ageing_{state}"] = f"{state}(+1) = {weight}/rescaling"
        self.definitions["discount"] = "rescaling*marginal(+1)/marginal"
        self._add_present_values("wealth", "", self.everyone)
        self.equations["tree_market"] = f"tree_price + payout = {self._sum('wealth', self.elders)}"
        count = len(self.cohorts.transition)
        for shock in range(count):
            self.shocks[f"is_{shock}"] = [int(shock == other) for other in range(count)]
        chance = " + ".join(f"is_{shock}(+1)*E[is_{shock}(+1)]" for shock in range(count))
        self.definitions["arrow_prices"] = f"({chance})*discount"

    def _add_present_values(self, stem: str, share: str, agents: Sequence[Agent]) -> None:
        """The value of what remains of an agent's spending, less a share of his income."""
        for agent in agents:
            name = self.name(stem, agent)
            flow = f"{self.name('spending', agent)} - {share}{self.name('income', agent)}"
            if agent not in self.savers:
                self.definitions[name] = flow
                continue
            if agent.age > 1:
                self.variables[name] = self.cohorts.wealth_bounds()
            later = f"E[discount*{self.name(stem, agent.older())}(+1)]"
            self.equations[f"value_of_{name}"] = (
                f"{name if agent.age > 1 else 0} = {flow} + {later}"
            )

    def _add_limits(self) -> None:
        self.parameters["pledgeable"] = 0.1
        self._add_present_values("equity", "(1 - pledgeable)*", self.elders)
        for agent in self.elders:
            eta, equity = self.name("eta", agent), self.name("equity", agent)
            self.variables[eta] = [0, 30]
            self.equations[self.name("limit", agent)] = f"{equity} >= 0 perp {eta} >= 0"

    def _add_portfolios(self) -> None:
        """Tomorrow's weights are those at which each agent's wealth is what his assets pay."""
        assets = {"tree": ("(tree_price(+1) + payout(+1))", 1)}
        if len(self.cohorts.transition) > 2:
            assets["bond"], self.variables["bond_price"] = ("1", 0), [0.02, 10]
        for asset, (_, supply) in assets.items():
            self.equations[f"{asset}_market"] = f"{self._sum(asset, self.savers)} = {supply}"
        for agent in self.elders:
            name = self.name("wealth", agent)
            if agent in self.savers:
                self.variables[name] = self.cohorts.wealth_bounds()
            else:
                self.definitions[name] = self._flow(agent)
        for agent in self.savers:
            self._add_investor(agent, {asset: payoff for asset, (payoff, _) in assets.items()})

    def _flow(self, agent: Agent) -> str:
        return f"{self.name('spending', agent)} - {self.name('income', agent)}"

    def _add_investor(self, agent: Agent, payoffs: dict[str, str]) -> None:
        held = {asset: self.name(asset, agent) for asset in payoffs}
        now, then = self.name("mu", agent), self.name("mu", agent.older())
        for asset, payoff in payoffs.items():
            self.variables[held[asset]] = [-50, 50]
            self.equations[f"euler_{held[asset]}"] = (
                f"{asset}_price*{now} = {self.cohorts.beta_of(agent)}*E[{then}(+1)*{payoff}]"
            )
        cost = " + ".join(f"{asset}_price*{held[asset]}" for asset in payoffs)
        wealth = self.name("wealth", agent) if agent.age > 1 else 0
        self.equations[self.name("budget", agent)] = f"{wealth} = {self._flow(agent)} + {cost}"
        if agent != self.savers[-1]:  # whose wealth follows from the others', by Walras's law
            pays = " + ".join(f"{held[asset]}*{payoff}" for asset, payoff in payoffs.items())
            later = self.name("wealth", agent.older())
            self.equations[self.name("payoff", agent)] = f"{later}(+1) = {pays}"


def _around(centre: float, spread: float) -> list[float]:
    """Rounded, so that the model is the same on every machine."""
    return [float(f"{centre * math.exp(way * spread):.3g}") for way in (-1, 1)]


BUILT_IN = {"negishi_olg": negishi_olg, "negishi_olg_constrained": negishi_olg_constrained}
