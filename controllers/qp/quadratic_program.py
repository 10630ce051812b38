"""A quadratic program's shape, laid out for the kernels."""

import threading
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from controllers.qp.envelope import Envelope
from controllers.qp.interior_point import Shape, Work, solve_all
from rail_env.basics.arrays import Floats, Ints
from rail_env.compiled.lanes import column_zeros, lane_zeros
from rail_env.compiled.packed import Packed

_GAP_BY_COST = 2e-9
_TRIES = ((1.0, 0.995), (30.0, 0.9))
"""The factor on the gap, and the stride. About one program in 10,000 needs the second."""

Rows = Any
"""A sparse matrix: a linear function of the variables in each row."""


def variables(order: Sequence[tuple[str, int]]) -> dict[str, Rows]:
    """For each name, the rows that pick its variables. `order` has names, which may repeat, and counts.

    The work grows with the square of how far apart two variables of one row lie, so order them by time.
    """
    names = np.array([name for name, count in order for _ in range(count)])
    identity = sparse.eye_array(len(names), format="csr")
    return {name: identity[np.flatnonzero(names == name)] for name, _ in order}


def as_rows(*parts: Floats) -> Floats:
    """Arrays whose first axis is the program, side by side."""
    return np.concatenate([part.reshape(len(part), -1) for part in parts], axis=1, dtype=float)


class QuadraticProgram:
    """Minimise `cost @ x + weight @ (squared @ x - target) ** 2` with `limited @ x <= limit`.

    An answer's objective is within `gap` of the least, or within what `_GAP_BY_COST` and `_TRIES` make of it.
    The first `mirrored` rows also have `-limited @ x <= limit`, and those limits follow all the others.
    `changing` has the row and the column of each entry of `limited` whose value comes with a solve.
    An answer depends on its own data alone, and not on an earlier one or on the rest of its batch.
    """

    def __init__(
        self, squared: Rows, limited: Rows, gap: float, mirrored: int = 0, changing: Ints | None = None
    ) -> None:
        self._arguments = squared, limited, gap, mirrored, changing
        rows = sparse.csr_array(sparse.vstack([limited, squared]))
        size = limited.shape[1]
        # Each row gets an entry, since the kernels expect one.
        empty = np.flatnonzero(np.diff(rows.indptr) == 0)
        entries = rows.tocoo()
        places = np.append(entries.row, empty), np.append(entries.col, np.zeros_like(empty))
        rows = sparse.csr_array((np.append(entries.data, np.zeros(len(empty))), places), shape=rows.shape)
        rows.sort_indices()
        starts = rows.indptr.astype(np.int64)
        columns = rows.indices.astype(np.int64)
        first = np.arange(size)
        np.minimum.at(first, columns, np.repeat(columns[starts[:-1]], np.diff(starts)))
        ends = np.cumsum(np.arange(size) - first + 1)
        numbers = np.repeat(np.arange(rows.shape[0]), np.diff(starts)) * size + columns
        changed = np.searchsorted(numbers, [] if changing is None else changing @ [size, 1]).astype(np.int64)
        envelope = Envelope(first.astype(np.uint32), (ends - 1 - np.arange(size)).astype(np.uint32))
        pattern = starts.astype(np.uint32), columns.astype(np.uint32), limited.shape[0], mirrored
        self._first, self._second = [
            Packed(Shape(*pattern, changed, envelope, wider * gap, wider * _GAP_BY_COST, stride))
            for wider, stride in _TRIES
        ]

        limits = limited.shape[0] + mirrored
        sizes = dict.fromkeys(Work._fields, limits) | {"values": len(columns), "error": 1}
        sizes |= dict.fromkeys(("cost", "point", "gradient", "move"), size)
        sizes |= dict.fromkeys(("weight", "target"), squared.shape[0])
        sizes |= dict.fromkeys(("hessian", "factor"), int(ends[-1]))
        lone, wide = (
            Work(**{name: zeros(sizes[name]) for name in sizes}) for zeros in (column_zeros, lane_zeros)
        )
        lone.values[:] = wide.values[:] = rows.data[:, np.newaxis]
        self._lone = Packed(lone)
        self._wide = Packed(wide)
        self._turn = threading.Lock()
        self._size = size
        self._width = size + 2 * squared.shape[0] + limits + len(changed)

    def solve(
        self,
        cost: Floats,
        weights: Sequence[Floats],
        targets: Sequence[Floats],
        limits: Sequence[Floats],
        changes: Sequence[Floats] = (),
    ) -> Floats:
        """[program, variable], and NaN where none was found.

        Each array has the program as its first axis. Those of a list follow each other as their rows do.
        """
        return self.solve_rows(as_rows(cost, *weights, *targets, *limits, *changes))

    def solve_rows(self, data: Floats) -> Floats:
        """The same, for a program's numbers in each row, in the order of `solve`'s arguments."""
        if data.shape[1] != self._width:
            raise ValueError(f"the program takes {self._width} numbers, not {data.shape[1]}")
        answers, failed = self._attempt(self._first, data)
        if failed:
            again = np.isnan(answers[:, 0])
            answers[again] = self._attempt(self._second, data[again])[0]
        return answers

    def _attempt(self, shape: Any, data: Floats) -> tuple[Floats, int]:
        answers = np.empty((len(data), self._size))
        work: Any = self._lone if len(data) == 1 else self._wide
        with self._turn:
            return answers, solve_all(shape, work, data, answers)

    def __reduce__(self) -> tuple[Any, ...]:
        return QuadraticProgram, self._arguments
