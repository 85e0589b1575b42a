"""The jobs by name, in the order in which they run: the short ones first."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from benchmarks import (
    assembly,
    at_scale,
    beside_peers,
    profiling,
    proofs,
    ranks,
    starting,
    textbook,
)
from benchmarks.processes import Options
from benchmarks.tables import Row

_ECONOMIES = ("liquidity", "tax", "complete")


class Job(NamedTuple):
    title: str
    measure: Callable[[Options], list[Row]]
    repeats: int


def _job(measure: Callable[[Options], list[Row]], repeats: int) -> dict[str, Job]:
    return {measure.__name__.replace("_", "-"): Job(str(measure.__doc__), measure, repeats)}


JOBS = {
    **_job(beside_peers.codac, 3),
    **_job(beside_peers.cmgdb, 3),
    **_job(beside_peers.codac_width, 3),
    **_job(beside_peers.dolo, 3),
    **_job(beside_peers.growth, 3),
    **_job(beside_peers.small, 3),
    **_job(starting.starting, 5),
    **{
        name: Job(
            f"two_country_{name} from its declared bounds, on two threads",
            partial(at_scale.two_country, name),
            1,
        )
        for name in _ECONOMIES
    },
    **_job(textbook.textbook, 1),
    **_job(proofs.proofs, 1),
    **_job(at_scale.parallel, 3),
    **_job(ranks.traffic, 1),
    **_job(ranks.projection, 1),
    **_job(profiling.profile, 1),
    **_job(assembly.assembly, 1),
    **_job(at_scale.scaling, 1),
    **_job(at_scale.sizes, 1),
    **_job(at_scale.upright, 1),
    **_job(ranks.memory, 1),
    **{
        f"{name}-refined": Job(
            f"two_country_{name} refined towards a width of 1e-4, on two threads",
            partial(at_scale.refined, name),
            1,
        )
        for name in _ECONOMIES
    },
}
