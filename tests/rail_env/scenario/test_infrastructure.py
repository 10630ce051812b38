"""Substations at any km, and files of substations and track, laid onto a scenario's lines."""

import math
from itertools import pairwise

import numpy as np
import pytest
import tomlkit

from experiments.onboarding.from_scenario import scenario_from_scenario
from rail_env import InputError, InputWarning, Plan, load_scenario
from rail_env.plan.railway import Railway
from rail_env.scenario import change_scenario, parse_scenario
from rail_env.simulation.railway_model import model_of
from rail_env.simulation.replay import replay
from rail_env.supply.ac.batch import solve_batch
from rail_env.supply.interface import Loads
from rail_env.trains.routes import RailMap
from tests import plain_dc
from tests.dc_lines import metro
from tests.sketched_plans import train
from tests.small_railways import EIGHT, line, plan_of, random_scenario

pytestmark = pytest.mark.filterwarnings("ignore:.*are taken to count from")

FORK = {
    "lines": [
        {"stations": ["B", "A"], "distances_km": [8]},
        {"stations": ["B", "C", "D"], "distances_km": [8, 8]},
        {"stations": ["E", "B"], "distances_km": [5]},
    ]
}
"""As from a feed: unnamed lines between junctions, in any direction."""
FROM_D = {"infrastructure.chainages": [{"stations": ["D", "A"], "km": [100]}]}
RING = {"lines": [{"stations": list("ABCDA"), "distances_km": [8, 8, 8, 6]}]}


@pytest.fixture
def file(tmp_path):
    """Changes that name a file with this text."""

    def write(key, text):
        path = tmp_path / f"{key.rpartition('.')[2]}.csv"
        path.write_text(text, encoding="utf-8")
        return {key if "." in key else f"infrastructure.{key}_file": str(path)}

    return write


def km_between(scenario, *places):
    return RailMap(scenario).route(*places)[-1].end_m / 1000


def track_of(scenario, *stations):
    rail_map = RailMap(scenario)
    return rail_map.track(rail_map.route(*stations))


def test_an_ac_load_sees_the_line_up_to_a_substation_between_stations():
    network = Railway(line({"substations": [{"km": 10.5}]})).network
    for station, km in {"A": 10.5, "B": 2.5, "C": 5.5}.items():
        loads = Loads(*np.zeros((4, 1, network.size)))
        loads.draw_mw[0, network.station_bus[station]] = 3
        ohm = 0.05 + 1.2j + km * (0.10 + 0.11j)
        squared_kv = max(np.roots([1, 2 * 3 * ohm.real - 16.5**2, abs(3 * ohm) ** 2]))
        flows = solve_batch(network.circuit, loads)
        assert abs(flows.voltage_kv[0, network.station_bus[station]]) == pytest.approx(math.sqrt(squared_kv))
        assert flows.substation_mva[0, 0] == pytest.approx(3 + 9 * ohm / squared_kv)


def test_a_dc_train_that_passes_a_substation_sees_the_voltage_of_a_quadratic():
    changes = {"lines": [{"stations": ["A", "B"], "distances_km": [2]}], "substations": [{"km": 0.3}]}
    plan = plan_of(metro(changes | {"trains": [train("up", "AB", EIGHT + 10, 130)]}), "A")
    episode = model_of(plan).punctual(0)
    trace = replay(plan, episode)
    bus_km = [0, 0.3, 2]
    passed_km = []
    for step in range(3, 20):
        ((behind, ahead, share, mw, *_),) = plain_dc.trains_at(plan, episode, step)
        passed_km.append((1 - share) * bus_km[behind] + share * bus_km[ahead])
        ohm = 0.015 + 0.025 * abs(passed_km[-1] - 0.3)
        kv = (0.825 + math.sqrt(0.825**2 - 4 * ohm * mw)) / 2
        assert trace.info["min_voltage_kv"][step] == pytest.approx(kv, abs=1e-8)
    assert passed_km[0] < 0.1 and passed_km[-1] > 1


