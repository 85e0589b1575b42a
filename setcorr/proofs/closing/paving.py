"""The leaves of one regime: those that have their responses, and those that wait for them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from setcorr.kernels.deviations.offsets import Rows
from setcorr.kernels.interval.programs import Flags
from setcorr.model.compile.tape import Floats, Integers
from setcorr.proofs.closing.leaves import (
    Leaves,
    as_ranges,
    as_sides,
    is_occupied,
    joined,
    on_cells,
    taken,
)
from setcorr.proofs.closing.reference import Gauge
from setcorr.proofs.closing.regimes import Regime
from setcorr.proofs.closing.responses import Responses, with_channels_in
from setcorr.proofs.closing.splits import halved
from setcorr.proofs.mesh import Mesh
from setcorr.proofs.ranges import met, summed

_SHRUNK = 0.7  # a leaf with a free range below this share of its surface's is solved again, whole


@dataclass
class Paving:
    """Together, `waiting` and `known` hold every solution that may continue."""

    regime: Regime
    waiting: Leaves
    known: tuple[Leaves, Responses] | None = None

    @property
    def leaves(self) -> Leaves:
        return joined([self.waiting, self.known[0]]) if self.known else self.waiting

    def learn(self, found: Sequence[tuple[Leaves, Responses] | None]) -> None:
        """What has become of the waiting leaves."""
        parts = [part for part in (self.known, *found) if part]
        self.waiting = taken(self.waiting, slice(0))
        self.known = (
            (joined([p[0] for p in parts]), joined([p[1] for p in parts])) if parts else None
        )

    def forget(self) -> None:
        """The responses no longer apply, since the deviations are measured anew."""
        self.waiting, self.known = self.leaves, None

    def move_to(self, mesh: Mesh) -> None:
        """Responses hold in any part of a leaf, but are found again for one that is cut."""
        self.waiting = on_cells(self.waiting, mesh)[0]
        if self.known:
            leaves, parent = on_cells(self.known[0], mesh)
            is_cut = np.bincount(parent)[parent] > 1
            self._keep(leaves, taken(self.known[1], parent), ~is_cut, taken(leaves, is_cut))

    def rows(self, outlook: Integers, views: int, count: int | None = None) -> Rows:
        """For the kernels, with the first `count` rows."""
        assert self.known
        found, rows = self.known[1], slice(count)
        spare = (0, views - len(self.regime.views))
        own = np.pad(as_sides(found.own), ((0, 0), spare, (0, 0)), constant_values=np.inf)
        slopes = np.pad(found.slopes[:, rows], ((0, 0), (0, 0), spare, (0, 0)))
        return Rows(
            outlook, own, slopes, as_sides(found.rest[..., rows]), as_sides(found.cap[..., rows])
        )

    def renew(
        self, gauge: Gauge, off: Floats, within: Floats, is_loose: Flags, blame: Floats
    ) -> None:
        """Narrow the known leaves, drop the empty ones, and send the loose ones back to wait.

        Args:
            off: by leaf, end and unknown, ranges of the deviations.
            within: by leaf, view and face, the offsets of tomorrow's deviations.
            blame: by leaf, and by state or free column, how much halving it would gain.
        """
        assert self.known
        (leaves, found), regime = self.known, self.regime
        own, box = slice(regime.states, regime.states + len(regime.unknowns)), leaves.box.copy()
        off = met(leaves.off, off)
        box[..., own] = met(box[..., own], summed(off, found.policy))
        views, axes = zip(*((regime.views.index(b), a) for a, b in regime.channels), strict=True)
        ahead = as_ranges(within)[:, :, views, axes]
        leaves = with_channels_in(gauge, Leaves(leaves.cell, box, off), found, ahead)
        lives = is_occupied(off) & is_occupied(leaves.box) & is_occupied(ahead)
        lengths = np.take_along_axis(leaves.lengths(regime.states), found.free, axis=1)
        has_shrunk = (lengths < _SHRUNK * found.lengths).any(axis=1)
        split = lives & is_loose & ~has_shrunk
        halves = halved(regime, taken(leaves, split), taken(found, split), blame[split])
        again = taken(leaves, lives & is_loose & has_shrunk)
        self._keep(leaves, found, lives & ~is_loose, joined([again, halves]))

    def _keep(self, leaves: Leaves, found: Responses, kept: Flags, waiting: Leaves) -> None:
        self.known = (taken(leaves, kept), taken(found, kept)) if kept.any() else None
        self.waiting = joined([self.waiting, waiting])
