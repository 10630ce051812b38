import math

import numpy as np
import pytest

from rail_env.basics.errors import InputError
from rail_env.basics.track import Track

LINE = Track(1000, ((0, 5), (300, -10)), ((0, 50), (100, 120), (800, 80)), (0, 400, 1000))


def test_the_other_direction_mirrors_positions_and_turns_climbs_into_descents():
    assert LINE.reversed() == Track(
        1000, ((0, 10), (700, -5)), ((0, 80), (200, 120), (900, 50)), (0, 600, 1000)
    )


def test_a_cut_counts_from_its_own_start_in_either_direction():
    assert LINE.between(200, 800) == Track(600, ((0, 5), (100, -10)), ((0, 120),), (200,))
    assert LINE.between(800, 200) == Track(600, ((0, 10), (500, -5)), ((0, 120),), (400,))


@pytest.mark.parametrize("at_m", [0, 100, 250, 400, 1000])
def test_cutting_and_joining_gives_the_same_track(at_m):
    assert {Track.joined([LINE.between(0, at_m), LINE.between(at_m, 1000)])} == {LINE}


def test_cuts_at_awkward_positions_keep_the_height():
    rng = np.random.default_rng(0)
    for _ in range(100):
        a, b = rng.uniform(0, 1000, 2)
        there_and_back = Track.joined([LINE.between(a, b), LINE.between(b, a)]).reversed()
        assert there_and_back.height_at([abs(b - a), 2 * abs(b - a)]) == pytest.approx(
            [LINE.height_at(b) - LINE.height_at(a), 0], abs=1e-9
        )


def test_height_and_the_limit_under_a_long_train():
    assert LINE.height_at([300, 1000]) == pytest.approx([1.5, -5.5])
    assert LINE.speed_limit_at([50, 150, 250, 850], train_length_m=100).tolist() == [50, 50, 120, 80]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((-1,), "length"),
        ((math.nan,), "length"),
        ((100, ((5, 0),)), "start at position 0"),
        ((100, ((0, 0), (50, 1), (20, 2))), r"km 0\.020 follows km 0\.050"),
        ((100, ((0, 0), (150, 1))), "within its"),
        ((100, ((0, math.nan),)), "per mille"),
        ((100, ((0, 0),), ((0, 0),)), "speed limit at km 0.000"),
        ((100, ((0, 0),), ((0, 80),), (101,)), "off the track"),
    ],
)
def test_a_wrong_track_is_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        Track(*arguments)
