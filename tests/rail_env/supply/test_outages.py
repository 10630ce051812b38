"""A substation out of service, against other solvers and against a line that never had it."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from rail_env import InputError
from rail_env.scenario import change_scenario
from rail_env.simulation.episode import Outage, as_modelled
from rail_env.simulation.railway_model import model_of
from rail_env.simulation.replay import replay
from rail_env.supply.interface import Loads
from tests import plain_dc
from tests.dc_lines import metro, random_metro
from tests.other_solvers import by_ngspice, by_pandapower
from tests.small_railways import line, plan_of, random_scenario

THREE_AREAS = {
    "supply.system": "25kV-50Hz",
    "substations": [{"at": at} for at in "ABD"],
    "lines.1.neutral_sections_km": [4, 14],
}


def without(plan, substation, first_step=0, steps=10_000):
    return replace(model_of(plan).punctual(0), outage=Outage(substation, first_step, steps))


def with_three_substations(scenario):
    return change_scenario(scenario, {"substations": [{"at": f"S{n}"} for n in range(3)]})


@pytest.mark.parametrize("out", range(3))
def test_on_dc_the_voltages_match_ngspice(out):
    plan = plan_of(metro({"storage.candidates": ["B"]}), ())
    network = plan.railway.network
    episode = as_modelled(without(plan, out))
    trace = replay(plan, episode)
    low_kv = trace.info["min_voltage_kv"]
    assert low_kv.min() < replay(plan, model_of(plan).punctual(0)).outcome.min_voltage_kv - 0.01
    assert (trace.outcome.unserved_mwh > 0) == (out == 0)  # so trains derate in one of the cases
    for step in np.argsort(low_kv)[:80:16]:
        graph = plain_dc.circuit(plan, list(plain_dc.trains_at(plan, episode, step)))
        kv = by_ngspice(graph, plan.scenario.supply, np.delete(network.substation_bus, out).tolist())
        assert low_kv[step] == pytest.approx(min(kv.values()), abs=1e-6)
        for bus in network.substation_bus:
            assert trace.voltage_kv[step, bus] == pytest.approx(kv[bus], abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_on_dc_the_steps_around_an_outage_match_the_plain_circuit(seed):
    plan = plan_of(with_three_substations(random_metro(seed)), ())
    episode = as_modelled(without(plan, seed, first_step=40, steps=9))
    trace = replay(plan, episode)
    for step in (39, 40, 48, 49):
        plain = plain_dc.solved(plan, episode, step, [])
        assert trace.info["min_voltage_kv"][step] == pytest.approx(plain["low"], abs=1e-6)
        assert trace.grid_mw[step].sum() == pytest.approx(plain["grid"], abs=1e-5)


@pytest.mark.parametrize(
    ("make", "out", "closed"),
    [
        (lambda: with_three_substations(random_scenario(0)), 0, None),
        (lambda: with_three_substations(random_scenario(1)), 2, None),
        (lambda: line(THREE_AREAS), 0, "4.0 km from A to B"),
        (lambda: line(THREE_AREAS), 1, "4.0 km from A to B"),  # A is 4 km from its end, and D 10 km
        (lambda: line(THREE_AREAS | {"substations.1.x_ohm": 9}), 1, "6.0 km from B to C"),
    ],
)
def test_on_ac_the_voltages_match_pandapower(make, out, closed):
    plan = plan_of(make(), ())
    network = plan.railway.network
    switch = [bus for bus, name in enumerate(network.bus_names) if name == closed]
    assert network.closed_switch(out) == (tuple(switch) or None)
    changed = SimpleNamespace(
        size=network.size,
        circuit=network.circuit,
        branches=network.branches + ([(*switch, 1e-4 + 1e-12j)] if closed else []),
        substation_bus=np.delete(network.substation_bus, out),
        substation_ohm=np.delete(network.substation_ohm, out),
    )
    trace = replay(plan, without(plan, out))
    steps = np.argsort(trace.info["min_voltage_kv"])[[0, 20]]
    solutions = by_pandapower(changed, Loads(*(each[steps] for each in trace.loads)), tolerance_mva=1e-7)
    for step, (voltage_pu, substation_mva) in zip(steps, solutions, strict=True):
        assert trace.voltage_kv[step] / plan.scenario.supply.source_kv == pytest.approx(
            abs(voltage_pu), abs=1e-7
        )
        assert trace.substation_mva[step] == pytest.approx(np.insert(abs(substation_mva), out, 0), abs=1e-5)


@pytest.mark.parametrize(
    "scenario",
    [
        lambda more: line({"supply.r_ohm_per_km": 1.2} | more),
        lambda more: metro({"lines.1.tracks": 1} | more),
    ],
    ids=["AC", "DC"],
)
def test_trains_are_as_late_as_on_a_line_that_never_had_the_substation(scenario):
    plan = plan_of(scenario({}), ())
    left = [{"at": each.at} for each in plan.scenario.substations[1:]]
    other = plan_of(scenario({"substations": left}), ())
    found = replay(plan, without(plan, 0))
    expected = replay(other, model_of(other).punctual(0))
    assert found.outcome.added_delay_s > 1
    assert found.outcome.added_delay_s == pytest.approx(expected.outcome.added_delay_s, rel=1e-4)
    assert found.voltage_kv == pytest.approx(expected.voltage_kv, abs=1e-4)


def test_an_outage_that_leaves_a_line_with_no_feed_never_reaches_the_kernel():
    apart = {
        "lines": [
            {"stations": list("ABCD"), "distances_km": [8, 8, 8]},
            {"stations": ["X", "Y"], "distances_km": [2]},
        ],
        "substations": [{"at": at} for at in "ADY"],
    }
    plan = plan_of(line(apart), ())
    network = plan.railway.network
    assert [[network.bus_names[bus] for bus in network.unfed(n)] for n in range(3)] == [[], [], ["X", "Y"]]
    for substation in (2, 3):
        with pytest.raises(InputError, match="not drawn for"):
            replay(plan, without(plan, substation))
