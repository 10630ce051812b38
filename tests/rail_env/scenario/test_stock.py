import json

import numpy as np
import pytest
from pydantic import ValidationError
from scipy.interpolate import RegularGridInterpolator

from rail_env.scenario.stock import RollingStock

FIELDS = {
    "mass_kg": 200e3,
    "davis_a": 500,
    "davis_b": 30,
    "davis_c": 5,
    "max_speed_kmh": 160,
    "max_accel_mps2": 0.9,
    "max_decel_mps2": 0.7,
}
MAP = {"speeds_kmh": [0, 72, 144], "forces_kn": [0, 100], "values": [[0.5, 0.6], [0.7, 0.9], [0.8, 0.85]]}


def stock(**changes):
    return RollingStock(**{**FIELDS, **changes})


def test_forces_follow_the_equations():
    train = stock(rotating_mass_factor=1.1)
    assert train.resistance_n(20) == 500 + 600 + 2000
    assert train.slope_force_n(-10) == pytest.approx(-200e3 * 9.80665 / 100)


def test_power_is_drawn_and_regenerated_with_losses_and_friction_takes_the_rest():
    train = stock(max_regen_force_n=1e5, max_regen_power_w=2e6, aux_power_w=5e4)
    power_w = train.electrical_power_w([10, 10, 10, 40], [9e4, -5e4, -2e5, -2e5]) - 5e4
    assert power_w == pytest.approx([1e6, -0.85 * 5e5, -0.85 * 1e6, -0.85 * 2e6])


def test_reactive_power_has_the_sign_of_the_active():
    assert stock(power_factor=0.8).reactive_var([4e6, -4e6]) == pytest.approx([3e6, -3e6])


def test_a_map_is_bilinear_inside_and_level_outside():
    rng = np.random.default_rng(0)
    kmh, kn = rng.uniform(0, 200, 50), rng.uniform(0, 150, 50)
    oracle = RegularGridInterpolator((MAP["speeds_kmh"], MAP["forces_kn"]), MAP["values"])
    expected = oracle((np.minimum(kmh, 144), np.minimum(kn, 100)))
    assert stock(traction_efficiency=MAP).efficiency(kmh / 3.6, kn * 1e3) == pytest.approx(expected)
    assert stock(regen_efficiency=MAP).efficiency(kmh / 3.6, -kn * 1e3) == pytest.approx(expected)


def test_stock_survives_json_and_hashes_by_value():
    train = stock(traction_efficiency=MAP, tractive_effort_kmh_n=[[0, 2e5], [100, 1e5]])
    assert {RollingStock(**json.loads(json.dumps(train.model_dump(mode="json"))))} == {train}
    assert all(field.description for field in RollingStock.model_fields.values())


@pytest.mark.parametrize(
    "change",
    [
        {"mass_kg": 200},
        {"mass_kg": 2e8},
        {"length_m": 0.1},
        {"davis_a": 2.5},
        {"davis_c": 0.0065},
        {"max_traction_force_n": 400},
        {"max_traction_power_w": 4500},
        {"max_regen_power_w": 4500},
        {"max_friction_force_n": 300},
        {"aux_power_w": 150},
        {"tractive_effort_kmh_n": [[0, 300], [100, 150]]},
        {"regen_efficiency": {**MAP, "forces_kn": [0, 1e5]}},
    ],
)
def test_a_value_in_the_wrong_unit_is_named_as_one(change):
    with pytest.raises(ValidationError, match="factor of 1,000") as error:
        stock(**change)
    assert error.value.error_count() == 1


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"mass_kg": float("nan")}, "finite"),
        ({"mass_t": 200}, "Extra inputs"),
        ({"traction_efficiency": 90}, "less than or equal to 1"),
        ({"max_accel_mps2": None}, "nothing limits the start"),
        ({"max_decel_mps2": None}, "nothing limits braking"),
        (
            {"max_decel_mps2": None, "max_friction_force_n": 0, "max_regen_power_w": 2e6},
            "nothing limits braking",
        ),
        ({"max_regen_force_n": 0, "max_friction_force_n": 0}, "no brakes"),
        ({"tractive_effort_kmh_n": [[50, 1e5], [0, 2e5]]}, "must start at 0 or above and rise"),
        ({"tractive_effort_kmh_n": []}, "must start at 0 or above and rise"),
        ({"traction_efficiency": {**MAP, "values": [[0.9]]}}, "needs 3 rows"),
        ({"traction_efficiency": {**MAP, "values": [[0, 1]] * 3}}, "above 0"),
    ],
)
def test_stock_that_cannot_be_driven_is_refused(change, message):
    with pytest.raises(ValidationError, match=message):
        stock(**change)
