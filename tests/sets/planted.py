"""Random models around a known equilibrium: each set variable `y` equals its definition `g`."""

import numpy as np

from setcorr import Model

BENDS = [
    "{0}",
    "exp({0})",
    "{0}^3",
    "({0} - 1.5)^2",
    "log({0})",
    "1/{0}",
    "{0}^-1.7",
    "abs({0} - 1.4)",
    "max({0}, 1.6)",
    "sqrt({0})*min({0}, 1.3)",
]
SHAPES = {
    "{0}": lambda x: x,
    "{0}^2": np.square,
    "exp(-{0})": lambda x: np.exp(-x),
    "abs({0} - 0.4)": lambda x: np.abs(x - 0.4),
}


def planted_model(seed):
    """Returns the model, and the planted values as a function of the states and the shock."""
    rng = np.random.default_rng(seed)
    shocks, states, count = rng.integers(1, 4), rng.choice([0, 1, 1, 1, 2]), rng.integers(1, 3)
    xs, ys = [f"x{i}" for i in range(states)], [f"y{i}" for i in range(count)]
    transition = (
        rng.integers(0, 4, (shocks, shocks)) + np.eye(shocks, dtype=int)[rng.permutation(shocks)]
    )
    levels = rng.uniform(0, 1, shocks).round(3)
    weights = rng.uniform(-0.3, 0.3, (count, states)).round(3)
    shapes = rng.choice(list(SHAPES), (count, states))
    variables = {y: [rng.choice([0.2, 0.6]), rng.choice([2.6, 4])] for y in ys}
    definitions, equations, contingent = {}, {}, []
    for i, y in enumerate(ys):
        terms = "".join(f" + {weights[i, j]}*{shapes[i, j].format(x)}" for j, x in enumerate(xs))
        definitions[f"g{i}"] = f"1.3 + 0.5*z{terms}"
        today = rng.choice(BENDS)
        ahead = " + ".join(
            f"{rng.uniform(-0.7, 0.7):.2f}*"
            f"({bend.format(f'y{j}(+1)')} - {bend.format(f'g{j}(+1)')})"
            for j, bend in enumerate(rng.choice(BENDS, count))
        )
        through = y
        if rng.random() < 0.4:
            through, variables[f"u{i}"] = f"u{i}", [0.1, 5]
            equations[f"static{i}"] = f"u{i}^2 = {y}^2"
        ahead = ahead if rng.random() < 0.2 else f"E[{ahead}]"
        relation = rng.choice(["=", "=", "=", "=", ">="])
        equations[f"euler{i}"] = (
            f"{today.format(through)} - {today.format(f'g{i}')} {relation} {ahead}"
        )
    for j, x in enumerate(xs):
        drift = (
            f"0.1 + {rng.uniform(0, 0.6):.2f}*{rng.choice(xs)} + {rng.uniform(-1, 1):.2f}*(y0 - g0)"
        )
        if rng.random() < 0.35:
            contingent.append(x)
            equations[f"law{j}"] = f"{x}(+1) = {drift} + 0.25*z(+1)"
        elif rng.random() < 0.5:
            variables[f"mu{j}"] = [0, 1]
            equations[f"law{j}"] = f"{x}(+1) = {drift} + mu{j}"
            equations[f"floor{j}"] = f"mu{j} >= 0 perp {x}(+1) >= 0.3"
        else:
            equations[f"law{j}"] = f"{x}(+1) = {drift} + 0.2*z"
    model = Model(
        f"planted_{seed}",
        shocks={
            "z": list(levels),
            "transition": [[f"{n}/{row.sum()}" for n in row] for row in transition],
        },
        states=dict.fromkeys(xs, [0, 1]),
        variables=variables,
        definitions=definitions,
        equations=equations,
        grid={x: int(rng.integers(3, 40 if states == 1 else 8)) for x in xs}
        | {y: int(rng.choice([1, 7, 32])) for y in ys},
        contingent=contingent,
    )

    def values(points, shock):
        return {
            y: 1.3
            + 0.5 * levels[shock]
            + sum(weights[i, j] * SHAPES[shapes[i, j]](points[x]) for j, x in enumerate(xs))
            for i, y in enumerate(ys)
        }

    return model, values
