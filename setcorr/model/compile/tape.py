"""One period of a model as arrays, which the set kernels interpret."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


class Op(IntEnum):
    """The operations of a graph and of a tape.

    The kernels rely on the order: ADD to MAX have two operands that vary, all after MULTIPLY are
    curved, and the powers come last. An exponent, operand b, is a constant.
    """

    UNKNOWN = 0
    CONSTANT = 1
    ADD = 2
    SUBTRACT = 3
    MULTIPLY = 4
    MIN = 5
    MAX = 6
    INVERT = 7
    EXP = 8
    LOG = 9
    ABS = 10
    NORMAL = 11  # the standard normal distribution function
    POWER = 12  # in a graph any power; on a tape, one that needs a nonnegative base
    EVEN_POWER = 13  # on a tape only
    ODD_POWER = 14  # on a tape only, with a positive exponent


# The same as plain integers, for the kernels.
UNKNOWN, CONSTANT, ADD, SUBTRACT, MULTIPLY, MIN, MAX, INVERT, EXP, LOG, ABS = map(int, [*Op][:11])
NORMAL, POWER, EVEN_POWER, ODD_POWER = map(int, [*Op][11:])

ZERO, NONNEGATIVE = range(2)
SUCCESSOR, FUNCTION = range(2)


class Tape(NamedTuple):
    """The first nodes are the unknowns, or columns: the states, the set variables, the rest.

    A node's affine form has one coefficient for each column that it depends on. Columns past the
    unknowns stand for the error of a shared node, so that the error can cancel between its uses.
    """

    code: Integers  # by node: operation, two operands, and for MIN and MAX their difference
    lower: Floats  # by node: an unknown's bounds or a constant's enclosure
    upper: Floats
    roots: Integers  # by condition: its node, and ZERO or NONNEGATIVE
    pairs: Integers  # nonnegative columns of which one is zero
    sites: Integers  # by look-up: SUCCESSOR or FUNCTION, its chart, and its number of sides
    site_columns: Integers  # by look-up and side of a tile's box: its column here, or -1
    form_start: Integers  # by node: its first coefficient
    form: Integers  # by coefficient: column, the operands' or else len(form), and if it is curved
    watched: Integers  # by unknown: whether a narrower range of it would tighten the relaxation
    curved_ahead: bool  # whether a look-up bounds an unknown in which the conditions are curved
    unknowns: int
    columns: int
    kept: int  # a tile remembers the ranges of this many leading columns


FORM_COLUMN, FORM_A, FORM_B, FORM_CURVED = range(4)
