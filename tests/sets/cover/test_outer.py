"""Merged windows, against exact arithmetic."""

import itertools
from fractions import Fraction

import numpy as np
import pytest

from setcorr.parallel.team import lone_team
from setcorr.proofs.windows import Windows
from setcorr.sets import tuning
from setcorr.sets.cover.outer import merged, whole_windows


def windows_of(rng, states, far, roughness):
    """Around one plane, over a lattice of four cells a side."""
    left = far + 0.1 * np.array([*itertools.product(range(4), repeat=states)])
    count, plane = len(left), rng.normal(size=(2, states))
    slope = plane + roughness * rng.normal(size=(count, 2, states))
    lower = (left + 0.05 - far) @ plane.T + roughness * rng.normal(size=(count, 2))
    place = np.arange(count), np.zeros(count, int), left, left + 0.1
    return Windows(("a", "b"), *place, lower, lower + roughness, slope)


def exactly(windows, row, unknown, point):
    sides = zip(
        windows.slope[row, unknown], point, windows.left[row], windows.right[row], strict=True
    )
    tilt = sum(
        Fraction(s) * (Fraction(x) - (Fraction(a) + Fraction(b)) / 2) for s, x, a, b in sides
    )
    return [Fraction(end[row, unknown]) + tilt for end in (windows.lower, windows.upper)]


@pytest.mark.parametrize("roughness", [0.0, 1e-14, 0.3])
@pytest.mark.parametrize(("states", "far"), [(1, 0.0), (2, 1e6), (3, -7.0)])
def test_a_merged_window_holds_its_members_at_every_corner(states, far, roughness):
    rng = np.random.default_rng(states)
    own = windows_of(rng, states, far, roughness)
    groups = rng.permutation(len(own.cells)) % 2
    found = merged(own, groups)
    for row, unknown in itertools.product(range(len(groups)), range(2)):
        for point in itertools.product(*zip(own.left[row], own.right[row], strict=True)):
            (low, high), group = exactly(own, row, unknown, point), groups[row]
            least, most = exactly(found, group, unknown, point)
            assert least <= low and high <= most
            assert (found.left[group] <= point).all() and (point <= found.right[group]).all()
    assert (found.upper - found.lower).max() < 1e-12 * (1 + abs(far)) + 10 * roughness


def test_branches_are_never_merged(monkeypatch):
    monkeypatch.setattr(tuning, "MOST_WINDOWS", 4)
    own, shape = windows_of(np.random.default_rng(0), 2, 0.0, 0.1), (1, 4, 4)
    assert whole_windows(own, shape, lone_team()).cells.tolist() == [0, 2, 8, 10]
    branched = own.take(np.append(0, np.arange(16)))
    assert len(whole_windows(branched, shape, lone_team()).cells) == 17
