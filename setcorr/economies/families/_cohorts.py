"""Who lives in an exchange economy of overlapping generations, and on what."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from setcorr.errors import ModelError

Floats = NDArray[np.float64]

# The three-age calibration, by age and then in the bad and the good shock.
_ENDOWMENTS = np.array([[0.5, 0.6], [0.8, 1.5], [0.2, 0.2]])
_DIVIDENDS = (0.08, 0.12)
_TRANSITION = [[0.7, 0.3], [0.4, 0.6]]
_BETA = 0.8
_MOST_AGENTS, _MOST_SHOCKS, _MOST_GOODS = 120, 50, 20


class Agent(NamedTuple):
    """Both count from 1."""

    age: int
    type: int

    def older(self) -> "Agent":
        return Agent(self.age + 1, self.type)


@dataclass(frozen=True)
class Cohorts:
    endowments: Floats  # by age, type, shock and good
    dividends: Floats  # by shock and good
    transition: Floats
    tastes: Floats  # by type and good
    beta: Floats  # by type

    @property
    def ages(self) -> int:
        return len(self.endowments)

    @property
    def types(self) -> int:
        return len(self.tastes)

    @property
    def goods(self) -> int:
        return len(self.tastes.T)

    @property
    def agents(self) -> list[Agent]:
        return [Agent(a + 1, h + 1) for a in range(self.ages) for h in range(self.types)]

    def name(self, stem: str, agent: Agent) -> str:
        return f"{stem}_{agent.age}" + f"_{agent.type}" * (self.types > 1)

    def of_good(self, good: int) -> str:
        return f"_good{good + 1}" * (self.goods > 1)

    def beta_of(self, agent: Agent) -> str:
        return "beta" if np.ptp(self.beta) == 0 else f"beta_{agent.type}"

    def betas(self) -> dict[str, float]:
        return {self.beta_of(agent): float(self.beta[agent.type - 1]) for agent in self.agents}

    def wealth_bounds(self) -> list[float]:
        """Twice the best life's income, either way."""
        most = float(f"{2 * self.endowments.sum(axis=(0, 3)).max():.2g}")
        return [-most, most]

    def steady_weights(self, crra: float) -> dict[Agent, float]:
        """Weights to centre the states on: those of constant shares, if budgets held on average."""
        supply = self.endowments.sum(axis=(0, 1)) + self.dividends
        often = np.linalg.matrix_power((self.transition + np.eye(len(supply))) / 2, 4096).mean(0)
        prices = often[:, None] * self.tastes.mean(axis=0) * supply**-crra
        incomes = (self.endowments * prices).sum(axis=(2, 3)) / (supply * prices).sum()
        age = np.arange(self.ages)[:, None]
        low, high = 1.0, 1e3 ** (3 / self.ages)
        for _ in range(50):  # the interest rate at which the shares add up to 1
            rate = (low + high) / 2
            growth, worth = (self.beta * rate) ** (age / crra), rate**-age
            shares = growth * (worth * incomes).sum(axis=0) / (worth * growth).sum(axis=0)
            low, high = (rate, high) if shares.sum() < 1 else (low, rate)
        logs = crra * np.log(shares) - np.log(self.tastes.sum(axis=1))
        return dict(zip(self.agents, np.exp(logs - logs[1:].mean()).ravel().tolist(), strict=True))


def checked_cohorts(
    sizes: tuple[int, int, int, int],
    endowments: ArrayLike | None,
    dividends: ArrayLike | None,
    transition: ArrayLike | None,
    tastes: ArrayLike | None,
    beta: ArrayLike | None,
) -> Cohorts:
    """`sizes` counts the ages, types, shocks and goods."""
    ages, types, shocks, goods = sizes
    small = ages * types <= _MOST_AGENTS and shocks <= _MOST_SHOCKS and goods <= _MOST_GOODS
    if ages < 2 or min(sizes) < 1 or not small:
        raise ModelError(
            f"give 2 or more ages and 1 or more types, for at most {_MOST_AGENTS} agents; "
            f"1 to {_MOST_SHOCKS} shocks; and 1 to {_MOST_GOODS} goods."
        )
    usual = _stretched(ages, types, shocks, goods)
    cohorts = Cohorts(
        _table("endowments", endowments, usual.endowments, "age, type, shock and good"),
        _table("dividends", dividends, usual.dividends, "shock and good"),
        _table("transition", transition, usual.transition, "today's and tomorrow's shock"),
        _table("tastes", tastes, usual.tastes, "type and good"),
        _table("beta", beta, usual.beta, "type"),
    )
    positive = cohorts.endowments.sum(axis=(0, 2, 3)), cohorts.dividends, cohorts.tastes
    if not all(table.all() for table in (*positive, cohorts.beta)):
        raise ModelError("dividends, tastes, beta and each type's income must be positive.")
    return cohorts


def _table(name: str, given: ArrayLike | None, usual: Floats, axes: str) -> Floats:
    """The given numbers, in which an axis of length 1 may be left out; one number fills all."""
    if given is None:
        return np.round(usual, 12)
    try:
        table = np.asarray(given, np.float64)
    except (TypeError, ValueError):
        table = np.array(np.nan)
    if table.squeeze().shape not in ((), usual.squeeze().shape) or not (
        np.isfinite(table).all() and (table >= 0).all()
    ):
        raise ModelError(
            f"{name} needs numbers that are 0 or more, by {axes}: shape {usual.shape}. "
            "Give that, or change the sizes."
        )
    return np.resize(table, usual.shape)


def _stretched(ages: int, types: int, shocks: int, goods: int) -> Cohorts:
    """The three-age economy over other sizes. Later types earn later, and like later goods."""
    life, luck = np.linspace(0, 2, ages), _evenly(shocks) / 2 + 0.5
    bad, good = (np.interp(life, [0, 1, 2], column) for column in _ENDOWMENTS.T)
    income = bad[:, None] + (good - bad)[:, None] * luck
    timing = 1 + 0.2 * np.outer(life - 1, _evenly(types))
    harvest = 1 + 0.1 * np.outer(_evenly(shocks), _evenly(goods))
    dividends = np.interp(luck, [0, 1], _DIVIDENDS)[:, None] * harvest * types * ages / 3
    return Cohorts(
        income[:, None, :, None] * timing[:, :, None, None] * harvest,
        dividends,
        np.array(_TRANSITION) if shocks == 2 else 0.3 * np.eye(shocks) + 0.7 / shocks,
        1 + 0.2 * np.outer(_evenly(types), _evenly(goods)),
        np.full(types, _BETA ** (3 / ages)),
    )


def _evenly(count: int) -> Floats:
    return np.linspace(-1, 1, count) if count > 1 else np.zeros(1)
