from dataclasses import asdict

import numpy as np
import pytest

from rail_env.basics.track import Track
from rail_env.scenario.stock import RollingStock
from rail_env.trains.trajectory import Trajectory

FIELDS = {"mass_kg": 1e5, "max_speed_kmh": 160, "max_accel_mps2": 1, "max_decel_mps2": 1}


def trapezium(track=None, **changes):
    """20 s at 1 m/s², 30 s at 20 m/s, 20 s of braking."""
    stock = RollingStock(**{**FIELDS, "davis_a": 0, "davis_b": 0, "davis_c": 0, **changes})
    return Trajectory.from_speeds([0, 200, 800, 1000], [0, 20, 20, 0], track or Track(1000), stock)


def test_position_and_speed_follow_constant_acceleration_and_hold_outside_the_run():
    run, times_s = trapezium(), [-5, 0, 10, 30, 60, 70, 99]
    assert run.times_s == pytest.approx([0, 20, 50, 70])
    assert run.position_at(times_s) == pytest.approx([0, 0, 50, 400, 950, 1000, 1000])
    assert run.speed_at(times_s) == pytest.approx([0, 0, 10, 20, 10, 0, 0])
    assert run.time_at([-1, 0, 50, 400, 950, 1000, 2000]) == pytest.approx(np.clip(times_s, 0, 70))


def test_energy_is_the_kinetic_energy_through_the_efficiencies():
    run = trapezium(aux_power_w=36e3)
    assert run.energy_at([-1, 10, 60, 99]) == pytest.approx(
        [0, 5e6 / 0.9, 2e7 / 0.9 - 1.5e7 * 0.85, 2e7 / 0.9 - 2e7 * 0.85]
    )
    assert (run.traction_kwh, run.regen_kwh) == pytest.approx((2e7 / 0.9 / 3.6e6, 2e7 * 0.85 / 3.6e6))
    assert run.net_energy_kwh == pytest.approx(run.traction_kwh - run.regen_kwh + 0.7)
    assert run.peak_power_w == pytest.approx(2e6 / 0.9 + 36e3)


def test_friction_takes_the_braking_that_the_motors_cannot():
    run = trapezium(max_regen_force_n=4e4)
    assert run.force_n[-1] == pytest.approx(-1e5)
    assert run.energy_j[-1] == pytest.approx(-4e4 * 200 * 0.85)


def test_the_work_at_the_wheel_is_resistance_and_height():
    run = trapezium(Track(1000, ((0, 10), (500, -4))), davis_a=900, davis_b=50, davis_c=7)
    resistance_j = 900 * 1000 + 50 * (2 * 20**3 / 3 + 20**2 * 30) + 7 * (2 * 20**4 / 4 + 20**3 * 30)
    assert run.force_n @ np.diff(run.position_m) == pytest.approx(resistance_j + 1e5 * 9.80665 * 3)


def test_a_run_is_rebuilt_from_its_fields_alone():
    run = trapezium(aux_power_w=36e3)
    assert Trajectory(**asdict(run)).net_energy_kwh == run.net_energy_kwh
