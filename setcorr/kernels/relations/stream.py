"""The layout of the linear relations between faces and their successors' faces.

A relation stays valid as the set shrinks. All of them lie in one flat array, the stream, whose
records point back by distance, so that streams can be joined:

    view      links; for each of tomorrow's states its motion; the links
    motion    by today's state a weight; a constant; an error; whether slopes along it may turn
    relation  terms; each: back to its view, face, weight, the covering face that was assumed
    search    leaves, the slopes of the caps; each: back to its relation or 0, its face, its cap's
              offset, the lower and the upper ends of its states
"""

from collections.abc import Iterator
from typing import NamedTuple

from setcorr.kernels.jit.decorators import inline
from setcorr.model.compile.tape import Floats, Integers

VIEW_HEAD, TERM_HEAD = 1, 3


class Stream(NamedTuple):
    data: Floats
    used: Integers  # one number: the length written


@inline
def term_length(states: int) -> int:
    """The numbers in one term of a relation."""
    return TERM_HEAD + states + 1


@inline
def leaf_length(states: int) -> int:
    """The numbers in one leaf of a search."""
    return 3 * states + 3


@inline
def room_for_searches(states: int, faces: int, splits: int) -> int:
    """The most numbers in the searches of one tile."""
    return faces * (1 + states + (splits + 1) * leaf_length(states))


def leaned_on(stream: Floats, search: int, states: int) -> Iterator[tuple[int, int, float]]:
    """The view, face and weight of each term of a search's first leaf."""
    leaf = search + 1 + states
    relation = leaf - int(stream[leaf])
    for count in range(int(stream[relation]) if relation < leaf else 0):
        term = relation + 1 + count * term_length(states)
        yield term - int(stream[term]), int(stream[term + 1]), float(stream[term + 2])
