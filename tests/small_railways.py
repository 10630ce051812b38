"""Small railways and plans, set or random, for the tests of the grid, the step and the environments."""

import datetime as dt

import numpy as np

from planning.driving import fastest_run
from rail_env.plan import Day, Plan
from rail_env.plan.railway import Railway
from rail_env.scenario import change_scenario, parse_scenario
from rail_env.storage.units import Unit
from rail_env.trains.timetable import Run
from tests.sketched_plans import STOCK, train

EIGHT = 8 * 3600


DC = {"supply.system": "3000V-DC", "pv.1.mvar_per_mw": None, "stock.emu.power_factor": None}
"""Changes for `line`."""


def line(changes=None):
    """A to D, 8 km between stations and fed at both ends, with a train each way from 08:00 to 08:30."""
    tables = {
        "name": "line",
        "horizon": {"date": "2025-06-18", "start": "08:00", "duration_h": 0.5, "step_s": 10}
        | {"timezone": "UTC", "forecast_steps": 12},
        "supply": {"max_bus_spacing_km": 3},
        "lines": [{"stations": list("ABCD"), "distances_km": [8, 8, 8]}],
        "substations": [{"at": "A"}, {"at": "D"}],
        "stock": {"emu": STOCK | {"aux_power_w": 100_000, "power_factor": 0.95}},
        "trains": [train("up", "ABCD"), train("down", "DCBA", EIGHT + 125)],
        "tariff": {"currency": "SEK", "peak_price_per_mw": 1000, "meters": "per-substation"},
        "prices": {"mean_per_mwh": 500},
        "storage": {"cost_per_kwh": 1500, "cost_per_kw": 1700},
        "sun": {"lat": 59, "lon": 17},
        "pv": [{"at": "C", "rating_mw": 1, "mvar_per_mw": 0.1}],
        "planning": {"size_for": "horizon"},
    }
    return change_scenario(parse_scenario(tables), changes or {})


def plan_of(scenario, sites="B", splits=("train",), price=None, energy_mwh=0.1, seed=0):
    """Trains run flat out, and each site has a unit of 1 MW. References and prices are random."""
    railway, horizon, rng = Railway(scenario), scenario.horizon, np.random.default_rng(seed)
    runs = []
    for leg in railway.legs:
        ready_s = 0 if leg.is_first else runs[-1].arrive_s + leg.min_dwell_s
        runs.append(Run(fastest_run(leg.track, leg.stock), max(leg.depart_s, ready_s)))
    steps, by_unit = horizon.steps, (horizon.steps, len(sites))
    days = [
        Day(
            start=dt.datetime(2025, 6, 18 + n, tzinfo=dt.UTC) + dt.timedelta(seconds=horizon.start),
            start_s=horizon.start,
            split=split,
            price_per_mwh=rng.uniform(-200, 900, steps) if price is None else np.full(steps, float(price)),
            clear_sky_w_m2=np.linspace(800, 500, steps),
            clearness=np.full(steps, 0.7),
            grid_mw=rng.uniform(-0.2, 0.5, (steps, len(scenario.meters))),
            soc=rng.uniform(0.1, 0.9, by_unit),
            power_mw=rng.uniform(-1, 1, by_unit),
            reactive_mvar=rng.uniform(-0.5, 0.5, by_unit),
        )
        for n, split in enumerate(splits)
    ]
    units = tuple(Unit(site=site, energy_mwh=energy_mwh, power_mw=1) for site in sites)
    return Plan(railway, tuple(runs), units, tuple(days))


def random_scenario(seed, weak=False):
    """A chain of stations with cross-links, which make meshes, and any timetable, tariff and supply."""
    rng = np.random.default_rng(seed)
    names = [f"S{n}" for n in range(rng.integers(3, 8))]

    def some(most, least=1):
        return rng.choice(names, rng.integers(least, most + 1), replace=False).tolist()

    def random_train(n):
        stops, first_s = some(3, 2), EIGHT + int(rng.integers(-600, 900))
        repeats = {"every_min": int(rng.integers(3, 10)), "until": "08:20"} if rng.random() < 0.5 else {}
        return train(str(n), stops, first_s, int(rng.integers(200, 700)), **repeats)

    chains = [names, *(some(2, 2) for _ in range(rng.integers(1, 4)))]
    ohm_per_km = rng.uniform(0.8, 2, 2) if weak else rng.uniform(0.02, 0.1, 2)
    step_s = int(rng.choice([5, 10, 15]))
    changes = {
        "horizon.step_s": step_s,
        "horizon.duration_h": 0.25,
        "horizon.forecast_steps": int(rng.integers(2, 40)),
        "supply": {
            "system": "15kV-16.7Hz" if weak else str(rng.choice(["15kV-16.7Hz", "25kV-50Hz"])),
            "r_ohm_per_km": ohm_per_km[0],
            "x_ohm_per_km": ohm_per_km[1],
            "max_bus_spacing_km": rng.uniform(2, 10),
            "base_load_mw": rng.uniform(0, 1),
        },
        "lines": [{"stations": c, "distances_km": rng.uniform(2, 9, len(c) - 1).tolist()} for c in chains],
        "substations": [{"at": at, "rating_mva": rng.uniform(1, 8)} for at in some(1 if weak else 3)],
        "trains": [random_train(n) for n in range(rng.integers(2, 6))],
        "pv": [{"at": at, "rating_mw": 1, "mvar_per_mw": rng.uniform(-0.3, 0.3)} for at in some(2, 0)],
        "tariff.meters": str(rng.choice(["summed", "per-substation"])),
        "tariff.export_share": rng.uniform(0, 1),
        "tariff.peak_window_s": step_s * int(rng.integers(1, 9)),
        "tariff.peak_set_mw": rng.uniform(0, 2),
        "storage.wear_cost_per_mwh": rng.uniform(0, 200),
        "storage.mva_per_mw": rng.uniform(1, 1.3),
    }
    changes["supply"]["duty"] = ["continuous", "110 % for 3 min, 160 % for 20 s", None][seed % 3]
    return line(changes)


def random_plan(seed, weak=False):
    return plan_of(
        random_scenario(seed, weak), ["S0", "S2", "S1"][: 1 + seed % 3], energy_mwh=0.02, seed=seed
    )


def random_actions(env, seed=0):
    """For one episode. Some are out of range."""
    shape = (env.unwrapped.simulator.steps, *env.action_space.shape)
    return np.random.default_rng(seed).uniform(-1.2, 1.2, shape).astype(np.float32)
