"""Solve with limits so low that small sets take the ways of large ones, and save each result.

The argument is JSON, {name: options of solve}. A run with `resume` goes on from an earlier one.
"""

import json
import sys
import warnings

import setcorr
from setcorr.parallel.team import Team
from setcorr.sets import run, tuning
from setcorr.store import sets

tuning.LARGEST_GATHERED, tuning.MOST_WINDOWS, tuning.SAMPLED_TILES = 20_000, 100, 40
tuning.PERIOD_TILES, tuning.CHEAP_CELLS, sets.CHUNK_BYTES = 50, 300, 4096
warnings.simplefilter("ignore")

VALUE = setcorr.Model(
    states={"s": [0, 2]},
    variables={"v": [0, 9]},
    equations={"law": "s(+1) = 0.5*s", "value": "v = s^2 + 0.5*v(+1)"},
)
OWN = {
    # B turns this set, so it needs more directions; and it has a pole, and dead cells.
    "turning": setcorr.Model(
        states={"x": [0, 1], "y": [0, 1]},
        variables={"p": [-9, 9], "q": [-9, 9], "r": [-50, 50]},
        equations={
            "x": "x(+1) = 0.8*x + 0.3*y",
            "y": "y(+1) = 0.2 + 0.7*y - 0.1*x",
            "p": "p = x*y + 0.6*p(+1) - 0.7*q(+1)",
            "q": "q = y + 0.7*p(+1) + 0.6*q(+1)",
            "r": "r = 1/(x - 0.45)",
        },
    ),
    "calling": setcorr.Model(
        states={"x": [0, 1]},
        variables={"y": [0, 20]},
        functions={"V": {"model": VALUE, "variable": "v", "grid": {"s": 32}}},
        equations={"law": "x(+1) = x", "value": "y = V(x + 1) + V(x(+1))"},
    ),
    "kinked": setcorr.Model(
        states={"x": [0, 1]},
        variables={"v": [0, 9]},
        equations={"law": "x(+1) = 0.5*x", "value": "v = 1 + abs(x - 0.77) + 0.5*v(+1)"},
    ),
    "tree": setcorr.load_model("basak_cuoco", {"T": 2}),
}
advance, held = run.Run.advance, []


def counting(own):
    advance(own)
    held.append(len(own.cover) / max(own.standing.tiles, 1))


run.Run.advance = counting
for name, options in json.loads(sys.argv[1]).items():
    model = OWN.get(name) or setcorr.load_model(name)
    result = setcorr.solve(model, threads=1, **options)
    result.save(f"{name}.zarr", force=True)
    facts = {"is_opened": "_stored" in vars(result), "held": Team().gather(held[-1])}
    if Team().leads:
        print(json.dumps({name: facts}))
