from itertools import combinations

import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from scipy.spatial.distance import pdist

from rail_env import load_scenario
from rail_env.plan.railway import Railway
from rail_env.rendering.layout import MapLayout
from rail_env.rendering.network_map import draw_map
from rail_env.rendering.station_names import name_stations
from rail_env.rendering.wording import short
from tests.sketched_plans import plan_of, scenario, train


def positions(lines, fed="A", **coordinates):
    tables = {
        "lines": [{"stations": list(line), "distances_km": km} for line, km in lines.items()],
        "stations": {name: {"lat": lat, "lon": lon} for name, (lat, lon) in coordinates.items()},
        "substations": [{"at": name} for name in fed],
    }
    railway = Railway(scenario("AB", trains=[train("1", "AB")], **tables))
    return dict(zip(railway.map.stations, MapLayout(railway).station_km, strict=True))


def apart(at, pair):
    return np.linalg.norm(at[pair[0]] - at[pair[1]])


def test_coordinates_become_km_east_and_north():
    at = positions({"ABC": [60, 12]}, A=(59.95, 10), B=(59.95, 11), C=(60.05, 11))
    assert at["B"] - at["A"] == pytest.approx([55.6, 0], abs=0.1)
    assert at["C"] - at["B"] == pytest.approx([0, 11.1], abs=0.1)


def test_a_line_may_cross_the_date_line():
    at = positions({"AB": [25]}, A=(0, 179.9), B=(0, -179.9))
    assert at["B"] - at["A"] == pytest.approx([22.2, 0], abs=0.1)


def test_a_station_without_coordinates_lies_between_its_neighbours():
    at = positions({"ABC": [10, 30]}, A=(59, 18), C=(59.2, 18.3))
    assert at["B"] == pytest.approx(0.75 * at["A"] + 0.25 * at["C"])


def test_an_end_without_coordinates_continues_the_line():
    at = positions({"ABC": [11.12, 20]}, A=(59, 18), B=(59.1, 18))
    assert at["C"] - at["B"] == pytest.approx([0, 20], abs=0.5)


@pytest.mark.parametrize("coordinates", [{}, {"B": (59, 18)}, {"A": (0, 0), "C": (0, 0)}])
def test_a_line_with_no_known_direction_runs_from_left_to_right(coordinates):
    at = positions({"ABC": [10, 30]}, **coordinates)
    assert np.array([at["B"], at["C"]]) - at["A"] == pytest.approx(np.array([[10, 0], [40, 0]]), abs=0.2)


def test_a_ring_is_a_ring():
    at = positions({"ABCDEFA": [10] * 6})
    radii = np.linalg.norm(np.array(list(at.values())) - np.mean(list(at.values()), axis=0), axis=1)
    assert radii == pytest.approx(radii[0], rel=0.01)
    assert apart(at, "AB") == pytest.approx(10, rel=0.15)


@pytest.mark.parametrize(
    ("lines", "fed"), [({f"A{end}": [10] for end in "BCDEF"}, "A"), ({"AB": [10], "CD": [10]}, "AC")]
)
def test_equal_branches_and_separate_networks_do_not_coincide(lines, fed):
    assert pdist(list(positions(lines, fed).values())).min() > 4


def test_no_two_names_overlap_and_storage_sites_are_named():
    plan = plan_of(
        load_scenario("case-study", {"horizon.step_s": 60}), ["Stockholm C", "Älvsjö", "Flemingsberg"]
    )
    axes, layout = FigureCanvasAgg(Figure((6, 4))).figure.add_axes((0, 0, 1, 1)), MapLayout(plan.railway)
    draw_map(axes, plan, layout)
    assert name_stations(axes, plan, layout, {}, 9) == len(axes.texts) > 12
    assert {"Stockholm C", "Älvsjö", "Flemingsberg"} <= {text.get_text() for text in axes.texts}
    assert not any(
        a.get_window_extent().overlaps(b.get_window_extent()) for a, b in combinations(axes.texts, 2)
    )


@pytest.mark.parametrize(
    ("name", "shown"),
    [
        ("Älvsjö\n\x1bC", "Älvsjö C"),
        ("San Francisco Caltrain Station", "San Francisco…"),
        ("Weekday limited express 1203", "Weekday limited…1203"),
        ("Llanfairpwllgwyngyllgogerych", "Llanfairpwllgwyngyl…"),
    ],
)
def test_a_name_is_cut_to_one_short_line(name, shown):
    assert short(name, 20) == shown
