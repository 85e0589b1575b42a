"""All that the schedule knows: plain numbers about the problem, the set and the last sweep."""

import math
from typing import NamedTuple


class Traits(NamedTuple):
    """What stays the same throughout a run."""

    tilted: bool
    endless: bool  # whether the horizon is infinite
    stages: int
    shocks: int
    led: int  # variables that appear with a lead
    has_pairs: bool  # of complementary sides
    has_quick_form: bool  # whether leaving out the successors' own conditions saves unknowns
    test_cost: float  # roughly the microseconds of one box test
    guided: bool = False  # whether the set may be closed in on a policy
    shaves: bool = False  # whether each grid is shaved before any linear program


class Standing(NamedTuple):
    """The set as it stands."""

    tiles: int
    live_cells: int
    variables: int
    faces: int  # of each tile
    is_final: bool  # whether the grid is the one asked for
    final_cells: int  # state cells of that grid, per shock
    volume: float = math.nan  # as a share of the declared bounds; NaN until it is measured
    typical_width: float = math.nan
    largest_width: float = math.nan

    @property
    def is_slanted(self) -> bool:
        """Whether there are faces beside the two of each variable."""
        return self.faces > 2 * self.variables


class Progress(NamedTuple):
    """What one sweep did."""

    tiles: int  # that it began with
    tests: int
    work: float
    exhausted: int  # searches that more effort would take further
    mean_gain: float
    largest_gain: float
    earlier_width: float  # the largest width after the sweep before
    exact: float = 0.0  # the share of the ranges whose errors are within the tolerance
    is_partial: bool = False  # whether it left out the tiles that nothing had stirred
