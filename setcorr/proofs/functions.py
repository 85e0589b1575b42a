"""An entry of `[functions]` as a polynomial and an error, from a proof for its own model.

The function is that model's proved equilibrium, which is alone in its tube and so continuous. Its
error enters a graph as a constant that is only known to lie in a range. Every enclosure then holds
for the error at whichever arguments, but no derivative is that of the function. So a tube's bounds
hold, with the error kept fixed, and prove existence; but they prove nothing of uniqueness.
"""

from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from setcorr.errors import ProofError
from setcorr.model.compile.graph import Graph
from setcorr.model.compile.period import Period
from setcorr.model.compile.tape import Floats
from setcorr.model.language.constants import Constant


class StandIn(NamedTuple):
    """Within the box, the function is within the error of a polynomial in scaled states.

    Attributes:
        box: by end and state.
        coefficients: with an axis for the powers of each state.
    """

    box: Floats
    coefficients: Floats
    error: float = 0.0

    def node(self, graph: Graph, arguments: Sequence[int]) -> int:
        scaled = []
        for argument, (lower, upper) in zip(arguments, self.box.T.tolist(), strict=True):
            off = graph.apply("+", [argument, _exactly(graph, -0.5 * (lower + upper))])
            scaled.append(graph.apply("*", [off, _exactly(graph, 2 / (upper - lower))]))
        error = graph.constant(Constant(Fraction(-self.error), Fraction(self.error)))
        return graph.apply("+", [_horner(graph, self.coefficients, scaled), error])


class EnclosedPeriod(Period):
    """A call is its function's stand-in, and is undefined outside that one's box."""

    def _call(self, function: str, shock: int, arguments: list[int]) -> int:
        from setcorr.proofs.stand_ins import stand_ins  # it needs all that is built on this

        entry, graph = self.model.functions[function], self.graph
        try:
            stand_in = stand_ins(entry.model, entry.variable)[entry.shocks[shock]]
        except ProofError as error:
            raise ProofError(f"its function {function} is not proved, since {error}") from None
        states = {node: self.model.states.get(key.name) for key, node in self.unknowns.items()}
        for argument, (lower, upper) in zip(arguments, stand_in.box.T.tolist(), strict=True):
            # A state keeps to its own bounds, and may lie on them.
            least, most = states.get(argument) or (-np.inf, np.inf)
            sides = [graph.subtract(argument, _exactly(graph, lower))] * (least < lower)
            sides += [graph.subtract(_exactly(graph, upper), argument)] * (most > upper)
            graph.dropped += [graph.apply("sqrt", [side]) for side in sides]
        return stand_in.node(graph, arguments)


def _horner(graph: Graph, coefficients: Floats, variables: Sequence[int]) -> int:
    if not variables:
        return _exactly(graph, float(coefficients))
    total = graph.constant(0)
    for own in coefficients[::-1]:
        term = graph.apply("*", [total, variables[0]])
        total = graph.apply("+", [term, _horner(graph, own, variables[1:])])
    return total


def _exactly(graph: Graph, number: float) -> int:
    return graph.constant(Fraction(number))
