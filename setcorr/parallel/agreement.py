"""Ranks that share work must be given the same work: else they hang, or agree on a wrong set."""

import hashlib
import json
import sys
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

import setcorr
from setcorr.differences import differences, digest, listed
from setcorr.errors import InputError
from setcorr.parallel.team import Team

if TYPE_CHECKING:
    from setcorr.model.model import Model

UNLIKE_ROUNDING = (
    "the ranks' processors or libraries round differently, and a proof needs them alike. "
    "Ask for nodes of one kind"
)
_LABELS = ("name", "description")


def require_same_call(team: Team, call: str, model: "Model", options: Mapping[str, Any]) -> None:
    """Refuse, on every rank, unless all have the same setcorr, model and options."""
    if team.size > 1:
        team.assemble()
        fields = {key: value for key, value in model.fields.items() if key not in _LABELS}
        require_same(team, {"setcorr": _release(), "the call": call, **options, "model": fields})


def require_same(team: Team, given: Mapping[str, Any]) -> None:
    """Refuse, on every rank, unless all give the same. The message names what differs."""
    text = json.dumps(given, default=str)
    digests = team.gather(digest(text))
    odd = next((rank for rank, own in enumerate(digests) if own != digests[0]), None)
    if odd is None:
        return
    texts = team.gather(text if team.rank in (0, odd) else "")
    sides = "on rank 0", f"on rank {odd}"
    found = list(differences(json.loads(texts[0]), json.loads(texts[odd]), sides))
    raise InputError(
        f"the ranks were not given the same work: "
        f"{listed(found or [f'names are in another order {sides[1]}'])}. Give every node the same "
        "files, options and installation. To solve a model on each rank, pass comm=MPI.COMM_SELF, "
        "or set SETCORR_MPI=0."
    )


def rounds_alike(team: Team) -> bool:
    """Whether numpy gives the same bits on all ranks, each of which repeats parts of a proof."""
    return team.size == 1 or len(set(team.gather(_rounding()))) == 1


@cache
def _release() -> str:
    """With a hash of the source, since copies of one version may differ."""
    source = hashlib.sha256()
    for file in sorted(Path(setcorr.__file__).parent.rglob("*.py")):
        source.update(file.read_bytes())
    return f"{setcorr.__version__} ({source.hexdigest()[:8]})"


@cache
def _rounding() -> str:
    """numpy and its linear algebra choose their code by the processor."""
    values = np.random.default_rng(0).uniform(0.1, 9.0, (8, 37, 37))
    found = values @ values, np.linalg.inv(values), np.exp(values), np.log(values), values**0.37
    return digest(np.__version__, sys.version_info[:2], *found, values.sum(axis=-1))
