"""A basis in which a box of the led variables' deviations contracts. Any basis is sound."""

from dataclasses import replace
from typing import Any

import numpy as np

from setcorr.model.compile.tape import Floats
from setcorr.proofs.centre import Centre
from setcorr.proofs.collocation import Polished
from setcorr.proofs.mesh import Mesh, Spline

_SAMPLES, _PERIODS, _MOST_SKEW = 200, 60, 1e7


def with_modes(found: Polished) -> tuple[Centre, float]:
    """The variables themselves, or the real eigenvectors or Schur vectors of a typical response.

    Also returns the root at the node where it is least. Well above 1, no tube can close anywhere.
    """
    centre, led = found.centre, found.centre.led
    unit = centre.scales[0][:led]
    responses = [t.response[:, :, :led] * unit / unit[:, None] for t in found.tangents]
    sums = [r[t.usable].sum(axis=1) for r, t in zip(responses, found.tangents, strict=True)]
    samples = np.concatenate(sums)
    if not (led and len(samples)):
        return replace(centre, modes=np.diag(unit)), 0.0
    samples = samples[:: -(-len(samples) // _SAMPLES)]
    typical = samples[np.abs(samples - np.median(samples, axis=0)).sum(axis=(1, 2)).argmin()]
    choices = bases_for(typical)
    moves, usable = _moves(found), np.concatenate([t.usable for t in found.tangents])
    roots = [_roots_on_boxes(responses, moves, *choice)[usable] for choice in choices]
    # A small charge for a skew basis, which carries rounding farther.
    charges = [np.linalg.cond(basis) ** 1e-3 for basis, _ in choices]
    best = int(np.argmin(np.max(roots, axis=1) * charges))
    basis, discs = choices[best]
    return replace(centre, modes=unit[:, None] * basis, discs=discs), float(roots[best].min())


def bases_for(matrix: Floats) -> list[tuple[Floats, tuple[int, ...]]]:
    """The axes, and those in which the matrix is plainest, with the first of each turning pair."""
    choices: list[tuple[Floats, tuple[int, ...]]] = [(np.eye(len(matrix)), ())]
    if len(matrix) > 1:
        from scipy.linalg import schur

        choices += [_eigenvectors(matrix), _turned(*schur(matrix))]
    return [c for c in choices if np.linalg.cond(c[0]) < _MOST_SKEW]


def _moves(found: Polished) -> list[list[tuple[int, Any]]]:
    """By chart and branch, the next chart and the weights of its nodes around each next state."""
    linear = []
    for chart in found.centre.charts:
        mesh = Mesh(tuple(np.unique(column) for column in chart.spline.nodes.T))
        linear.append(Spline(mesh, (1,) * found.centre.states, np.zeros((0, 0))))
    return [
        [
            (to, linear[to].weights(np.clip(tangent.ahead[:, at], *linear[to].patches.bounds)))
            for at, to in enumerate(chart.targets)
        ]
        for chart, tangent in zip(found.centre.charts, found.tangents, strict=True)
    ]


def _eigenvectors(matrix: Floats) -> tuple[Floats, tuple[int, ...]]:
    values, vectors = np.linalg.eig(matrix)
    columns: list[Floats] = []
    discs = []
    for value, vector in zip(values, vectors.T, strict=True):
        if value.imag > 0:
            discs.append(len(columns))
            columns += [vector.real, vector.imag]
        elif value.imag == 0:
            columns.append(vector.real)
    return np.column_stack(columns), tuple(discs)


def _turned(form: Floats, vectors: Floats) -> tuple[Floats, tuple[int, ...]]:
    """Schur's vectors, with each pair scaled so that its block is a rotation."""
    discs = tuple(np.flatnonzero(np.diag(form, -1)).tolist())
    for disc in discs:
        vectors[:, disc] *= np.sqrt(abs(form[disc, disc + 1] / form[disc + 1, disc]))
    return vectors, discs


def _roots_on_boxes(
    responses: list[Floats],
    moves: list[list[tuple[int, Any]]],
    basis: Floats,
    discs: tuple[int, ...],
) -> Floats:
    """By node, the factor by which its radius grows each period in the long run."""
    gains = []
    for response in responses:
        turned = np.linalg.inv(basis) @ response @ basis
        gains.append(np.abs(turned))
        for pair in (slice(disc, disc + 2) for disc in discs):
            norm = np.linalg.norm(turned[..., pair, pair], 2, (-2, -1), keepdims=True)
            gains[-1][..., pair, pair] = 0.5 * norm
    radii, scale, logs = [np.ones((len(gain), len(basis))) for gain in gains], 0.0, []
    for _ in range(_PERIODS):
        ahead = (
            np.array([matrix @ radii[to] for to, matrix in own]).reshape(len(own), *radius.shape)
            for own, radius in zip(moves, radii, strict=True)
        )
        radii = [np.einsum("nbuk,bnk->nu", *pair) for pair in zip(gains, ahead, strict=True)]
        sizes = np.concatenate(radii).max(axis=1) + 1e-300
        logs.append(np.log(sizes) + scale)
        radii, scale = [radius / sizes.max() for radius in radii], scale + np.log(sizes.max())
    return np.asarray(np.exp((logs[-1] - logs[-1 - _PERIODS // 2]) / (_PERIODS // 2)))
