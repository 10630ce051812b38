"""A capped and a derated run, beside a finely stepped integration that shares no code with the kernels."""

import math
from functools import cache

import numpy as np
import pytest
from scipy.optimize import brentq

from rail_env.simulation.railway_model import model_of
from rail_env.simulation.replay import replay
from tests.busy_lines import joint_simulator, logged
from tests.dc_lines import metro
from tests.sketched_plans import train
from tests.small_railways import EIGHT, plan_of

FINE_S = 0.02
LENGTH_M = 3000
MASS_KG = 200_000
INERTIA_KG = 1.08 * MASS_KG
PULL_N = 180_000
WHEEL_W = 2e6
DECEL_MPS2 = 0.8
AUX_W = 60_000
TAN_PHI = math.tan(math.acos(0.95))
STOCK = {
    "mass_kg": MASS_KG,
    "rotating_mass_factor": 1.08,
    "davis_a": 3000,
    "davis_b": 40,
    "davis_c": 7,
    "max_speed_kmh": 90,
    "max_traction_force_n": PULL_N,
    "max_traction_power_w": WHEEL_W,
    "max_decel_mps2": DECEL_MPS2,
    "max_regen_force_n": 150_000,
    "aux_power_w": AUX_W,
    "regen_efficiency": 0.8,
}
MAP = {"speeds_kmh": [0, 90], "forces_kn": [0, 200], "values": [[0.7, 0.8], [0.85, 0.95]]}
# Each is the supply, and the length of the feeder that makes it weak.
SUPPLIES = {
    "DC": ({"system": "1500V-DC", "r_ohm_per_km": 0.06, "source_r_ohm": 0.03}, 6),
    "AC": ({"system": "15kV-16.7Hz", "r_ohm_per_km": 0.6, "x_ohm_per_km": 0.4}, 35),
}


@cache
def one_run(kind, has_map, step_s, is_weak):
    """Up 15 ‰, down 10 ‰ through a limit of 54 km/h, and up 8 ‰. It is planned flat out."""
    supply, feeder_km = SUPPLIES[kind]
    stock = STOCK | {"traction_efficiency": MAP if has_map else 0.88}
    line = {
        "stations": ["A", "B"],
        "distances_km": [LENGTH_M / 1000],
        "gradients_km_permil": [(0, 15), (1, -10), (1.8, 8)],
        "speed_limits_km_kmh": [(0, 90), (1.4, 54), (1.7, 90)],
    }
    changes = {
        "horizon.step_s": step_s,
        "supply": supply | {"max_bus_spacing_km": 1 if kind == "AC" else 10},
        "lines": [line, {"stations": ["far", "A"], "distances_km": [feeder_km]}],
        "substations": [{"at": at} for at in (["far"] if is_weak else "AB")],
        "stock.emu": stock | ({"power_factor": 0.95} if kind == "AC" else {}),
        "trains": [train("only", "AB", EIGHT, 400)],
    }
    return plan_of(metro(changes), "A")


class FineTrain:
    """M′ dv/dt = F − (A + B v + C v²) − M g sin α, flat out under a limit on electrical power."""

    def __init__(self, has_map, step_s):
        self.has_map = has_map
        self.step_s = step_s

    def efficiency(self, speed_mps, force_n):
        return 0.7 + 0.15 * speed_mps / 25 + 0.1 * force_n / 200e3 if self.has_map else 0.88

    def rated_w(self):
        pulls = [(speed, min(PULL_N, WHEEL_W / speed)) for speed in np.linspace(0.1, 25, 2000)]
        return max(speed * pull / self.efficiency(speed, pull) for speed, pull in pulls)

    def step(self, position_m, speed_mps, limit_w):
        """The place, speed, running time, traction and net energy after a step. `limit_w` takes a place."""
        time_s = traction_j = net_j = 0.0
        for _ in range(round(self.step_s / FINE_S)):
            if position_m > LENGTH_M - 1e-3:
                break
            permil = 15 if position_m < 1000 else -10 if position_m < 1800 else 8
            resistance_n = 3000 + 40 * speed_mps + 7 * speed_mps**2 + MASS_KG * 9.80665 * permil / 1000
            force_n = most_n = min(PULL_N, WHEEL_W / (speed_mps + 1e-9))
            for _ in range(3):
                wheel_w = limit_w(position_m) * self.efficiency(speed_mps, force_n)
                force_n = min(most_n, wheel_w / (speed_mps + 1e-9))
            end_mps = speed_mps + (force_n - resistance_n) / INERTIA_KG * FINE_S
            end_mps = min(max(end_mps, 0), highest_mps(position_m + speed_mps * FINE_S))
            force_n = INERTIA_KG * (end_mps - speed_mps) / FINE_S + resistance_n
            moved_m = (speed_mps + end_mps) / 2 * FINE_S
            if force_n > 0:
                drawn_j = force_n * moved_m / self.efficiency(speed_mps, force_n)
                traction_j += drawn_j
                net_j += drawn_j
            else:
                net_j += max(force_n, -150_000) * moved_m * 0.8
            position_m += moved_m
            speed_mps = end_mps
            time_s += FINE_S
        return position_m, speed_mps, time_s, traction_j, net_j

    def run(self, limit_of_step):
        """The running time, and the MWh that it draws less those that its braking offers."""
        position_m = speed_mps = running_s = total_j = 0.0
        while position_m <= LENGTH_M - 1e-3:
            limit_w = limit_of_step(position_m, speed_mps)
            position_m, speed_mps, time_s, _, net_j = self.step(position_m, speed_mps, limit_w)
            running_s += time_s
            total_j += net_j + AUX_W * time_s
        return running_s, total_j / 3.6e9


