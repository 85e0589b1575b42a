"""Boxes of states that each hold the equilibria above them within some ranges."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from setcorr.kernels.taylor.monomials import monomials
from setcorr.model.compile.tape import Floats
from setcorr.proofs.centre import Centre
from setcorr.proofs.closing.leaves import Leaves, hulls, is_occupied, on_cells, taken, whole_leaves
from setcorr.proofs.closing.regimes import Regime
from setcorr.proofs.closing.surfaces import models_over, ranges_of
from setcorr.proofs.enclosures import difference
from setcorr.proofs.mesh import Mesh, Spline
from setcorr.proofs.ranges import met
from setcorr.proofs.windows import Windows

_ORDER = 2


class Strips(NamedTuple):
    """In one shock. Every equilibrium in question is in one of them.

    Attributes:
        states: by strip, end and state.
        values, off: by strip, end and unknown, its range, and that of its value less the policy's.
    """

    states: Floats
    values: Floats
    off: Floats

    @classmethod
    @np.errstate(invalid="ignore")
    def of(cls, windows: Windows, labels: Sequence[str], policy: Spline) -> "Strips":
        """`labels` are those of the policy's functions. One that the windows lack is unbounded."""
        states = np.stack([windows.left, windows.right], axis=1)
        spline = models_over(policy, states, _ORDER)
        given = [at for at, label in enumerate(labels) if label in windows.labels]
        models = np.full_like(spline, np.inf)
        own = windows.models(monomials(states.shape[2], _ORDER))
        models[:, given] = own[:, [windows.labels.index(labels[at]) for at in given]]
        return cls(states, ranges_of(models), ranges_of(difference(models, spline)))

    @classmethod
    def over(cls, mesh: Mesh, off: Floats) -> "Strips":
        """From ranges by cell, of which the crossed ones are empty."""
        cells = np.flatnonzero(is_occupied(off))
        anything = np.broadcast_to([[-np.inf], [np.inf]], off[cells].shape)
        return cls(np.stack(mesh.cells(cells), axis=1), anything, off[cells])

    def in_order(self, unknowns: Any) -> "Strips":
        return Strips(self.states, self.values[..., unknowns], self.off[..., unknowns])

    def leaves(self, regime: Regime, mesh: Mesh) -> Leaves:
        """One for each cell that has strips. The mesh holds them all."""
        own = np.concatenate([self.states, self.values], axis=2)
        parts = on_cells(Leaves(np.zeros(len(own), np.int64), own, self.off), mesh)[0]
        found, columns = whole_leaves(regime, mesh), own.shape[2]
        box = hulls(parts.box, parts.cell, mesh.size)
        found.box[..., :columns] = met(found.box[..., :columns], box)
        found.off[:] = hulls(parts.off, parts.cell, mesh.size)
        return taken(found, is_occupied(found.box))

    def off_by_cell(self, mesh: Mesh) -> Floats:
        """The hull of `off` over the strips that touch each cell; crossed if there are none."""
        strip, cell = mesh.touched(*mesh.spans(self.states[:, 0], self.states[:, 1]))
        return hulls(self.off[strip], cell, mesh.size)


def strips_around(centre: Centre, windows: Windows) -> list[Strips]:
    """By chart, the windows of its shock, off its stated unknowns."""
    return [
        Strips.of(windows.of_shock(chart.equations.shock), chart.stated_labels, chart.stated_spline)
        for chart in centre.charts
    ]
