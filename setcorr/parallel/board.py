"""An array whose rows different ranks write, and that all of them then read."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from setcorr.parallel.team import Team


class Board:
    """A node's ranks write straight into its one copy; nodes exchange only rows that changed."""

    def __init__(self, team: Team, shared: NDArray[Any]) -> None:
        self.array, self._team = shared, team
        several = team.nodes > 1 and shared.size > 0
        self._changed = team.build(shared.shape[:1], bool, lambda _: False) if several else None

    def write(self, rows: slice | NDArray[np.int64], values: NDArray[Any]) -> None:
        """No two writers may name the same row before the next `settle`."""
        if self._changed is not None and len(values):
            # By their bytes, since 0.0 equals -0.0.
            old, new = (
                np.ascontiguousarray(part, self.array.dtype).reshape(len(values), -1).view(np.uint8)
                for part in (self.array[rows], values)
            )
            self._changed[rows] = (old != new).any(axis=1)
        self.array[rows] = values

    def settle(self) -> NDArray[Any]:
        """The array with every rank's writes."""
        if self._changed is None:
            self._team.meet()
        else:
            self._team.spread(self.array, self._changed)
        return self.array