@pytest.mark.parametrize("seed", range(5))
def test_no_train_notices_substations_on_rings_and_parallel_sections(seed):
    before = random_scenario(seed)
    sites = [{"km": 0.37 * sum(each.distances_km), "line": n} for n, each in enumerate(before.lines, 1)]
    after = change_scenario(before, {"substations": sites})
    assert after.station_names == before.station_names
    for old, new in zip(Railway(before).legs, Railway(after).legs, strict=True):
        assert (new.origin, new.destination) == (old.origin, old.destination)
        assert new.track.length_m == pytest.approx(old.track.length_m)


def test_a_substation_is_named_by_its_km_or_as_the_user_says_and_sites_may_name_it():
    sites = [{"km": 3}, {"at": "North", "km": 8.004}, {"at": "C", "km": 17}, {"name": "End", "at": "D"}]
    uses = {
        "storage.candidates": ["km 3", "north", "C"],
        "pv.1.at": "End",
        "tariff.peak_set_mw": {"North": 1},
    }
    scenario = line({"substations": sites, "operation.depots": ["C substation"], **uses})
    assert scenario.lines[0].stations == ("A", "km 3", "B", "C", "C substation", "D")
    assert scenario.lines[0].distances_km == (3, 5, 8, 1, 7)
    assert scenario.meters == ("km 3", "North", "C", "End")
    assert scenario.storage.candidates == ("km 3", "B", "C")
    assert scenario.pv[0].at == "D"


def test_neutral_sections_stay_where_they_were():
    scenario = line({"substations": [{"km": 9}, {"km": 13}], "lines.1.neutral_sections_km": [11]})
    network = Railway(scenario).network
    shares = network.meter_share.real[[network.station_bus[station] for station in "BC"]]
    assert shares == pytest.approx(np.eye(2))


def test_a_stored_plan_and_a_changed_scenario_need_no_file(file, tmp_path):
    changes = file("substations", "name,km\nOne,103\nTwo,116") | file("track", "km,‰\n100,4")
    scenario = line(FORK | FROM_D | changes)
    for path in tmp_path.iterdir():
        path.unlink()
    plan_of(scenario, ["One"]).save(tmp_path / "plan.npz")
    assert Plan.load(tmp_path / "plan.npz").scenario == scenario == change_scenario(scenario, {})
    moved = change_scenario(scenario, {"substations.1.km": 120})
    assert [each.stations for each in moved.lines[:2]] == [("B", "One", "A"), ("B", "C", "D")]
    assert moved.lines[1].distances_km == (8, 8)


def test_a_file_gives_what_the_tables_give_and_takes_changes(file):
    tables = [
        {"at": "One", "km": 3, "rating_mva": 4, "duty": "IX"},
        {"at": "D", "r_ohm": 0.2, "base_load_mw": 1},
    ]
    changes = file("substations", "Name,Station,km,MVA,R (ohm),Duty class\nOne,,3,9,,class ix\n,d,,,0.2,")
    listed = line({"substations.2.base_load_mw": 1})
    assert change_scenario(listed, changes | {"substations.1.rating_mva": 4}) == line({"substations": tables})


@pytest.mark.parametrize(
    ("changes", "text"),
    [
        (FROM_D, "name,km\nOne,103\nTwo,120"),
        (
            {"infrastructure.chainages": [{"stations": ["A", "C"], "km": [124, 108]}]},
            "name,km\nOne,103\nTwo,120",
        ),
        (
            {"infrastructure.chainages": [{"stations": ["A", "D"], "miles": [0, 15]}]},
            "name,MP\nOne,13.125\nTwo,2.5",
        ),
        ({}, "line,name,km,type\n1,One,53,\n1,D,50,station\n1,A,74,station\n1,Two,70,"),
    ],
)
def test_a_chainage_runs_over_several_lines_in_either_direction(file, changes, text):
    scenario = line(FORK | changes | file("substations", text))
    assert km_between(scenario, "D", "One") == pytest.approx(3)
    assert km_between(scenario, "A", "Two") == pytest.approx(4)
    assert km_between(scenario, "One", "Two") == pytest.approx(17)


