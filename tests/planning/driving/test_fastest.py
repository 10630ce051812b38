import json

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from planning.driving import fastest_run
from rail_env.basics.errors import InputError
from rail_env.basics.track import Track
from rail_env.readers.track import read_track
from rail_env.scenario.stock import RollingStock


def test_a_level_run_is_a_trapezium_with_one_interval_at_top_speed(make_stock):
    run = fastest_run(Track(20_000), make_stock("unlimited"))
    assert run.time_s == pytest.approx(20_000 / 50 + 50 / (2 * 0.9) + 50 / (2 * 0.8), rel=1e-9)
    assert np.sum(run.speed_mps > 50 - 1e-9) == 2


@pytest.mark.parametrize("length_m", [0.02, 3, 500])
def test_a_short_run_is_a_triangle(make_stock, length_m):
    run = fastest_run(Track(length_m), make_stock("unlimited"))
    assert run.time_s == pytest.approx(np.sqrt(2 * length_m * (1 / 0.9 + 1 / 0.8)), rel=1e-6)


def test_a_climb_at_full_power_follows_the_equation_of_motion(make_stock):
    def motion(_, state):
        speed = state[1]
        pull_n = min(260e3, 1.5e6 * 0.9 / max(speed, 1e-6))
        drag_n = 2200 + 45 * speed + 6 * speed**2 + 240e3 * 9.80665 * 0.015
        return speed, min(0.9, (pull_n - drag_n) / (240e3 * 1.07))

    times_s = [30, 100, 400, 1500]
    exact = solve_ivp(motion, (0, 1500), (0, 0), t_eval=times_s, rtol=1e-9)
    run = fastest_run(Track(60_000, ((0, 15),)), make_stock(), power_cap_w=1.5e6)
    assert run.position_at(times_s) == pytest.approx(exact.y[0], rel=2e-3)


def test_a_limit_holds_until_the_rear_has_cleared_it(make_stock):
    run = fastest_run(Track(5000, speed_limits=((0, 36), (1000, 180))), make_stock())
    assert run.speed_at(run.time_at([1105, 1110])) == pytest.approx([10, np.sqrt(100 + 2 * 0.9 * 5)])


def test_a_limit_that_drops_right_after_the_stop_is_braked_for(make_stock):
    run = fastest_run(Track(2000, speed_limits=((0, 160), (20, 7.2))), make_stock("unlimited"))
    top_mps = np.sqrt((20 + 2**2 / (2 * 0.8)) / (1 / (2 * 0.9) + 1 / (2 * 0.8)))
    assert run.speed_mps.max() == pytest.approx(top_mps, rel=1e-3)
    assert run.speed_at(run.time_at(20)) == pytest.approx(2)


def test_a_grade_too_steep_to_start_on_names_the_train_and_the_kilometre(make_stock):
    with pytest.raises(InputError, match=r"train 7 cannot start at km 0\.000.*40 ‰ needs 96 kN.*has 80 kN"):
        fastest_run(Track(3000, ((0, 40),)), make_stock(max_traction_force_n=80e3), train="train 7")


def test_momentum_carries_a_train_over_a_short_climb_but_not_a_long_one(make_stock):
    stock = make_stock(max_traction_force_n=80e3, davis_a=0, davis_b=0, davis_c=0, max_speed_kmh=72)
    assert fastest_run(Track(9000, ((0, 0), (2000, 40), (3000, 0))), stock).speed_mps[1:-1].min() > 0
    stall_km = 2 + 240e3 * 1.07 * 20**2 / 2 / (240e3 * 9.80665 * 0.04 - 80e3) / 1e3
    with pytest.raises(InputError, match=f"train 7 stalls at km {stall_km:.3f}"):
        fastest_run(Track(9000, ((0, 0), (2000, 40))), stock, train="train 7")


def test_a_descent_beyond_the_brakes_is_entered_slowly_or_refused(make_stock, assert_within_limits):
    stock = make_stock(max_regen_force_n=30e3, max_friction_force_n=30e3, max_speed_kmh=72)
    short = Track(20_000, ((0, 0), (4000, -40), (5000, 0)))
    run = fastest_run(short, stock)
    assert_within_limits(run, short, stock)
    entry_mps, exit_mps = run.speed_at(run.time_at([4000, 5000]))
    assert entry_mps < 14 and exit_mps == pytest.approx(20)

    long = Track(20_000, ((0, 0), (4000, -40), (9000, 0)))
    with pytest.raises(InputError, match=r"train 7 cannot be held .* 40 ‰ from km 4\.000 to km 9\.000"):
        fastest_run(long, stock, train="train 7")
    assert_within_limits(fastest_run(long.reversed(), stock), long.reversed(), stock)


def test_a_climb_may_slow_a_train_faster_than_its_braking_limit(make_stock):
    stock = make_stock(max_decel_mps2=0.1, max_traction_power_w=1e6)
    run = fastest_run(Track(30_000, ((0, 0), (10_000, 40))), stock)
    assert np.all(run.force_n <= stock.max_traction_n(np.maximum(run.speed_mps[1:], run.speed_mps[:-1])) + 1)


def test_stops_at_the_same_place_are_refused(make_stock):
    with pytest.raises(InputError, match=r"train 7 .* km 0\.000.* same place"):
        fastest_run(Track(1000).between(400, 400), make_stock(), train="train 7")


@pytest.mark.parametrize("cap", [0, -1, 3.5, float("nan")])
def test_a_power_cap_that_is_not_in_watts_is_refused(make_stock, cap):
    with pytest.raises(InputError, match="give it in W"):
        fastest_run(Track(1000), make_stock(), power_cap_w=cap)


@pytest.mark.parametrize(
    ("accel_mps2", "runs_km", "peak_mw", "traction_mwh", "regen_mwh"),
    [
        (0.73, [15.372, 21.137, 28.137, 12.989, 25.226, 25.381, 14.685, 19.616], 7.79, 1.02, 0.36),
        (0.95, [17.1, 14.0, 38.9, 15.4, 21.1, 13.2, 17.3, 16.3, 31.9, 26.2, 17.6, 46.2, 1], 9.96, 1.67, 0.55),
    ],
    ids=["245", "965"],
)
def test_the_case_studys_trains_match_an_independent_model(
    accel_mps2, runs_km, peak_mw, traction_mwh, regen_mwh
):
    stock = RollingStock(
        mass_kg=200e3,
        davis_a=500,
        davis_b=30,
        davis_c=5,
        max_speed_kmh=160,
        max_accel_mps2=accel_mps2,
        max_decel_mps2=0.7,
    )
    runs = [fastest_run(Track(km * 1e3), stock) for km in runs_km]
    assert max(run.peak_power_w for run in runs) / 1e6 == pytest.approx(peak_mw, rel=0.03)
    assert sum(run.traction_kwh for run in runs) / 1e3 == pytest.approx(traction_mwh, rel=0.03)
    assert sum(run.regen_kwh for run in runs) / 1e3 == pytest.approx(regen_mwh, rel=0.03)


def test_times_match_trainruns(shared_data):
    expected = json.loads((shared_data / "tracks" / "expected.json").read_text())
    for case in expected["fastest_runs"]:
        stock = RollingStock(**expected["stock"][case["stock"]])
        run = fastest_run(read_track(shared_data / "tracks" / case["track"]), stock)
        assert run.time_s == pytest.approx(case["time_s"], rel=0.007), case
