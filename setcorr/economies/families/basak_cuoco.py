"""Group 1 receives all output, and group 2 lives on claims (Dumas and Lyasoff, 2011, III, IV.A)."""

from collections.abc import Sequence

from setcorr.economies.families.exchange import Security, exchange_economy
from setcorr.model.model import Model

_UNTRADED_EQUITY = Security("equity", "output", traded=False)


def _binomial(
    name: str,
    description: str,
    periods: int,
    securities: Sequence[Security | str],
    complete: bool = False,
) -> Model:
    """Output follows Jarrow and Rudd's tree. Shock 1 is the move up, and shock 2 the move down."""
    return exchange_economy(
        [1, 0],
        [2, 6],
        securities,
        discount=0.999,
        growth=["exp(mu - sigma^2/2 + sigma)", "exp(mu - sigma^2/2 - sigma)"],
        transition=[0.5, 0.5],
        horizon="T",
        complete=complete,
        parameters={"T": periods, "mu": 0.0183, "sigma": 0.0357},
        name=name,
        description=description,
    )


def basak_cuoco(T: int = 6) -> Model:
    about = "Limited participation on a binomial tree: only a bond is traded."
    return _binomial("basak_cuoco", about, T, ["bond", _UNTRADED_EQUITY])


def basak_cuoco_equity(T: int = 6) -> Model:
    about = "The Basak-Cuoco economy in which only equity is traded."
    return _binomial("basak_cuoco_equity", about, T, ["equity"])


def basak_cuoco_complete(T: int = 6) -> Model:
    about = "The Basak-Cuoco economy with complete markets."
    return _binomial("basak_cuoco_complete", about, T, ["bond", "equity"], complete=True)


def trinomial(T: int = 20) -> Model:
    return exchange_economy(
        [1, 0],
        [2, 6],
        ["bond", "equity"],
        discount=0.999,
        growth=[0.982609, 1.017, 1.0526],
        transition=[0.384602, 0.15, 0.465398],
        horizon="T",
        parameters={"T": T},
        name="trinomial",
        description="The Basak-Cuoco groups trade a bond and equity on a trinomial tree.",
    )


def buy_and_hold(T: int = 3) -> Model:
    """A rule replaces group 2's choice of equity; `fund2` is what it held when the period began."""
    about = "Wu's investors trade a bond, and buy equity by a fixed rule: a second state."
    free = _binomial("buy_and_hold", about, T, ["bond", "equity"])
    fields = free.fields
    purchase = "(contribution*output + reinvested*fund2*equity_dividend)/equity_price"
    return free.replace(
        parameters=fields["parameters"] | {"contribution": 0.12, "reinvested": 0, "most_fund": 0.7},
        states=fields["states"] | {"fund2": [0, "most_fund"]},
        equations=fields["equations"]
        | {
            "equity_group2": f"equity_held_by_group2 = fund2 + {purchase}",
            "fund": "fund2(+1) = equity_held_by_group2",
        },
        terminal=fields["terminal"] | {"equity_group2": "equity_held_by_group2 = 0"},
        policy={"basis": "quintic", "points": {"share2": 161, "fund2": 65}},
    )


BUILT_IN = {
    builder.__name__: builder
    for builder in (basak_cuoco, basak_cuoco_equity, basak_cuoco_complete, trinomial, buy_and_hold)
}
