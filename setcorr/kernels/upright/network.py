"""Which steps are worth making, in what order. None of this bears on soundness."""

from collections.abc import Iterable, Sequence

from setcorr.kernels.upright.narrowings import Step, look_ups_of
from setcorr.kernels.upright.steps import COMPLEMENT, LOOK_UP, MAX_OPERAND, MIN_OPERAND
from setcorr.model.compile.tape import Tape

_ONE_SIDED = (MIN_OPERAND, MAX_OPERAND, COMPLEMENT)
# A round takes news through one condition. A longer chain is left to the next pass.
_MOST_ROUNDS = 6


def needed(steps: Sequence[Step], wanted: Iterable[int]) -> list[Step]:
    """Those that bear on the wanted nodes. A look-up may prove a box empty, whatever it narrows."""
    read, kept = set(wanted), []
    for step in reversed(steps):
        if step.code[0] == LOOK_UP or step.writes[0] in read:
            read.update(step.reads)
            kept.append(step)
    return kept[::-1]


class Network:
    """A step is due once another relation has narrowed a node that it reads."""

    def __init__(self, steps: list[Step], tape: Tape) -> None:
        self.steps, self.unknowns, self.kept = steps + look_ups_of(tape), tape.unknowns, tape.kept
        self.round, self.look_ups = range(len(steps)), range(len(steps), len(self.steps))
        self.readers: list[list[int]] = [[] for _ in tape.code]
        for at, step in enumerate(self.steps):
            for node in step.reads:
                self.readers[node].append(at)
        self.followers = [
            [
                at
                for n in step.writes
                for at in self.readers[n]
                if self.steps[at].relation != step.relation
            ]
            for step in self.steps
        ]

    def after_round(self, wanted: Iterable[int]) -> list[Step]:
        """The look-ups, and a round for their news."""
        due = set(self.look_ups)
        return needed(self._make(self.look_ups, due) + self._make(self.round, due), wanted)

    def for_slice(self, column: int) -> list[Step]:
        """From news of a column, through the look-ups, and back to it."""
        due = set(self.readers[column])
        made = self._spread(due) + self._make(self.look_ups, due) + self._spread(due)
        return needed(made, [column])

    def _spread(self, due: set[int]) -> list[Step]:
        """Rounds while they reach further columns, and one more for the nodes behind those."""
        made: list[Step] = []
        reached: set[int] = set()
        idle = 0
        for _ in range(_MOST_ROUNDS):
            steps = self._make(self.round, due)
            columns = {step.writes[0] for step in steps if step.writes[0] < self.unknowns}
            idle += columns <= reached
            if idle > 1 or not steps:
                break
            made += steps
            reached |= columns
        return made

    def _make(self, order: range, due: set[int]) -> list[Step]:
        made = []
        for at in order:
            if at in due:
                due.remove(at)
                due.update(self.followers[at])
                made.append(self.steps[at])
        return made

    def cut_set(self, given: set[int], columns: range) -> list[int]:
        """A few columns whose values settle the others one by one, as propagation needs."""
        known, cuts = self._settled(set(), given), []
        while unknown := [column for column in columns if column not in known]:
            gains = {column: self._settled(known, {column}) for column in unknown}
            cuts.append(max(unknown, key=lambda column: len(gains[column].intersection(columns))))
            known |= gains[cuts[-1]]
        return cuts

    def _settled(self, known: set[int], chosen: set[int]) -> set[int]:
        found, waiting = set(chosen), list(chosen)
        for node in waiting:
            for at in self.readers[node]:
                step = self.steps[at]
                reads = [n for n in step.reads if n < self.kept or step.code[0] != LOOK_UP]
                if step.code[0] not in _ONE_SIDED and all(n in known or n in found for n in reads):
                    waiting += [n for n in step.writes if n not in known and n not in found]
                    found.update(step.writes)
        return found
