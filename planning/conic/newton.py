"""Newton's equations of the interior-point method, put in the order of time.

    matrixᵀ price_move = −gradient,    price_move = W⁻² (matrix move + excess)

A *short* row lies within two steps, and its price is substituted. That of a *long* row would tie all of the
row's variables to each other, so it stays an unknown. It is eliminated at the row's last step.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from planning.conic.cones import SecondOrder
from planning.conic.frontal import Factor, Front, Places, Terms, assign_slots, factorise, substitute
from planning.conic.programme import ANY_STEP, row_of_each_entry
from rail_env.basics.arrays import Flags, Floats, Ints
from rail_env.compiled.lanes import LANES, lane_zeros
from rail_env.compiled.packed import Packed

_PROXIMITY = 1e-9
"""A weight on each variable's move, which keeps the equations regular."""
_MOST_ENTRIES = 2 * 10**8
"""Of the factor, at 12 bytes each. Most of this bound is never written to."""


class NotAlongTime(Exception):
    """So many unknowns are open at once that a general sparse solver does better."""


class Block(NamedTuple):
    """The rows of the second-order cones of one size, as [entry, cone]."""

    rows: slice
    size: int

    def of(self, by_row: Floats) -> Floats:
        """A view of its part."""
        return by_row[self.rows].reshape(self.size, -1)


