"""The derivatives of a graph's nodes, as further nodes."""

from setcorr.model.compile.graph import Graph, Op


class Derivatives:
    """Adds the derivatives of some nodes to their graph.

    Attributes:
        switches: for each kink, a new unknown that is 1 where a node is positive and 0 where it
            is negative. Between them it takes the whole range, which holds every slope.
        bases: the nodes that must be positive for the derivatives to hold.
    """

    def __init__(self, graph: Graph, columns: list[int], roots: list[int]) -> None:
        self.graph, self.switches, self.bases = graph, dict[int, int](), list[int]()
        self.of = {node: {column: graph.constant(1)} for column, node in enumerate(columns)}
        for index in graph.ancestors(roots):
            if index not in self.of:
                terms: dict[int, list[int]] = {}
                for operand, factor in self._partials(index):
                    for column, slope in self.of[operand].items():
                        terms.setdefault(column, []).append(graph.apply("*", [factor, slope]))
                self.of[index] = {column: graph.apply("+", t) for column, t in terms.items()}

    def _partials(self, index: int) -> list[tuple[int, int]]:
        graph, (op, a, b) = self.graph, self.graph.nodes[index]
        one, minus = graph.constant(1), graph.constant(-1)
        if op == Op.CONSTANT:
            return []
        if op in (Op.ADD, Op.SUBTRACT):
            return [(a, one), (b, one if op == Op.ADD else minus)]
        if op == Op.MULTIPLY:
            return [(a, b), (b, a)]
        if op == Op.INVERT:
            return [(a, graph.apply("*", [minus, graph.apply("*", [index, index])]))]
        if op == Op.EXP:
            return [(a, index)]
        if op == Op.NORMAL:
            return [(a, graph.apply("normpdf", [a]))]
        if op == Op.LOG:
            self.bases.append(a)
            return [(a, graph.apply("inv", [a]))]
        if op == Op.POWER:
            exponent = graph.constants[b].exact
            self.bases += [a] if exponent is None or exponent.denominator > 1 else []
            return [(a, graph.apply("*", [b, graph.apply("^", [a, graph.apply("+", [b, minus])])]))]
        switch = graph.unknown()
        if op == Op.ABS:
            self.switches[switch] = a
            return [(a, graph.apply("+", [switch, switch, minus]))]
        self.switches[switch] = graph.subtract(b, a) if op == Op.MIN else graph.subtract(a, b)
        return [(a, switch), (b, graph.subtract(one, switch))]
