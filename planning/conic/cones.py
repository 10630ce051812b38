"""The arithmetic of the cones, under Nesterov and Todd's scaling W, for which W price = W⁻¹ slack.

A move keeps  slack_move = target − W² price_move.  With the target −slack it aims at slack ∘ price = 0.
"""

import numpy as np

from rail_env.basics.arrays import Floats


class Orthant:
    """Inequalities, at a point inside them."""

    def __init__(self, slack: Floats, price: Floats) -> None:
        self._slack = slack
        self._price = price
        self.weights = price / slack
        """W⁻²"""

    def target(self, aim: float, slack_move: Floats, price_move: Floats) -> Floats:
        """For slack ∘ price = aim, with the curvature of a move that was tried."""
        return (aim - slack_move * price_move) / self._price - self._slack

    @staticmethod
    def approach(point: Floats, move: Floats) -> float:
        """One over the share of a move that reaches the edge. It is 0 or less if none does."""
        return -float(np.min(move / point, initial=0))


class SecondOrder:
    """Cones v₀ ≥ |v₁| of one size, at a point inside them. Arrays are [entry, cone].

    W⁻² = (2 u uᵀ − J) / η²,  where J = diag(1, −1, ..., −1).
    """

    def __init__(self, slack: Floats, price: Floats) -> None:
        slack_size = np.sqrt(_determinant(slack))
        price_size = np.sqrt(_determinant(price))
        middle = slack / slack_size + _mirrored(price) / price_size
        self._slack = slack
        self._axis = middle / np.sqrt(2 + 2 * _dot(slack, price) / (slack_size * price_size))
        self._stretch = np.sqrt(slack_size / price_size)
        self._scaled = self._stretch * _turned(self._axis, price)
        self.direction = _mirrored(self._axis)
        """u"""
        self.weight = 1 / self._stretch**2
        """1 / η²"""

    @property
    def weights(self) -> Floats:
        """The diagonal part of W⁻²."""
        return -_mirrored(np.broadcast_to(self.weight, self._slack.shape))

    def weighted(self, vector: Floats) -> Floats:
        """W⁻² vector"""
        return self.weight * (2 * _dot(self.direction, vector) * self.direction - _mirrored(vector))

    def target(self, aim: float, slack_move: Floats, price_move: Floats) -> Floats:
        """For slack ∘ price = aim, with the curvature of a move that was tried."""
        wanted = -_product(_turned(self.direction, slack_move), _turned(self._axis, price_move))
        wanted[0] += aim
        return self._stretch * _turned(self._axis, _quotient(wanted, self._scaled)) - self._slack

    @staticmethod
    def approach(point: Floats, move: Floats) -> float:
        """One over the share of a move that reaches the edge. It is 0 or less if none does."""
        size = np.sqrt(_determinant(point))
        seen_from_the_middle = _turned(_mirrored(point) / size, move) / size
        return -float(np.min(depth(seen_from_the_middle)))


def depth(vector: Floats) -> Floats:
    """By second-order cone: v₀ − |v₁|, which is negative outside it."""
    return vector[0] - np.sqrt(_dot(vector[1:], vector[1:]))


def _dot(first: Floats, second: Floats) -> Floats:
    return np.einsum("ec,ec->c", first, second)


def _determinant(vector: Floats) -> Floats:
    inside = depth(vector)
    return inside * (2 * vector[0] - inside)


def _mirrored(vector: Floats) -> Floats:
    """J vector"""
    mirrored = -vector
    mirrored[0] = vector[0]
    return mirrored


def _turned(axis: Floats, vector: Floats) -> Floats:
    """The hyperbolic rotation that takes (1, 0, ..., 0) to `axis`."""
    along = _dot(axis, vector)
    turned = vector + axis * ((vector[0] + along) / (1 + axis[0]))
    turned[0] = along
    return turned


def _product(first: Floats, second: Floats) -> Floats:
    """Jordan's: first ∘ second"""
    product = first[0] * second + second[0] * first
    product[0] = _dot(first, second)
    return product


def _quotient(product: Floats, factor: Floats) -> Floats:
    """The vector that gives `product` with this factor."""
    head = _dot(_mirrored(factor), product) / _determinant(factor)
    quotient = (product - head * factor) / factor[0]
    quotient[0] = head
    return quotient
