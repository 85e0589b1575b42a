"""Proofs and bands on disk: groups of flat arrays, which the sheets' shapes divide."""

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

from numpy.typing import NDArray

from setcorr.store.draft import Array, Draft
from setcorr.store.lock import claim
from setcorr.store.plain import plain
from setcorr.store.reader import Store

if TYPE_CHECKING:
    from setcorr.model.model import Model

GROUP, BAND = "proof", "band"
# Each one's place is its code in a store.
VERDICTS = ("undecided", "none", "exists", "unique", "several", "continuum")


class StoredProof(NamedTuple):
    attributes: Mapping[str, Any]
    arrays: Mapping[str, NDArray[Any]]


def put_proof(draft: Draft, proof: StoredProof, group: str = GROUP) -> None:
    draft.group(group, plain(proof.attributes))
    for name, values in proof.arrays.items():
        draft.put(f"{group}/{name}", Array((f"{name}_0",), values))


def write_proof(
    path: str | os.PathLike[str],
    model: "Model",
    proof: StoredProof,
    force: bool = False,
    stamp: str | None = None,
) -> None:
    with claim(path, force), Draft.create(path, force, stamp) as draft:
        put_proof(draft, proof)
        draft.commit("proof", {"model": model.fields})


def read_proof(store: Store, group: str = GROUP) -> StoredProof | None:
    names = [name for name in store.array_names if name.startswith(f"{group}/")]
    if not names:
        return None
    with store.parsing(f"{group}/zarr.json"):
        attributes = store.metadata(group)["attributes"]
    return StoredProof(attributes, {n.removeprefix(f"{group}/"): store.read(n) for n in names})
