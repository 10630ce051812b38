import numpy as np
import pytest

from rail_env import load_scenario
from rail_env.plan.railway import Railway
from rail_env.supply.ac.batch import solve_batch
from rail_env.supply.interface import Loads
from tests.other_solvers import by_pandapower
from tests.plain_step import admittance, shares
from tests.small_railways import line, random_scenario


def random_loads(network, cases, total_mw, seed=0):
    """About `total_mw` drawn on a few buses, and a quarter of that fed."""
    rng = np.random.default_rng(seed)
    spread = rng.dirichlet(np.full(network.size, 0.2), (4, cases))
    return Loads(*(spread * total_mw * np.array([1, 0.3, 0.25, -0.05])[:, None, None]))


@pytest.mark.parametrize("which", ["case-study", *range(8)])
def test_voltages_and_substations_agree_with_pandapower(which):
    network = Railway(load_scenario(which) if which == "case-study" else random_scenario(which)).network
    assert which == "case-study" or len(network.branches) >= network.size  # so it has a mesh
    loads = random_loads(network, 3, 8)
    flows = solve_batch(network.circuit, loads)
    for case, (voltage_pu, substation_mva) in enumerate(by_pandapower(network, loads)):
        assert np.abs(flows.voltage_kv[case] / network.circuit.band.source_kv - voltage_pu).max() < 1e-8
        assert flows.substation_mva[case] == pytest.approx(substation_mva, abs=1e-6)


def at_the_substation(draw_mw=0.0, feed_mw=0.0):
    """A load behind 5 ohm of pure resistance, from 16.5 kV."""
    network = Railway(line({"substations": [{"at": "A", "r_ohm": 5, "x_ohm": 0}]})).network
    loads = Loads(*np.zeros((4, 1, network.size)))
    loads.draw_mw[0, 0], loads.feed_mw[0, 0] = draw_mw, feed_mw
    flows = solve_batch(network.circuit, loads)
    return flows.voltage_kv[0, 0], flows.unserved_mw[0]


def test_a_light_load_is_served_whole():
    assert at_the_substation(2) == pytest.approx((max(np.roots([1, -16.5, 5 * 2])), 0))


@pytest.mark.parametrize("mw", [7, 13, 14, 100, 5000])
def test_a_heavy_load_derates_linearly_even_past_the_point_of_collapse(mw):
    # V (16.5 - V) / 5 = P (V - 11) / 3.25. At constant power there is no solution above 13.6 MW.
    kv = max(np.roots([1, 5 * mw / 3.25 - 16.5, -5 * mw * 11 / 3.25]))
    assert at_the_substation(mw) == pytest.approx((kv, mw * (14.25 - kv) / 3.25), rel=1e-5)


@pytest.mark.parametrize("mw", [3, 10, 500])
def test_braking_power_is_burnt_linearly_above_the_highest_voltage(mw):
    # V (V - 16.5) / 5 = P (18 - V) / 0.75
    kv = max(np.roots([1, 5 * mw / 0.75 - 16.5, -5 * mw * 18 / 0.75]))
    assert at_the_substation(feed_mw=mw) == pytest.approx((kv, 0), rel=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_an_overloaded_network_still_obeys_kirchhoff(seed):
    scenario = random_scenario(seed, weak=True)
    network, supply = Railway(scenario).network, scenario.supply
    loads = random_loads(network, 40, 20, seed)
    flows = solve_batch(network.circuit, loads)
    matrix = admittance(network.branches, network.substation_bus, network.substation_ohm)
    injected = flows.voltage_kv * np.conj((flows.voltage_kv - supply.source_kv) @ matrix)
    served, accepted = shares(supply, np.abs(flows.voltage_kv))
    draw, feed = loads.draw_mw + 1j * loads.draw_mvar, loads.feed_mw + 1j * loads.feed_mvar
    assert flows.unserved_mw.max() > 5
    assert injected == pytest.approx(accepted * feed - served * draw, abs=1e-4)


def test_load_that_derating_cannot_relieve_is_shed():
    network = Railway(line({"substations": [{"at": "A", "r_ohm": 0, "x_ohm": 10}]})).network
    loads = Loads(*np.zeros((4, 1, network.size)))
    loads.feed_mvar[0, 0] = -20  # behind 10 ohm, no voltage exists for more than 16.5² / 40 = 6.8 Mvar
    flows = solve_batch(network.circuit, loads)
    kv = flows.voltage_kv[0, 0].real
    assert kv * (16.5 - kv) / 10 == pytest.approx(20 * 0.7**4)


def test_a_case_does_not_depend_on_those_beside_it():
    network = Railway(random_scenario(0, weak=True)).network
    loads = Loads(*(each * np.geomspace(0.01, 1, 19)[:, None] for each in random_loads(network, 19, 20)))
    together = solve_batch(network.circuit, loads)
    assert 0 < np.count_nonzero(together.unserved_mw) < 19
    for case in range(19):
        alone = solve_batch(network.circuit, Loads(*(each[[case]] for each in loads)))
        assert np.array_equal(alone.voltage_kv[0], together.voltage_kv[case])


def test_cases_for_another_network_are_refused():
    network = Railway(line()).network
    with pytest.raises(ValueError, match="shape"):
        solve_batch(network.circuit, Loads(*np.zeros((4, 2, network.size - 1))))
