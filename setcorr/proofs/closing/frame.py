"""One way of measuring the deviations, with each cell's offsets in it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from setcorr.kernels.deviations.expectations import FaceSet
from setcorr.kernels.deviations.offsets import Rows, bound_rows, lower_offsets
from setcorr.kernels.deviations.support import multipliers
from setcorr.model.compile.tape import Floats, Integers
from setcorr.proofs.budget import Budget
from setcorr.proofs.closing.directions import axes_of, typical_responses
from setcorr.proofs.closing.leaves import Leaves, as_ranges, joined, taken
from setcorr.proofs.closing.outlooks import outlooks_of
from setcorr.proofs.closing.paving import Paving
from setcorr.proofs.closing.reference import Gauge, Reference
from setcorr.proofs.closing.regimes import Regime
from setcorr.proofs.closing.responses import Responses, responses_of
from setcorr.proofs.mesh import Mesh

_BATCH = 384  # leaves: with fewer, the interpreter costs more than the arithmetic
_MOST_BATCHES_JOINED, _ENOUGH_TASKS = 3, 8  # threads wait less for each other on longer tasks
_SWEEPS, _MOST_CALLS = 16, 16  # to a choice of multipliers, and those to a round
_FALL, _FALLING = 0.97, 0.02  # sweeps go on while this share of the widths falls by so much
_SLOWEST = 0.996
# Seconds: a call on a batch, a term of a leaf's models for each node, and a face of a sweep.
_CALL_COST, _TERM_COST, _FACE_COST = 6e-3, 4e-8, 1e-8


@dataclass
class Frame:
    """At every date of an equilibrium but the first, `faces @ deviations <= offsets` in its cell.

    Attributes:
        gauges: one for each regime.
        offsets: by shock and cell, flat, and by face.
        root: about the largest factor by which B shrinks a deviation near the policy.
    """

    gauges: list[Gauge]
    axes: FaceSet
    mesh: Mesh
    offsets: Floats
    root: float

    @classmethod
    def of(
        cls, regimes: Sequence[Regime], reference: Reference, mesh: Mesh, with_chain: bool
    ) -> "Frame":
        gauges = [Gauge(regime, reference) for regime in regimes]
        responses = typical_responses(gauges, mesh)
        axes = axes_of(reference.signs, responses, with_chain)
        offsets = np.full((len(reference.splines) * mesh.size, len(axes.faces)), np.inf)
        root = max((np.abs(np.linalg.eigvals(own)).max() for own in responses), default=0.9)
        return cls(gauges, axes, mesh, offsets, float(root))

    @property
    def signs(self) -> Integers:
        return self.gauges[0].reference.signs

    @property
    def widths(self) -> Floats:
        """By live cell and direction."""
        widths = self.offsets[:, ::2] + self.offsets[:, 1::2]
        return np.asarray(np.maximum(widths[(widths > -np.inf).all(axis=1)], 0.0))

    def move_to(self, finer: Mesh) -> None:
        by_shock = self.offsets.reshape(-1, self.mesh.size, self.offsets.shape[1])
        self.offsets = by_shock[:, self.mesh.parents_of(finer)].reshape(-1, by_shock.shape[2])
        self.mesh = finer

    def respond(self, pavings: Sequence[Paving], order: int, budget: Budget) -> None:
        """Find the responses of all waiting leaves."""
        tasks, seconds = [], 0.0
        counts = [len(paving.waiting.cell) for paving in pavings]
        batches = sum(math.ceil(count / _BATCH) for count in counts)
        step = _BATCH * min(max(batches // _ENOUGH_TASKS, 1), _MOST_BATCHES_JOINED)
        for at, (paving, count) in enumerate(zip(pavings, counts, strict=True)):
            tasks += [
                (at, taken(paving.waiting, slice(k, k + step))) for k in range(0, count, step)
            ]
            seconds += count * _TERM_COST * paving.regime.work(order, len(self.axes.faces))

        def work(task: tuple[int, Leaves]) -> tuple[Leaves, Responses] | None:
            return responses_of(self.gauges[task[0]], task[1], self.axes.faces[::2], order)

        found = budget.map(work, tasks, seconds + _CALL_COST * batches)
        for at, paving in enumerate(pavings):
            paving.learn([own for (of, _), own in zip(tasks, found, strict=True) if of == at])

    def tighten(
        self, pavings: Sequence[Paving], tolerance: float, least: float, budget: Budget
    ) -> None:
        """Apply B until it gains little, and renew the leaves whose errors then hold it up.

        Args:
            pavings: with no leaf waiting.
            tolerance: the share of the widths that the errors may account for.
            least: a width that need not be bettered.
        """
        live = [(gauge, p) for gauge, p in zip(self.gauges, pavings, strict=True) if p.known]
        parts = [(p.regime, *p.known) for _, p in live if p.known]
        views, count = max(len(p.regime.views) for p in pavings), len(self.axes.faces) // 2
        outlooks, numbers = outlooks_of(parts, self.mesh, views)
        cells = [regime.shock * self.mesh.size + leaves.cell for regime, leaves, _ in parts]
        rows = joined(
            [p.rows(own, views, count) for (_, p), own in zip(live, numbers, strict=True)]
        )
        for _ in range(_MOST_CALLS):
            before = self.offsets[:, ::2] + self.offsets[:, 1::2]
            lower_offsets(self.axes, outlooks, rows, np.concatenate(cells), self.offsets, _SWEEPS)
            budget.spend(_FACE_COST * _SWEEPS * rows.own.size)
            if np.mean(self.offsets[:, ::2] + self.offsets[:, 1::2] < _FALL * before) <= _FALLING:
                break
        if not len(self.widths):
            for paving in pavings:  # no second date is left
                paving.known = None
            return
        typical = np.maximum(np.median(self.widths, axis=0), 1e-3 * least)
        floor = typical * max(0.3, least / typical[: len(self.signs)].max())
        found = budget.team.on_threads(
            lambda all_rows: bound_rows(self.axes, outlooks, all_rows, self.offsets),
            [p.rows(own, views) for (_, p), own in zip(live, numbers, strict=True)],
        )
        budget.spend(_FACE_COST * _SWEEPS * rows.own.size + _CALL_COST * len(live))
        highest = np.concatenate([bounds[:, : 2 * count] for bounds, _ in found])
        weights = self._weights(rows, self.offsets[np.concatenate(cells)] - highest, typical)
        for (gauge, paving), cell, (bounds, within) in zip(live, cells, found, strict=True):
            assert paving.known
            own, offsets = paving.known[1], self.offsets[cell]
            width = np.fmax(offsets[:, ::2] + offsets[:, 1::2], floor)
            error = np.diff(own.rest[..., :count], axis=1)[:, 0]
            error = np.fmin(error, np.diff(own.cap[..., :count], axis=1)[:, 0])
            # A leaf far under a face will not hold it up before that has fallen a long way.
            under = (offsets - bounds[:, : 2 * count]).reshape(len(cell), count, 2).min(axis=2)
            is_loose = ~(weights * (error - 0.5 * np.fmax(under, 0.0)) / width <= tolerance)
            blame = np.einsum("ld,ldv->lv", np.nan_to_num(is_loose * weights / width), own.blame)
            paving.renew(gauge, as_ranges(bounds[:, 2 * count :]), within, is_loose.any(1), blame)

    def _weights(self, rows: Rows, under: Floats, widths: Floats) -> Floats:
        """By direction, about what an error in it adds to all widths, as B passes it on."""
        count, is_near = len(widths), (under <= 0.1 * np.repeat(widths, 2))
        is_near &= np.isfinite(rows.rest)
        if not np.isfinite(widths).all():
            return np.ones(count)
        slopes = np.repeat(rows.slopes.sum(axis=2), 2, axis=1) * np.tile([[1], [-1]], (count, 1))
        slopes = np.einsum("lf,lfa->fa", is_near, slopes) / np.maximum(is_near.sum(0), 1)[:, None]
        leans = multipliers(self.axes.faces, np.repeat(0.5 * widths, 2), slopes)
        leans = 0.5 * leans.reshape(count, 2, count, 2).sum(axis=(1, 3)) * widths / widths[:, None]
        root = min(self.root, _SLOWEST)
        leans *= root / max(np.abs(np.linalg.eigvals(leans)).max(), 1e-9)
        effects = np.linalg.solve(np.eye(count) - leans.T, np.full(count, 1 / count))
        return np.asarray(np.maximum(effects / effects.max() / (1 - root), 1.0))