def test_a_file_that_could_count_from_either_end_is_told_which_is_taken(file):
    with pytest.warns(InputWarning, match="count from A, towards B"):
        assert km_between(line(file("substations", "name,km\nOne,3")), "A", "One") == 3


def test_a_chainage_goes_round_a_ring(file):
    ring = {"infrastructure.chainages": [{"stations": ["C", "B", "C"], "km": [0]}]}
    scenario = line(RING | ring | file("substations", "name,km\nOne,20\nTwo,29"))
    assert scenario.lines[0].stations == ("A", "B", "C", "Two", "D", "One", "A")
    assert scenario.lines[0].distances_km == (8, 8, 1, 7, 2, 4)


def test_a_profile_keeps_its_heights_limits_and_tunnels_across_lines(file):
    rng = np.random.default_rng(0)
    edges_km = np.round([97, *np.sort(rng.uniform(100, 124, 30)), 126], 3)
    permil = rng.integers(-20, 20, 31)
    kmh = rng.integers(40, 160, 31)
    rows = [f"{a},{b},{permil[n]},{kmh[n]},{'x' * (n % 2)}" for n, (a, b) in enumerate(pairwise(edges_km))]
    with pytest.warns(InputWarning, match="goes 3.0 km beyond km 100 to 124"):
        scenario = line(FORK | FROM_D | file("track", "\n".join(["from km,to,‰,km/h,tunnel", *rows])))
    track = track_of(scenario, "D", "A")
    at_km = rng.uniform(100, 124, 200)
    heights_m = np.append(0, np.cumsum(permil * np.diff(edges_km)))
    risen_m = np.interp(at_km, edges_km, heights_m) - np.interp(100, edges_km, heights_m)
    assert track.height_at(1000 * (at_km - 100)) == pytest.approx(risen_m)
    assert track.speed_limit_at(1000 * (at_km - 100)) == pytest.approx(kmh[edges_km.searchsorted(at_km) - 1])
    tunnel_m = sum(section.tunnel_m for section in RailMap(scenario).sections)
    assert tunnel_m == pytest.approx(1000 * np.diff(edges_km)[1::2].sum())
    assert scenario.lines[2] == line(FORK).lines[2]


def test_the_stations_of_a_track_file_place_the_substations_too(file):
    names = [f"{name} Rail Station" for name in "ABCD"]
    changes = {
        "lines.1.stations": names,
        "trains": [train("up", names)],
        "pv": [],
        "substations": [{"km": 52}],
    }
    scenario = line(changes | file("track", "station,km,‰\nD,50,5\n,54,-2\nB,66,"))
    assert km_between(scenario, names[3], "km 52") == pytest.approx(2)
    assert scenario.lines[0].gradients_km_permil == ((8, 2), (20, -5))


def test_a_lines_own_table_may_give_one_list(file):
    changes = file("lines.1.track_file", "m,grade (%)\n0,1\n9000,-0.5")
    (laid,) = line(changes | {"lines.1.speed_limits_km_kmh": [[0, 90]]}).lines
    assert (laid.gradients_km_permil, laid.speed_limits_km_kmh) == (((0, 10), (9, -5)), ((0, 90),))
    assert track_of(line(FROM_D | file("lines.1.track_file", "km,‰\n100,2")), "D", "A").height_at(24e3) == 48


def guessed_25_kv():
    changes = {"supply.system": "25kV-50Hz", "lines.1.neutral_sections_km": [12]}
    changes |= {"infrastructure.chainages": [{"stations": ["A", "D"], "km": [0]}]}
    return line(changes | {"storage.candidates": ["A", "D"], "sources": {"Substations": "guessed"}})


def test_guessed_neutral_sections_and_candidates_follow_the_real_substations(file):
    with pytest.warns(InputWarning) as said:
        scenario = change_scenario(guessed_25_kv(), file("substations", "name,km\nOne,1\nTwo,7\nThree,17"))
    assert scenario.lines[0].neutral_sections_km == (4, 12)
    assert scenario.storage.candidates == ("One", "Three")
    assert scenario.sources == {"Substations": "from substations.csv"}
    assert ["midway" in str(each.message) for each in said] == [True, False]


