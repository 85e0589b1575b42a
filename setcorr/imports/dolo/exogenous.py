"""The processes of the exogenous symbols."""

from typing import Any

from setcorr.errors import ModelError
from setcorr.imports.dated import ONE, ZERO, negated, total
from setcorr.imports.dolo.calibration import Calibration
from setcorr.imports.dolo.nodes import entries_of, in_line, items_of, line_of
from setcorr.imports.economy import Economy, GivenChain, Innovation
from setcorr.model.fields import require_known
from setcorr.model.language.syntax import Apply, Expression

Matrix = list[list[Expression]]
_KEYS = ("exogenous", "distribution", "discrete_transition", "covariances")
_SPELLINGS = {"ρ": "rho", "σ": "sigma", "Σ": "Sigma", "μ": "mu", "Mu": "mu", "π": "pi"}
_SPELLINGS["\N{GREEK CAPITAL LETTER MU}"] = "mu"
_PRODUCTS, _CHAINS = ("Product", "MarkovTensor"), ("MarkovChain", "FiniteMarkovChain")
_NORMALS = ("Normal", "MvNormal", "UNormal", "AR1", "VAR1", "ConstantProcess")
_COINS = ("Bernouilli", "Bernoulli")
_KINDS = (*_PRODUCTS, *_CHAINS, *_NORMALS, *_COINS)
# The entries that a list after a tag stands for.
_IN_ORDER = {
    **dict.fromkeys(_CHAINS, ("transitions", "values")),
    **dict.fromkeys(_COINS, ("pi",)),
    "UNormal": ("sigma", "mu"),
    "AR1": ("rho", "sigma", "mu"),
    "VAR1": ("rho", "Sigma", "mu"),
    "ConstantProcess": ("mu",),
}


