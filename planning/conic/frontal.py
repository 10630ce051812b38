"""L D Lᵀ by the frontal method, of  diagonal + links + Σ weight × row rowᵀ.

The unknowns are eliminated in their order. The *front* is a dense matrix of those that have been met and are
not yet eliminated, each in a *slot* that the next one takes over. The whole matrix is never formed.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rail_env.basics.arrays import Floats, Ints
from rail_env.compiled import entry_point, inlined
from rail_env.compiled.lanes import LANES, get, put

Places = NDArray[np.uint32]

_LEAST_PIVOT = 1e-14
"""As a share of what was added to that place of the diagonal. Anything less is rounding."""


class Terms(NamedTuple):
    """The matrix. Rows and links are sorted by their first unknown."""

    slot: Places
    """By unknown."""
    diagonal: Floats
    """By unknown. Its sign is that of the pivot."""
    first_row: Places
    """By unknown, as is `first_link`. The last entry counts all."""
    first_entry: Places
    """By row."""
    unknown: Places
    """By entry, as is the next."""
    value: Floats
    weight: Floats
    """By row."""
    first_link: Places
    linked: Places
    """By link: the later of its two unknowns."""
    link_value: Floats


class Factor(NamedTuple):
    """L by column, without its zeros, and the inverse of D."""

    first_entry: Ints
    unknown: Places
    value: Floats
    inverse: Floats


class Front(NamedTuple):
    """Scratch space. Its width is a multiple of `LANES`."""

    matrix: Floats
    """[slot, slot]"""
    in_lanes: Floats
    """The same memory, as [slot and part of its row, lane]."""
    added: Floats
    """By slot: what the rows have put on the diagonal."""
    owner: Places
    """By slot: its unknown."""
    touched: Places
    """The slots of the pivot's neighbours."""


@entry_point
def assign_slots(met_at: Ints, by_meeting: Ints, free: Places, slot: Places) -> None:
    """`met_at` has the pivot at which each unknown is met, and `free` starts as a stack of all slots."""
    left = len(free)
    met = 0
    for pivot in range(len(slot)):
        while met < len(slot) and met_at[by_meeting[met]] == pivot:
            left -= 1
            slot[by_meeting[met]] = free[left]
            met += 1
        free[left] = slot[pivot]
        left += 1


@entry_point
def factorise(terms: Terms, front: Front, factor: Factor) -> None:
    """The front starts and ends as zeros."""
    for pivot in range(len(terms.slot)):
        _assemble(terms, front, pivot)
        _eliminate(terms, front, factor, pivot)


@entry_point
def substitute(factor: Factor, vector: Floats) -> None:
    """Solve for `vector` in place."""
    first_entry, unknown, value = factor.first_entry, factor.unknown, factor.value
    for pivot in range(len(vector)):
        own = vector[pivot]
        for at in range(first_entry[pivot], first_entry[pivot + 1]):
            vector[unknown[at]] -= value[at] * own
    for pivot in range(len(vector) - 1, -1, -1):
        own = vector[pivot] * factor.inverse[pivot]
        for at in range(first_entry[pivot], first_entry[pivot + 1]):
            own -= value[at] * vector[unknown[at]]
        vector[pivot] = own


@inlined
def _assemble(terms: Terms, front: Front, pivot: int) -> None:
    """Add the rows and the links that begin with this unknown."""
    matrix, slot, unknown, value = front.matrix, terms.slot, terms.unknown, terms.value
    for row in range(terms.first_row[pivot], terms.first_row[pivot + 1]):
        entries = range(terms.first_entry[row], terms.first_entry[row + 1])
        for at in entries:
            place = slot[unknown[at]]
            scaled = terms.weight[row] * value[at]
            front.owner[place] = unknown[at]
            front.added[place] += abs(scaled * value[at])
            for other in entries:
                matrix[place, slot[unknown[other]]] += scaled * value[other]
    for link in range(terms.first_link[pivot], terms.first_link[pivot + 1]):
        place = slot[terms.linked[link]]
        front.owner[place] = terms.linked[link]
        matrix[slot[pivot], place] += terms.link_value[link]


@inlined
def _eliminate(terms: Terms, front: Front, factor: Factor, pivot: int) -> None:
    matrix, in_lanes, touched = front.matrix, front.in_lanes, front.touched
    own = terms.slot[pivot]
    parts = len(matrix) // LANES
    diagonal = terms.diagonal[pivot]
    if diagonal > 0:
        inverse = 1 / (max(matrix[own, own], _LEAST_PIVOT * front.added[own]) + diagonal)
    else:
        inverse = 1 / (min(matrix[own, own], 0.0) + diagonal)
    front.added[own] = 0.0
    count = 0
    for place in range(len(matrix)):
        matrix[place, own] = 0.0
        touched[count] = place
        count += matrix[own, place] != 0
    start = factor.first_entry[pivot]
    for n in range(count):
        place = touched[n]
        share = matrix[own, place] * inverse
        factor.unknown[start + n] = front.owner[place]
        factor.value[start + n] = share
        for part in range(parts):
            at = place * parts + part
            put(in_lanes, at, get(in_lanes, at) - share * get(in_lanes, own * parts + part))
    for part in range(parts):
        put(in_lanes, own * parts + part, 0.0)
    factor.first_entry[pivot + 1] = start + count
    factor.inverse[pivot] = inverse