def test_stated_neutral_sections_and_candidates_stay(file, recwarn):
    own = {"storage.candidates": ["B", "D"]}
    text = "name,km,type\nOne,1,\nTwo,20,"
    assert change_scenario(guessed_25_kv(), own | file("substations", text)).lines[0].neutral_sections_km == (
        12,
    )
    text += "\n,5,Phase break\n,20.1,neutral section"
    scenario = change_scenario(guessed_25_kv(), own | file("substations", text))
    assert scenario.lines[0].neutral_sections_km == (5,)
    assert scenario.storage.candidates == ("B", "D")
    assert not recwarn.list


def test_a_reversible_rectifier_gets_a_voltage(file):
    scenario = metro(file("substations", "station,reversible,invert above (V)\nA,yes,\nC,no,\nE,,880"))
    assert [each.invert_above_kv for each in scenario.substations] == pytest.approx([0.8625, None, 0.88])


def test_the_paths_survive_a_copy_to_another_folder(file, tmp_path):
    file("substations", "name,km\nOne,3")
    file("track", "km,‰\n0,4")
    tables = line().model_dump(mode="json", exclude_none=True)
    tables["infrastructure"] = {"substations_file": "substations.csv", "track_file": "track.csv"}
    (tmp_path / "scenario.toml").write_text(tomlkit.dumps(tables))
    (tmp_path / "copy").mkdir()
    text, scenario = scenario_from_scenario(str(tmp_path), tmp_path / "copy")
    (tmp_path / "copy" / "scenario.toml").write_text(text)
    assert load_scenario(tmp_path / "copy") == scenario != parse_scenario(tables | {"infrastructure": {}})


@pytest.mark.parametrize(
    ("changes", "key", "text", "message"),
    [
        ({"substations": [{"km": 24.1}]}, "", "", r"substations\[1\]: km 24.1 is off its line"),
        ({"substations": [{"km": "far"}]}, "", "", r"substations\[1\].km: found 'far'"),
        ({"substations": [{"at": "A", "line": 1}]}, "", "", "line goes with km"),
        ({"substations": [{"at": "A", "name": "D"}, {"at": "D"}]}, "", "", "more than one is called 'D'"),
        (FORK | {"substations": [{"km": 2}]}, "", "", "several lines, so a km needs its line"),
        (FORK | {"substations": [{"km": 2, "line": "Red"}]}, "", "", "no one line is called 'Red'"),
        ({"substations": [{"at": "X", "km": 2}], "trains": [train("up", "AX")]}, "", "", "no train stops"),
        (FROM_D, "substations", "km\n3", "line 2: km 3 is off its chainage, which runs from km 100 to 124"),
        ({}, "substations", "station\nBB", "line 2: no line has a station 'BB'; did you mean 'B'"),
        ({}, "substations", "name,km\nOne,3\nTwo,3.002", "line 3: 'One' is already the place of .*line 2"),
        ({}, "substations", "name,km\nOne,3\nOne,5", "line 3: 'One' is already the name of .*line 2"),
        ({}, "substations", "km,MVA\n3,4000", "line 2: rating_mva: found 4000"),
        ({}, "substations", "km,MVA,Overload\n3,4,None", "line 2: duty: .*write continuous"),
        ({}, "substations", "station,km\nB,50\n,53", "leaves open which way"),
        ({}, "substations", "station,km\nA,0\nD,15", "A and D 15 km apart, but the lines put them 24"),
        ({}, "substations", "station,km\nA,0\nC,16\nB,24", "no track leads on from C to B"),
        ({}, "substations", "station,reversible\nA,no", "every substation takes power back"),
        ({}, "track", "km,‰\n100,5\n124,", "line 2: km 100 is off its line"),
        ({}, "track", "m,‰\n0,5\n12,3", "ends at km 0.012, on 24 km of track"),
        ({"lines.1.gradients_km_permil": [[0, 1]]}, "track", "km,‰\n0,5", "keep one of the two"),
    ],
    ids=range(20),
)
def test_what_cannot_be_placed_is_refused_with_its_source(file, changes, key, text, message):
    with pytest.raises(InputError, match=message):
        line(changes | (file(key, text) if key else {}))