class Processes:
    def __init__(self, economy: Economy, calibration: Calibration) -> None:
        self._economy, self._calibration = economy, calibration

    def read(self, sections: dict[str, Any], names: list[str]) -> None:
        """A symbol that has no process stays at its calibration."""
        key = next((key for key in _KEYS if key in sections), "")
        if key == "covariances":
            self._read("Normal", sections[key], names)
        elif key and (whole := _process(sections[key])):
            self._read(*whole, names)
        elif key:
            for symbols, node in entries_of(sections[key]).items():
                with in_line(line_of(node)):
                    own = symbols.replace(",", " ").split()
                    require_known(own, names, "exogenous symbol")
                self._read(*_required_process(node), own)
        for name in names:
            if name not in self._economy.names:
                mean = self._calibration.meaning(name) or ZERO
                self._economy.innovations[name] = Innovation(ZERO, mean)

    def _read(self, kind: str, node: Any, names: list[str]) -> list[str]:
        """Returns the names that it leaves to the next one."""
        if kind in _PRODUCTS:
            for part in items_of(node) if node.id != "mapping" else entries_of(node).values():
                names = self._read(*_required_process(part), names)
            return names
        if kind not in _KINDS:
            raise ModelError(
                f"line {line_of(node)}: !{kind} cannot be carried over. Write it as a !MarkovChain."
            )
        given = _arguments(kind, node)
        if kind == "AR1" and "sigma" in given:
            given["Sigma"] = given.pop("sigma")
            self._economy.notes.append(
                f"The sigma of !AR1 in line {line_of(node)} is read as a variance, as dolo 0.4.9 "
                "reads it. If it is a standard deviation, square it."
            )
        parts = {key: self._calibration.matrix(own) for key, own in given.items()}
        with in_line(line_of(node)):
            if kind in _NORMALS:
                require_known(parts, ("rho", "sigma", "Sigma", "mu", "N", "orders"), "entry")
                return names[self._read_normal(parts, names) :]
            return names[self._read_chain(_coin(parts) if kind in _COINS else parts, names) :]

    def _read_chain(self, parts: dict[str, Matrix], names: list[str]) -> int:
        values, transition = parts.get("values", []), parts.get("transitions", [])
        if not (_is_square(transition, len(values)) and len({*map(len, values)}) == 1):
            raise ModelError(
                "a chain has a row of values and a row of transitions for each of its states. "
                "Give both in full."
            )
        for at, row in enumerate(transition, 1):
            chances = [*map(self._calibration.value, row)]
            if not (min(chances) >= 0 and abs(sum(chances) - 1) < 1e-2):
                raise ModelError(f"row {at} of transitions is no distribution. Make it sum to 1.")
        columns = [*map(list, zip(*values, strict=True))]
        own = dict(zip(_first(names, len(columns)), columns, strict=True))
        self._economy.chains.append(GivenChain(own, transition))
        return len(own)

    def _read_normal(self, parts: dict[str, Matrix], names: list[str]) -> int:
        economy, value = self._economy, self._calibration.value
        means = [mean for row in parts.get("mu", []) for mean in row]
        matrix = parts.get("Sigma", parts.get("sigma", [[ZERO] * len(means)] * len(means)))
        count = len(matrix)
        if not _is_square(matrix, count) or len(means) not in (0, count):
            raise ModelError("a normal process has a square Sigma, and a mu for each row. Mend it.")
        if "Sigma" in parts and not all(value(matrix[at][at]) >= 0 for at in range(count)):
            raise ModelError("a variance is negative. Correct it.")
        roots: list[Expression] = [Apply("sqrt", (matrix[at][at],)) for at in range(count)]
        sizes = matrix[0] if "sigma" in parts else roots
        own, rho = _first(names, count), self._persistence(parts.get("rho", [[ZERO]]), count)
        for at, name in enumerate(own):
            economy.innovations[name] = Innovation(sizes[at], means[at] if means else ZERO, rho[at])
            for other in range(at):
                scale, covariance = value(sizes[at]) * value(sizes[other]), value(matrix[at][other])
                if covariance and value(rho[at]) != value(rho[other]):
                    raise ModelError(
                        "correlated processes differ in rho. Make them states, with transitions."
                    )
                economy.correlations[own[other], name] = covariance / scale if scale else 0.0
        return count

    def _persistence(self, rho: Matrix, count: int) -> list[Expression]:
        """From one number, a vector or a diagonal matrix."""
        if len(flat := [own for row in rho for own in row]) in (1, count):
            return flat * (count // len(flat))
        others = (own for at, own in enumerate(flat) if at % (count + 1))
        if not _is_square(rho, count) or any(map(self._calibration.value, others)):
            raise ModelError("rho is not diagonal. Make the processes states, with transitions.")
        return flat[:: count + 1]


def _process(node: Any) -> tuple[str, Any] | None:
    """Its kind and its arguments. Older files name the kind by a key, and not by a tag."""
    if node.tag.startswith("!"):
        return node.tag.strip("!:"), node
    entries = [*entries_of(node).items()] if node.id == "mapping" else []
    return entries[0] if len(entries) == 1 and entries[0][0] in _KINDS else None


def _arguments(kind: str, node: Any) -> dict[str, Any]:
    """By our spelling of each. A matrix holds variances, however it is spelt."""
    items = items_of(node)
    if node.id == "mapping":
        given = {_SPELLINGS.get(key, key): own for key, own in entries_of(node).items()}
    elif kind in _IN_ORDER and node.tag.startswith("!"):
        given = dict(zip(_IN_ORDER[kind], items, strict=False))
    elif kind in _CHAINS:
        given = dict(zip(("values", "transitions"), items, strict=False))
    elif items and _is_matrix(items[0]):
        given = dict(zip(("Sigma", "mu"), items, strict=False))
    else:
        given = {"Sigma": node}
    if "sigma" in given and _is_matrix(given["sigma"]):
        given["Sigma"] = given.pop("sigma")
    return given


def _is_matrix(node: Any) -> bool:
    return any(row.id == "sequence" for row in items_of(node))


def _required_process(node: Any) -> tuple[str, Any]:
    if (found := _process(node)) is None:
        raise ModelError(
            f"line {line_of(node)}: expected a process. Begin with a tag like !Normal."
        )
    return found


def _coin(parts: dict[str, Matrix]) -> dict[str, Matrix]:
    if not _is_square(chance := parts.get("pi", []), 1):
        raise ModelError("a Bernoulli draw has one chance. Give it as π.")
    row = [total([ONE, negated(chance[0][0])]), chance[0][0]]
    return {"values": [[ZERO], [ONE]], "transitions": [row, row]}


def _is_square(matrix: Matrix, size: int) -> bool:
    return {len(matrix), *map(len, matrix)} == {size} != {0}


def _first(names: list[str], count: int) -> list[str]:
    if count > len(names):
        raise ModelError(
            f"the process has {count} values, for {len(names)} exogenous symbols. Declare the rest."
        )
    return names[:count]
