"""Heaton and Lucas (1996): two groups with uninsurable wages trade a bond and equity.

The chain is the one in the GDSGE toolbox's example HL1996, whose rows sum to 1.
"""

from setcorr.economies.families.exchange import Security, exchange_economy
from setcorr.model.model import Model

_GROWTH = [0.9904, 1.047] * 4
_DIVIDENDS = [0.1402, 0.1437, 0.1561, 0.1599] * 2
_WAGE_SHARES_1 = [0.3772] * 4 + [0.6228] * 4
_TRANSITION = [
    [0.3932, 0.2245, 0.0793, 0.0453, 0.1365, 0.0779, 0.0275, 0.0158],
    [0.3044, 0.347, 0.0425, 0.0484, 0.1057, 0.1205, 0.0147, 0.0168],
    [0.0484, 0.0425, 0.347, 0.3044, 0.0168, 0.0147, 0.1205, 0.1057],
    [0.0453, 0.0793, 0.2245, 0.3932, 0.0157, 0.0275, 0.0779, 0.1366],
    [0.1366, 0.0779, 0.0275, 0.0157, 0.3932, 0.2245, 0.0793, 0.0453],
    [0.1057, 0.1205, 0.0147, 0.0168, 0.3044, 0.347, 0.0425, 0.0484],
    [0.0168, 0.0147, 0.1205, 0.1057, 0.0484, 0.0425, 0.347, 0.3044],
    [0.0158, 0.0275, 0.0779, 0.1365, 0.0453, 0.0793, 0.2245, 0.3932],
]


def heaton_lucas(T: int = 6, initial_shock: int = 0, dividends_on_top: bool = False) -> Model:
    """Without limits on trade, to a last date (Dumas and Lyasoff, 2011, IV.B).

    Output is 1 and wages are what dividends leave of it, or with `dividends_on_top` wages are 1.
    Group 1's endowment includes the dividends, so group 2's holding is its share of the equity.
    """
    wages = ["1" if dividends_on_top else f"(1 - {d})" for d in _DIVIDENDS]
    shocks = list(zip(wages, _WAGE_SHARES_1, _DIVIDENDS, strict=True))
    return exchange_economy(
        [[f"{w}*{s} + {d}" for w, s, d in shocks], [f"{w}*(1 - {s})" for w, s, _ in shocks]],
        ["risk_aversion", "risk_aversion"],
        ["bond", Security("equity", _DIVIDENDS)],
        discount=0.95,
        growth=_GROWTH,
        transition=_TRANSITION,
        horizon="T",
        initial_shock=initial_shock,
        parameters={"T": T, "risk_aversion": 1.5},
        name="heaton_lucas",
        description="Uninsurable wages, a bond and equity, on eight states to a last date.",
    )


def heaton_lucas_limits() -> Model:
    """For ever, with limits on trade. Amounts are per unit of wages, and holdings are group 1's."""
    return Model(
        "heaton_lucas_limits",
        "Uninsurable wages for ever, with limits on borrowing and short sales.",
        contingent=["wealth_share_1"],
        parameters={"beta": 0.95, "gamma": 1.5, "borrowing_limit": -0.05},
        shocks={
            "growth": _GROWTH,
            "dividend_share": _DIVIDENDS,
            "income_share_1": _WAGE_SHARES_1,
            "transition": _TRANSITION,
        },
        states={"wealth_share_1": ["borrowing_limit", "1 - borrowing_limit"]},
        variables={
            "c1": [0.01, 1.2],
            "stock1": [0, 1],
            "bond1": ["borrowing_limit", "-borrowing_limit"],
            "stock_price": [0.5, 6],
            "bond_price": [0.5, 1.5],
        },
        definitions={
            "c2": "1 + dividend_share - c1",
            "payoff": "growth(+1)*(stock_price(+1) + dividend_share(+1))",
            "m1": "beta*(growth(+1)*c1(+1)/c1)^-gamma",
            "m2": "beta*(growth(+1)*c2(+1)/c2)^-gamma",
            "equity_premium": "E[payoff]/stock_price - 1/bond_price",
        },
        equations={
            "budget": "c1 + stock_price*stock1 + bond_price*bond1"
            " = wealth_share_1*(stock_price + dividend_share) + income_share_1",
            "wealth": "wealth_share_1(+1) = stock1 + bond1/payoff",
            "stock_group1": "stock_price >= E[m1*payoff] perp stock1 >= 0",
            "stock_group2": "stock_price >= E[m2*payoff] perp stock1 <= 1",
            "bond_group1": "bond_price >= E[m1] perp bond1 >= borrowing_limit",
            "bond_group2": "bond_price >= E[m2] perp bond1 <= -borrowing_limit",
        },
    )


BUILT_IN = {"heaton_lucas": heaton_lucas, "heaton_lucas_limits": heaton_lucas_limits}
