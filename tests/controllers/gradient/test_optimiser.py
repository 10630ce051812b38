import numpy as np
import pytest

from controllers.gradient.optimiser import Optimiser


def fitted(unit):
    """Least squares on two inputs that nearly move together, beside one that is always 0."""
    rng = np.random.default_rng(0)
    inputs = rng.normal(size=(200, 3)) @ [[1, 1, 0], [0, 0.05, 0], [0, 0, 0]]
    wanted = inputs @ [[1, 0.5], [-1, 0.25], [0, 0]]
    weights = np.zeros((3, 2))
    optimiser = Optimiser([weights.shape])
    for step in range(300):
        weights += optimiser.moves([unit * inputs.T @ (inputs @ weights - wanted)], 0.05 * (1 - step / 300))[
            0
        ]
    return weights, np.linalg.lstsq(inputs, wanted)[0]


@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_it_finds_the_least_squares_answer_along_a_narrow_valley_in_any_currency(unit):
    found, answer = fitted(unit)
    assert found == pytest.approx(answer, abs=0.01)


def test_no_gradient_moves_nothing():
    assert not Optimiser([(2, 2)]).moves([np.zeros((2, 2))], 1)[0].any()
