"""No controller that weighs prices does clearly worse than idle as it comes, in any currency."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from controllers import NAMES, action_for, evaluate, make
from controllers.priced_plant import PricedPlant
from planning import plan_day_ahead
from rail_env.env import RailEnv
from rail_env.scenario import change_scenario, parse_scenario
from rail_env.vector import RailVectorEnv
from tests.dc_lines import metro
from tests.small_railways import line, plan_of

PRICING = ("threshold", "mpc", "awc-mpc", "awc-mpc-updated", "economic-mpc")
EPISODES = 6


def valley(changes):
    """The investment tutorial's, with its unit."""

    def train(name, stations, times):
        stops = [{"at": at, "depart": time} for at, time in zip(stations, times, strict=True)]
        return {"name": name, "stock": "emu", "every_min": 15, "until": "09:00", "stops": stops}

    stations = ["Harbour", "Mill", "Summit"]
    tables = {
        "name": "valley",
        "horizon": {"date": "2025-06-18", "start": "07:00", "duration_h": 1, "step_s": 20, "timezone": "UTC"},
        "lines": [{"stations": stations, "distances_km": [6.5, 8.2]}],
        "substations": [{"at": "Mill"}],
        "prices": {"mean_per_mwh": 150},
        "tariff": {"currency": "EUR", "peak_price_per_kw_month": 3, "peak_window_s": 900},
        "storage": {"cost_per_kwh": 600, "cost_per_kw": 200}
        | {"fixed": [{"at": "Mill", "energy_mwh": 0.392, "power_mw": 3.911}]},
        "planning": {"baseline": "timetable", "optimise_trajectories": False, "size_for": "horizon"},
        "stock": {
            "emu": {"mass_kg": 300_000, "davis_a": 3000, "davis_b": 40, "davis_c": 6, "max_speed_kmh": 140}
            | {"max_traction_power_w": 5e6, "max_accel_mps2": 1.0, "max_decel_mps2": 0.8}
        },
        "trains": [
            train("up", stations, ["06:00", "06:05", "06:10"]),
            train("down", stations[::-1], ["06:07", "06:13", "06:17"]),
        ],
    }
    return change_scenario(parse_scenario(tables), changes)


def small_metro(changes):
    unit = [{"at": "C", "energy_mwh": 0.05, "power_mw": 1}]
    tariff = {"tariff.peak_price_per_kw_month": 3, "tariff.peak_window_s": 360}
    return metro({"horizon.step_s": 10, "storage.fixed": unit} | tariff | changes)


CASES = {
    "export paid": (valley, {"tariff.export_share": 1}),
    "negative prices": (valley, {"prices.mean_per_mwh": -40}),
    "dear wear": (valley, {"storage.wear_cost_per_mwh": 200}),
    "cheap peak of a step": (
        valley,
        {"tariff.peak_price_per_kw_month": 0.5, "tariff.peak_window_s": 20}
        | {"storage.wear_cost_per_mwh": 50, "storage.round_trip_efficiency": 0.75},
    ),
    "dear wear and a peak of a step": (
        valley,
        {"tariff.export_share": 1, "tariff.peak_window_s": 20, "storage.wear_cost_per_mwh": 100},
    ),
    "DC, dear wear": (small_metro, {"storage.wear_cost_per_mwh": 200}),
    "DC, oversized": (
        small_metro,
        {"storage.fixed.1.energy_mwh": 1, "storage.round_trip_efficiency": 0.6},
    ),
    "export unpaid": (valley, {}),
}


@cache
def plan_for(case):
    scenario, changes = CASES[case]
    return plan_day_ahead(scenario(changes))


def shares_of_idles_bill(case):
    names = [*PRICING, "voltage-rule"] if case.startswith("DC") else PRICING
    envs = RailVectorEnv(EPISODES, plan_for(case), action=action_for(plan_for(case)))
    bills = {name: evaluate(name, envs, range(EPISODES))["bill"].mean() for name in ("idle", *names)}
    return {name: 1 + (bills[name] - bills["idle"]) / abs(bills["idle"]) for name in names}


@pytest.mark.parametrize("case", [case for case in CASES if case != "export unpaid"])
def test_no_controller_raises_the_bill_where_storage_barely_pays(case):
    shares = shares_of_idles_bill(case)
    assert max(shares.values()) < 1.005, shares


def test_where_braking_energy_would_be_given_away_every_controller_stores_it():
    # About two fifths of the import comes back as export, and seven eighths of that can be used again.
    shares = shares_of_idles_bill("export unpaid")
    assert max(shares.values()) < 0.8, shares


@pytest.mark.parametrize(("peak_price", "pays"), [(110, False), (115, True)])
def test_shaving_pays_once_the_peak_price_covers_the_cycles_for_each_new_peak(peak_price, pays):
    # A MWh costs 500 / 0.8 + 175 - 500 = 300. Of two windows of a quarter hour 1.5 set a peak: 112.5 a MW.
    tariff = {"tariff.peak_price_per_mw": peak_price, "tariff.peak_window_s": 900}
    storage = {"storage.round_trip_efficiency": 0.8, "storage.wear_cost_per_mwh": 175}
    env = RailEnv(plan_of(line(tariff | storage), price=500))
    assert PricedPlant(env.task).shaving_pays == pays


@pytest.mark.filterwarnings("ignore::rail_env.InputWarning")
def test_storage_that_keeps_a_limit_serves_the_trains_however_dear_its_wear():
    weak = {"supply.r_ohm_per_km": 1.2, "substations.1.at": "Summit", "storage.fixed.1.at": "Harbour"}
    dear = {"tariff.export_share": 1, "tariff.peak_window_s": 20, "storage.wear_cost_per_mwh": 1000}
    env = RailEnv(plan_day_ahead(valley(weak | dear)), disturbances=False)
    idle, rule = (evaluate(name, env, [0])["unserved_mwh"][0] for name in ("idle", "threshold"))
    assert rule < 0.9 * idle


@pytest.mark.parametrize("price", [0, 500])
@pytest.mark.parametrize("name", NAMES[2:])
def test_a_controller_acts_alike_in_any_currency(name, price, observations_of):
    def actions(unit):
        amounts = {"tariff.peak_price_per_mw": 1000 * unit, "storage.wear_cost_per_mwh": 50 * unit}
        plan = plan_of(line(amounts | {"tariff.export_share": 0.3}), "BC", price=1)
        prices = unit * price * np.linspace(0.5, 1.5, plan.scenario.horizon.steps)
        env = RailEnv(replace(plan, days=(replace(plan.days[0], price_per_mwh=prices),)), version=1)
        return make(name, env).predict(observations_of(env))[0]

    assert actions(100) == pytest.approx(actions(1), abs=1e-3)
    assert actions(0.001) == pytest.approx(actions(1), abs=1e-3)
