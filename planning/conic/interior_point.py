"""Mehrotra's predictor-corrector method, for a programme that has an answer."""

import math
from typing import NamedTuple

import numpy as np

from planning.conic.cones import Orthant, SecondOrder, depth
from planning.conic.newton import Block, NewtonSystem, NotAlongTime
from planning.conic.programme import ConeProgramme, equilibrated
from rail_env.basics.arrays import Floats, Ints

MOST_ITERATIONS = 150
FEASIBLE = 1e-7
"""The residuals, as a share of the size of the terms that they are the sum of."""
_STRIDE = 0.9
"""The share of the way to the nearest edge that an iteration goes. Going closer shortens the next ones."""
_MOST_CENTRING = 0.3
"""An iteration aims at no more than this share of the gap."""
_EQUATION_WEIGHT = 1e8
"""An equation is a row whose slack is all but stuck at 0. What that leaves of it, the next move takes up."""


class Solution(NamedTuple):
    """Within the gap that was asked for."""

    point: Floats
    prices: Floats
    """By row."""
    cost: float
    iterations: int


def solve(programme: ConeProgramme, gap: float, gap_share: float) -> Solution | None:
    """The least cost, to within `gap` or that share of it. None if the method does not get there."""
    scaled, row_factor, column_factor = equilibrated(programme)
    order, blocks = _by_size(programme)
    scaled = scaled._replace(matrix=scaled.matrix[order], limits=scaled.limits[order])
    with np.errstate(all="ignore"):  # a breakdown shows in the error
        try:
            method = _Method(scaled, blocks)
        except NotAlongTime:
            return None
        for iteration in range(MOST_ITERATIONS):
            error = method.error(gap, gap_share)
            if error <= 1:
                prices = np.empty(len(order))
                prices[order] = method.price
                return Solution(method.point * column_factor, prices * row_factor, method.cost, iteration)
            if not math.isfinite(error):
                break
            method.advance()
    return None


def _by_size(programme: ConeProgramme) -> tuple[Ints, list[Block]]:
    """An order of the rows in which the cones of each size form a block."""
    sizes = programme.cone_sizes
    start = programme.linear_rows
    firsts = start + np.cumsum(sizes) - sizes
    order = [np.arange(start)]
    blocks = []
    for size in np.unique(sizes).tolist():
        rows = np.add.outer(np.arange(size), firsts[sizes == size]).ravel()
        order.append(rows)
        blocks.append(Block(slice(start, start + len(rows)), size))
        start += len(rows)
    return np.concatenate(order), blocks


class _Move(NamedTuple):
    point: Floats
    slack: Floats
    price: Floats


class _Method:
    """The iterate. Slacks and prices stay inside their cones, and the residuals fall as the gap does."""

    def __init__(self, programme: ConeProgramme, blocks: list[Block]) -> None:
        self._programme = programme
        self._transposed = programme.matrix.T
        self._blocks = blocks
        self._equations = slice(programme.equations)
        self._inequalities = slice(programme.equations, programme.linear_rows)
        self._degree = max(programme.inequalities + len(programme.cone_sizes), 1)
        self._system = NewtonSystem(programme.matrix, programme.steps, blocks)
        self._start()

    @property
    def cost(self) -> float:
        """At the point."""
        return float(self._programme.cost @ self.point)

    def error(self, gap: float, gap_share: float) -> float:
        """Work out the residuals. The result is at most 1 at an answer."""
        programme = self._programme
        self._excess = programme.matrix @ self.point + self.slack - programme.limits
        self._gradient = self._transposed @ self.price + programme.cost
        self._gap = float(self.slack @ self.price)
        cost = self.cost
        bound = -float(programme.limits @ self.price)
        self._wanted_gap = max(gap, gap_share * abs(cost))
        errors = [
            max(self._gap, abs(cost - bound)) / self._wanted_gap,
            _size(self._excess) / (FEASIBLE * (1 + _size(programme.limits) + _size(self.point))),
            _size(self._gradient) / (FEASIBLE * (1 + _size(programme.cost) + _size(self.price))),
        ]
        return float(np.max(errors))

    def advance(self) -> None:
        """Try a move to the answer itself, and from how far that gets, choose a point to aim at."""
        self._factorise()
        tried = self._move(-self.slack)
        primal, dual = self._lengths(tried, 1.0)
        left = float((self.slack + primal * tried.slack) @ (self.price + dual * tried.price))
        centring = min((left / self._gap) ** 3, _MOST_CENTRING)
        # Aiming far below the gap that is asked for would only cost digits.
        aim = max(centring * self._gap, 0.1 * self._wanted_gap) / self._degree
        move = self._move(self._target(aim, tried))
        primal, dual = self._lengths(move, _STRIDE)
        self.point += primal * move.point
        self.slack += primal * move.slack
        self.price += dual * move.price

    def _start(self) -> None:
        """The least-squares slacks and prices, moved inside the cones."""
        programme = self._programme
        middle = np.zeros(len(programme.limits))
        middle[self._inequalities] = 1
        for block in self._blocks:
            block.of(middle)[0] = 1
        self.slack = self.price = middle
        self._factorise()
        self.point, rows, _ = self._system.solve(np.zeros_like(programme.cost), -programme.limits)
        slack = programme.limits - rows
        slack[self._equations] = 0
        price = self._system.solve(programme.cost, np.zeros_like(middle))[2]
        self.slack = slack + (1 - self._least_depth(slack)) * middle
        self.price = price + (1 - self._least_depth(price)) * middle

    def _least_depth(self, by_row: Floats) -> float:
        """It is 0 inside the cones."""
        depths = [by_row[self._inequalities], *(depth(block.of(by_row)) for block in self._blocks)]
        return min(float(each.min(initial=0)) for each in depths)

    def _factorise(self) -> None:
        self._orthant = Orthant(self.slack[self._inequalities], self.price[self._inequalities])
        self._cones = [SecondOrder(block.of(self.slack), block.of(self.price)) for block in self._blocks]
        weights = np.append(np.full(self._programme.equations, _EQUATION_WEIGHT), self._orthant.weights)
        self._system.factorise(weights, self._cones)

    def _target(self, aim: float, tried: _Move) -> Floats:
        target = np.zeros_like(self.slack)
        rows = self._inequalities
        target[rows] = self._orthant.target(aim, tried.slack[rows], tried.price[rows])
        for block, cone in zip(self._blocks, self._cones, strict=True):
            block.of(target)[:] = cone.target(aim, block.of(tried.slack), block.of(tried.price))
        return target

    def _move(self, target: Floats) -> _Move:
        move, row_move, price_move = self._system.solve(self._gradient, self._excess + target)
        slack_move = -self._excess - row_move
        slack_move[self._equations] = 0
        return _Move(move, slack_move, price_move)

    def _lengths(self, move: _Move, stride: float) -> tuple[float, float]:
        """The shares of a move that the point and the prices take."""
        return self._length(self.slack, move.slack, stride), self._length(self.price, move.price, stride)

    def _length(self, by_row: Floats, move: Floats, stride: float) -> float:
        approaches = [SecondOrder.approach(block.of(by_row), block.of(move)) for block in self._blocks]
        approaches.append(Orthant.approach(by_row[self._inequalities], move[self._inequalities]))
        return stride / max(*approaches, stride)


def _size(vector: Floats) -> float:
    return max(float(vector.max(initial=0)), -float(vector.min(initial=0)))
