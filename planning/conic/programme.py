"""A cone programme's data, and the same with its rows and columns brought near 1."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from rail_env.basics.arrays import Floats, Ints

ANY_STEP = -1
"""The step of a variable that has none of its own, such as a rating."""
_SWEEPS = 3
_MOST_SCALE = 1e4


class ConeProgramme(NamedTuple):
    """The rows are equations, then inequalities, and then one second-order cone after another."""

    cost: Floats
    matrix: sparse.csr_array
    limits: Floats
    equations: int
    inequalities: int
    cone_sizes: Ints
    steps: Ints
    """By variable. They decide how long a solve takes, and not its answer."""

    @property
    def linear_rows(self) -> int:
        """Those before the second-order cones."""
        return self.equations + self.inequalities


def equilibrated(programme: ConeProgramme) -> tuple[ConeProgramme, Floats, Floats]:
    """The programme after Ruiz's scaling, and the factors on its rows and on its columns."""
    matrix = programme.matrix.copy()
    rows, columns = matrix.shape
    row = row_of_each_entry(matrix)
    group = _groups(programme)
    row_factor = np.ones(rows)
    column_factor = np.ones(columns)
    for _ in range(_SWEEPS):
        sizes = np.abs(matrix.data)
        row_factor = _balanced(row_factor, _largest(sizes, group[row], rows)[group])
        column_factor = _balanced(column_factor, _largest(sizes, matrix.indices, columns))
        matrix.data = programme.matrix.data * row_factor[row] * column_factor[matrix.indices]
    scaled = programme._replace(
        cost=programme.cost * column_factor, matrix=matrix, limits=programme.limits * row_factor
    )
    return scaled, row_factor, column_factor


def row_of_each_entry(matrix: sparse.csr_array) -> Ints:
    """In the order of its `data`."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def _groups(programme: ConeProgramme) -> Ints:
    """By row: the number of those that must share a factor, as a cone's do."""
    linear = programme.linear_rows
    of_cones = np.repeat(np.arange(len(programme.cone_sizes)), programme.cone_sizes)
    return np.append(np.arange(linear), linear + of_cones)


def _largest(sizes: Floats, owner: Ints, owners: int) -> Floats:
    largest = np.zeros(owners)
    np.maximum.at(largest, owner, sizes)
    return np.where(largest > 0, largest, 1.0)


def _balanced(factor: Floats, largest: Floats) -> Floats:
    return np.clip(factor / np.sqrt(largest), 1 / _MOST_SCALE, _MOST_SCALE)
