import numpy as np
import pytest

from rail_env import InputError, load_scenario
from rail_env.plan.railway import Railway
from rail_env.simulation.profiles import profile_of
from rail_env.simulation.railway_model import model_of
from rail_env.simulation.replay import replay
from rail_env.supply.ac.batch import solve_batch
from rail_env.supply.interface import Loads
from tests.plain_step import admittance, voltages
from tests.small_railways import line, plan_of


def substations_mw(railway, km):
    """With a train of 1 MW so far from A."""
    network = railway.network
    bus, share = network.allocate(railway.map.route("A", "D"), np.array([1000.0 * km]))
    loads = Loads(*np.zeros((4, 1, network.size)))
    loads.draw_mw[0, bus[0]] = share[0]
    return solve_batch(network.circuit, loads).substation_mva[0].real


def test_section_posts_keep_the_spacing_and_the_lines_impedance():
    network = Railway(line()).network
    assert network.size == 4 + 3 * 2
    assert [ohm for *_, ohm in network.branches] == pytest.approx([(0.1 + 0.11j) * 8 / 3] * 9)


def test_a_train_is_shared_by_distance_whichever_way_it_runs():
    railway = Railway(line({"supply.max_bus_spacing_km": 10}))
    for route, position_m in (
        (railway.map.route("A", "D"), 10_000.0),
        (railway.map.route("D", "A"), 14_000.0),
    ):
        bus, share = railway.network.allocate(route, np.array([position_m]))
        assert dict(zip(bus[0], share[0], strict=True)) == pytest.approx({1: 0.75, 2: 0.25})


@pytest.mark.parametrize("cut_km", [8, 11])
def test_no_power_crosses_a_neutral_section(cut_km):
    railway = Railway(line({"lines.1.neutral_sections_km": [cut_km]}))
    assert substations_mw(railway, cut_km - 0.01) == pytest.approx([1.003, 0], abs=0.003)
    assert substations_mw(railway, cut_km + 0.01) == pytest.approx([0, 1.005], abs=0.003)
    assert substations_mw(railway, cut_km + 0.01)[0] == 0
    assert substations_mw(Railway(line()), 12) == pytest.approx([0.5, 0.5], abs=0.003)


def test_a_stretch_without_supply_is_named():
    with pytest.raises(InputError, match="without supply at B"):
        Railway(line({"lines.1.neutral_sections_km": [4, 12]}))


def test_the_meters_shares_are_the_slopes_of_the_exact_flow():
    network = Railway(line({"substations.2.x_ohm": 4})).network
    small, none = 1e-3 * np.eye(network.size), np.zeros((network.size,) * 2)
    for loads, slope in (
        ((small, none), network.meter_share.real),
        ((none, small), network.meter_share.imag),
    ):
        exact = solve_batch(network.circuit, Loads(*loads, none, none)).substation_mva.real / 1e-3
        assert slope == pytest.approx(exact, abs=1e-4)


def with_moving_buses(plan, profiles, step):
    """The import in MW and the lowest voltage, with a bus of its own at each train."""
    network, horizon, supply = plan.railway.network, plan.scenario.horizon, plan.scenario.supply
    trains = {}
    for profile in profiles:
        if 0 <= (row := horizon.start // horizon.step_s + step - profile.first) < len(profile.power_mw) - 1:
            ends, share = profile.bus[row].tolist(), np.clip(profile.share[row, 1], 1e-5, 1 - 1e-5)
            for_span = trains.setdefault(tuple(sorted(ends)), [])
            for_span.append((share if ends[0] < ends[1] else 1 - share, row, profile))
    branches, mva = [], [0j] * network.size
    for a, b, ohm in ((min(a, b), max(a, b), ohm) for a, b, ohm in network.branches):
        passed = 0
        for share, row, profile in sorted(trains.get((a, b), []), key=lambda each: each[0]):
            branches.append((a, len(mva), ohm * (share - passed)))
            a, passed = len(mva), share
            mva.append(complex(profile.power_mw[row], profile.reactive_mvar[row]))
        branches.append((a, b, ohm * (1 - passed)))
    impedance = np.linalg.inv(admittance(branches, network.substation_bus, network.substation_ohm))
    mva = np.array(mva)
    v = voltages(impedance, supply, mva * (mva.real > 0), -mva * (mva.real < 0))
    current_ka = (supply.source_kv - v[network.substation_bus]) / network.substation_ohm
    return supply.source_kv * current_ka.real.sum() + supply.base_load_mw, np.abs(v).min()


def test_sharing_a_train_between_two_buses_is_close_to_a_moving_bus():
    """With `pytest -s`, this prints the figures of docs/environment.md."""
    plan = plan_of(load_scenario("case-study", {"pv": []}), sites=())
    trace = replay(plan, model_of(plan).punctual(0))
    profiles = [profile_of(plan.railway, plan.runs, n) for n in range(len(plan.runs))]
    shared_mw = trace.grid_mw[:, 0]
    moving_mw, moving_kv = np.array([with_moving_buses(plan, profiles, step) for step in range(2880)]).T
    error_kw = 1000 * np.abs(shared_mw - moving_mw).max()
    error_v = 1000 * np.abs(trace.info["min_voltage_kv"] - moving_kv).max()
    energy, peak = (1 - f(np.maximum(shared_mw, 0)) / f(np.maximum(moving_mw, 0)) for f in (np.sum, np.max))
    print(f"{error_kw:.0f} kW, {error_v:.0f} V; energy {energy:.3%}, peak {peak:.3%}")
    assert 1 < error_kw < 35
    assert 1 < error_v < 55
    assert 0 < energy < 0.0005
    assert 0 < peak < 0.002