def highest_mps(position_m):
    to_stop = 2 * DECEL_MPS2 * max(LENGTH_M - position_m, 0)
    to_limit = 15**2 + 2 * DECEL_MPS2 * max(1400 - position_m, 0) if position_m < 1700 else math.inf
    return math.sqrt(min(25**2, to_stop, to_limit))


def most_traction_w(supply, ohm, rated_w):
    """Where the line's curve |V₀|² = |V + Z S* / V|² meets the train's limit on its current."""
    kv = np.linspace(supply.source_kv, supply.brief_min_kv, 20_000)
    share = (kv - supply.brief_min_kv) / (supply.derate_below_kv - supply.brief_min_kv)
    traction_mw = rated_w / 1e6 / supply.derate_below_kv * share * kv
    mva = traction_mw * (1 if supply.is_dc else 1 + 1j * TAN_PHI) + AUX_W / 1e6
    is_feasible = abs(kv + ohm * np.conj(mva) / kv) <= supply.source_kv
    return 1e6 * traction_mw[is_feasible].max()


def figures(plan, trace):
    step_h = plan.scenario.horizon.step_h
    running_s = plan.runs[0].trajectory.time_s + trace.info["added_delay_s"].sum()
    drawn_mwh = trace.loads.draw_mw.sum() * step_h - trace.info["unserved_mwh"].sum()
    return running_s, drawn_mwh - trace.loads.feed_mw.sum() * step_h


@pytest.mark.parametrize(
    ("kind", "has_map", "share"),
    [("DC", False, 0.5), ("DC", True, 0.7), ("AC", False, 0.7), ("AC", True, 0.4)],
)
def test_a_capped_run_matches_a_fine_integration(kind, has_map, share):
    fine = FineTrain(has_map, step_s=5)

    def limit_of_step(position_m, speed_mps):
        def net_j(limit_w):
            return fine.step(position_m, speed_mps, lambda _: limit_w)[4]

        *_, traction_j, asked_j = fine.step(position_m, speed_mps, lambda _: math.inf)
        limit_w = 1e7 if not traction_j else 0
        if traction_j and net_j(0) < asked_j - share * traction_j:
            limit_w = brentq(lambda each: net_j(each) - asked_j + share * traction_j, 0, 1e7, rtol=1e-3)
        return lambda _: limit_w

    plan = one_run(kind, has_map, fine.step_s, is_weak=False)
    simulator = joint_simulator(plan, allowance_s=600)
    action = simulator.action_layout.encode(cap=share)
    log = logged(simulator, simulator.model.punctual(0), lambda *_: action)
    assert log.added_s[0] > 10
    assert log.trace.info["unserved_mwh"].sum() == 0
    assert figures(plan, log.trace) == pytest.approx(fine.run(limit_of_step), rel=0.01)


@pytest.mark.parametrize("share", [1e-6, 0.1, 0.5])
def test_a_cap_takes_its_share_off_even_while_the_power_rises(share):
    plan = one_run("DC", False, 5, is_weak=False)
    simulator = joint_simulator(plan, allowance_s=600)
    first_mw = [
        logged(simulator, simulator.model.punctual(0), lambda *_, action=action: action)
        .trace.loads.draw_mw[0]
        .sum()
        for action in (simulator.action_layout.encode(cap=each) for each in (0, share))
    ]
    asked_mw, got_mw = np.subtract(first_mw, AUX_W / 1e6)
    assert got_mw / asked_mw == pytest.approx(1 - share, abs=0.003)


@pytest.mark.parametrize("has_map", [False, True])
@pytest.mark.parametrize("kind", SUPPLIES)
@pytest.mark.parametrize("step_s", [2, 5])
def test_a_derated_run_matches_a_fine_integration(kind, has_map, step_s):
    plan = one_run(kind, has_map, step_s, is_weak=True)
    supply = plan.scenario.supply
    fine = FineTrain(has_map, step_s)
    source_ohm = complex(supply.source_r_ohm, supply.source_x_ohm or 0)
    ohm_per_km = complex(supply.r_ohm_per_km, supply.x_ohm_per_km or 0)
    ends_ohm = source_ohm + ohm_per_km * (SUPPLIES[kind][1] + np.linspace(0, LENGTH_M / 1000, 31))
    rated_w = fine.rated_w()
    limits_w = [most_traction_w(supply, ohm, rated_w) for ohm in ends_ohm]

    def limit_w(position_m):
        n, within = divmod(position_m / 100, 1)
        return (1 - within) * limits_w[int(n)] + within * limits_w[int(n) + 1]

    trace = replay(plan, model_of(plan).punctual(0))
    assert trace.info["added_delay_s"].sum() > 10
    assert figures(plan, trace) == pytest.approx(fine.run(lambda *_: limit_w), rel=0.01)