class NewtonSystem:
    """For a matrix whose linear rows are followed by these blocks."""

    def __init__(self, matrix: sparse.csr_array, steps: Ints, blocks: Sequence[Block]) -> None:
        self._matrix = matrix
        self._transposed = matrix.T
        self._blocks = blocks
        self._linear = blocks[0].rows.start if blocks else matrix.shape[0]
        first, last = _spans(matrix, steps)
        is_long = last - first > 1
        is_long[self._linear :] = False
        self._long = np.flatnonzero(is_long)
        places = _order(matrix, steps, last, is_long)
        self._variables, self._prices = np.split(places, [matrix.shape[1]])
        pattern, self._summing = _summed_rows(matrix, blocks)
        self._lay_out(sparse.vstack([matrix, pattern], "csr"), is_long)

    def factorise(self, weights: Floats, cones: Sequence[SecondOrder]) -> None:
        """For the W⁻² of these weights on the linear rows, and of a cone for each block."""
        self._cones = cones
        self._weights = weights.copy()
        self._weights[self._long] = 0
        diagonal = [each.weights.ravel() for each in cones]
        by_row = np.concatenate([weights, *diagonal, *(2 * each.weight for each in cones)])
        by_row.take(self._short, out=self._terms.weight, mode="clip")
        self._terms.diagonal[self._prices] = -1 / weights[self._long]
        if cones:
            directions = np.concatenate([each.direction.ravel() for each in cones])
            self._terms.value[self._summed_entries] = self._summing @ directions
        factorise(self._packed_terms, self._front, self._factor)

    def solve(self, gradient: Floats, excess: Floats) -> tuple[Floats, Floats, Floats]:
        """The move, `matrix` times it, and the prices' move."""
        vector = np.empty(len(self._terms.slot))
        vector[self._variables] = -gradient - self._transposed @ self._weighted(excess)
        vector[self._prices] = -excess[self._long]
        substitute(self._factor, vector)
        move = vector[self._variables]
        row_move = self._matrix @ move
        price_move = self._weighted(row_move + excess)
        price_move[self._long] = vector[self._prices]
        return move, row_move, price_move

    def _weighted(self, by_row: Floats) -> Floats:
        weighted = np.empty_like(by_row)
        np.multiply(self._weights, by_row[: self._linear], out=weighted[: self._linear])
        for block, cone in zip(self._blocks, self._cones, strict=True):
            block.of(weighted)[:] = cone.weighted(block.of(by_row))
        return weighted

    def _lay_out(self, rows: sparse.csr_array, is_long: Flags) -> None:
        """`rows` are the matrix's, and then one for each cone, whose values change."""
        size = len(self._variables) + len(self._prices)
        unknown = self._variables[rows.indices]
        row = row_of_each_entry(rows)
        begins = np.full(rows.shape[0], size)
        np.minimum.at(begins, row, unknown)
        begins[self._long] = size
        self._short = np.argsort(begins, kind="stable")[: np.count_nonzero(begins < size)]
        first_entry, entries = _entries_of(rows, self._short)
        place = np.empty(rows.nnz, np.int64)
        place[entries] = np.arange(len(entries))
        self._summed_entries = place[self._matrix.nnz :]

        _, links = _entries_of(rows, self._long)
        ends = unknown[links], self._prices[np.cumsum(is_long)[row[links]] - 1]
        by_earlier = np.argsort(np.minimum(*ends), kind="stable")
        earlier = np.minimum(*ends)[by_earlier]
        later = np.maximum(*ends)[by_earlier]

        met_at = np.arange(size)
        np.minimum.at(met_at, unknown[entries], begins[row[entries]])
        np.minimum.at(met_at, later, earlier)
        self._terms = Terms(
            slot=self._make_room(met_at),
            diagonal=np.full(size, _PROXIMITY),
            first_row=_firsts(begins[self._short], size),
            first_entry=first_entry.astype(np.uint32),
            unknown=unknown[entries].astype(np.uint32),
            value=rows.data[entries],
            weight=np.empty(len(self._short)),
            first_link=_firsts(earlier, size),
            linked=later.astype(np.uint32),
            link_value=rows.data[links[by_earlier]],
        )
        self._packed_terms: Any = Packed(self._terms)

    def _make_room(self, met_at: Ints) -> Places:
        """Allocate the front and the factor. Gives each unknown's slot."""
        size = len(met_at)
        open_at = np.cumsum(np.bincount(met_at, minlength=size)) - np.arange(size)
        width = LANES * -(-int(open_at.max()) // LANES)
        entries = int(open_at.sum())
        if max(entries, width**2) > _MOST_ENTRIES:
            raise NotAlongTime
        in_lanes = lane_zeros(width * width // LANES)
        by_slot = np.zeros((2, width + 1), np.uint32)
        self._front: Any = Packed(Front(in_lanes.reshape(width, width), in_lanes, np.zeros(width), *by_slot))
        factor = np.zeros(size + 1, np.int64), np.empty(entries, np.uint32), np.empty(entries), np.empty(size)
        self._factor: Any = Packed(Factor(*factor))
        slot = np.empty(size, np.uint32)
        assign_slots(met_at, np.argsort(met_at, kind="stable"), np.arange(width, dtype=np.uint32), slot)
        return slot


def _entries_of(matrix: sparse.csr_array, rows: Ints) -> tuple[Ints, Ints]:
    """Where each of these rows begins if they follow each other, and the numbers of their entries."""
    counts = np.diff(matrix.indptr)[rows]
    first = np.append(0, np.cumsum(counts))
    return first, np.repeat(matrix.indptr[rows] - first[:-1], counts) + np.arange(first[-1])


def _firsts(owners: Ints, count: int) -> Places:
    """Where each owner's items begin, if they are sorted by owner."""
    return np.append(0, np.cumsum(np.bincount(owners, minlength=count))).astype(np.uint32)


def _spans(matrix: sparse.csr_array, steps: Ints) -> tuple[Ints, Ints]:
    """By row: the first and the last step of its variables. The last is `ANY_STEP` if they have none."""
    row = row_of_each_entry(matrix)
    step = steps[matrix.indices]
    last = np.full(matrix.shape[0], ANY_STEP)
    np.maximum.at(last, row, step)
    first = last.copy()
    np.minimum.at(first, row, np.where(step == ANY_STEP, last[row], step))
    return first, last


def _order(matrix: sparse.csr_array, steps: Ints, last: Ints, is_long: Flags) -> Ints:
    """The place of each variable, and then of each long row's price.

    A variable with no step of its own goes with the last row that it is in. Within a step, those with the
    fewest entries go first, which leaves the least fill. Then come those that the next step needs.
    """

    def latest(by_row: Ints) -> Ints:
        by_variable = np.full(len(steps), ANY_STEP)
        np.maximum.at(by_variable, matrix.indices, by_row[row_of_each_entry(matrix)])
        return by_variable

    step = np.where(steps == ANY_STEP, latest(last), steps)
    step[step == ANY_STEP] = step.max() + 1
    goes_on = latest(np.where(is_long, ANY_STEP, last)) > step
    rank = np.where(goes_on, matrix.nnz, np.bincount(matrix.indices, minlength=len(steps)))
    ranks = matrix.nnz + 2
    keys = np.append(step * ranks + rank, last[is_long] * ranks + ranks - 1)
    places = np.empty(len(keys), np.int64)
    places[np.argsort(keys, kind="stable")] = np.arange(len(keys))
    return places


def _summed_rows(matrix: sparse.csr_array, blocks: Sequence[Block]) -> tuple[sparse.csr_array, Any]:
    """For each cone, the pattern of uᵀ matrix; and the matrix that gives those entries from all the u."""
    columns = matrix.shape[1]
    if not blocks:
        return sparse.csr_array((0, columns)), None
    cones = 0
    of_row = []
    for block in blocks:
        count = (block.rows.stop - block.rows.start) // block.size
        of_row.append(np.tile(cones + np.arange(count), block.size))
        cones += count
    entries = matrix[blocks[0].rows.start :].tocoo()
    numbers, entry = np.unique(
        np.concatenate(of_row)[entries.row] * columns + entries.col, return_inverse=True
    )
    pattern = sparse.csr_array((np.ones(len(numbers)), np.divmod(numbers, columns)), (cones, columns))
    return pattern, sparse.csr_array((entries.data, (entry, entries.row)), (len(numbers), entries.shape[0]))
