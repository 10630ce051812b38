import base64
import csv
import re
import subprocess
import sys
from dataclasses import replace
from html.parser import HTMLParser
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest
from PIL import Image

from controllers.comparison import compare
from experiments.report import Content, write_report
from tests.sketched_plans import AWKWARD, plan_of, scenario, train

FIGURES = {
    *(
        "map",
        "bill",
        "controllers",
        "grid-power",
        "meters",
        "storage",
        "storage-by-case",
        "substations",
        "weights",
    ),
    *("voltage", "time-distance", "train-1", "train-2"),
}


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.texts = [], []
        self.feed(path.read_text(encoding="utf-8"))
        self.text = " ".join(self.texts)
        self.sections = [attributes["id"] for tag, attributes in self.tags if tag == "section"]

    def handle_starttag(self, tag, attributes):
        self.tags.append((tag, dict(attributes)))

    def handle_data(self, data):
        if data.strip() and self.lasttag not in ("style", "title"):
            self.texts.append(data.strip())


def texts_in(svg):
    return [node.text for node in ElementTree.parse(svg).iter("{http://www.w3.org/2000/svg}text")]


def test_the_page_opens_with_the_answer_and_ends_with_the_command(full_report, full_content):
    page = Page(full_report)
    assert page.texts[:2] == [full_content.title, full_content.plan.appraisal.verdict]
    # 4 units of 500 kWh at 1,500 and 1,000 kW at 1,700.
    assert page.texts[2:4] == ["9.80 million SEK", "investment"]
    assert "with no random delays" in page.text
    assert f"the voltage at {AWKWARD[0]} is too low" in page.texts
    assert page.sections[-1] == "reproduce" and full_content.command in page.texts


def test_each_figure_is_in_the_page_and_beside_it(full_report):
    folder = full_report.parent / "figures"
    sources = [attributes["src"] for tag, attributes in Page(full_report).tags if tag == "img"]
    embedded = {base64.b64decode(source.removeprefix("data:image/svg+xml;base64,")) for source in sources}
    assert embedded == {(folder / f"{name}.svg").read_bytes() for name in FIGURES}
    for name in FIGURES:
        with Image.open(folder / f"{name}.png") as picture:
            assert picture.width == 1200 and len(picture.getcolors(10**6)) > 50


def test_the_page_refers_to_nothing_outside_itself(full_report):
    page = Page(full_report)
    targets = [value for _, each in page.tags for key, value in each.items() if key in ("src", "href")]
    assert {target[1:] for target in targets if not target.startswith("data:")} <= set(page.sections)
    assert not re.search(r"url\(|@import", full_report.read_text(encoding="utf-8"))


@pytest.mark.parametrize("name", sorted(FIGURES - {"map"}))
def test_a_figure_has_units(full_report, name):
    texts = texts_in(full_report.parent / "figures" / f"{name}.svg")
    assert any(re.search(r"\((MW|MVA|kV|km|SEK|–)\)$", text) for text in texts)


def test_names_stay_text_in_the_page(full_report):
    page = Page(full_report)
    assert "script" not in {tag for tag, _ in page.tags}
    assert set(AWKWARD[:4]) <= set(page.texts)


def test_names_stay_text_in_the_figures(full_report):
    texts = texts_in(full_report.parent / "figures" / "storage.svg")
    assert set(AWKWARD[:4]) <= set(texts)
    assert "_東京 & co" in texts_in(full_report.parent / "figures" / "time-distance.svg")


def test_names_stay_text_in_a_spreadsheet(full_report):
    cells = set()
    for path in (full_report.parent / "series").iterdir():
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = csv.reader(file, quoting=csv.QUOTE_NONNUMERIC)
            cells |= {cell for row in rows for cell in row if isinstance(cell, str)}
    assert {"'=1+1", "soc: Älvsjö", AWKWARD[0]} <= cells
    assert not [cell for cell in cells if cell.startswith(("=", "+", "-", "@"))]


def test_a_rated_substations_load_is_shown_and_saved(full_report):
    power, loads = (
        pd.read_csv(full_report.parent / f"series/{name}.csv") for name in ("power-3", "substations")
    )
    carried_mva = loads.filter(like="load_mva: ")
    assert carried_mva.shape[1] == 2
    assert np.all(carried_mva.sum(axis=1) >= power.filter(regex="^grid_mw").sum(axis=1).abs() - 1e-4)
    assert "Loading against the overload curve" in full_report.read_text("utf-8")


def test_the_saved_series_add_up_to_the_bill(full_report, full_content):
    table, outcome = (
        pd.read_csv(full_report.parent / "series/power-3.csv"),
        full_content.cases[2].delivered.outcome,
    )
    import_mw = table.filter(regex="^grid_mw").clip(lower=0)
    assert import_mw.sum(axis=1) @ table["price_per_mwh"] / 360 == pytest.approx(
        outcome.energy_cost, abs=0.01
    )
    assert 1000 * import_mw.max().sum() == pytest.approx(outcome.peak_cost, abs=0.02)
    assert table["local_time"].iloc[[0, -1]].tolist() == ["2025-06-18 08:00:00", "2025-06-18 08:29:50"]


def test_a_plan_without_storage_says_to_install_nothing(tmp_path, case_of):
    plan = plan_of(scenario(("A", "B")))
    page = Page(write_report(tmp_path, Content("Title", "command", plan, cases=(case_of("Base", plan),))))
    assert page.texts[1:3] == ["Install nothing.", "No storage"]
    assert page.sections == [
        "answer",
        "network",
        "cost",
        "grid-power",
        "voltage",
        "trains",
        "assumptions",
        "reproduce",
    ]
    assert "pay back" not in page.text and "the trains run flat out" in page.text


def test_a_bare_plan_is_reported_the_same_whatever_the_users_matplotlib_settings(tmp_path):
    bare = replace(plan_of(scenario(("A", "B"), trains=[train("1", "AB", 12 * 3600)])), appraisal=None)
    content = Content("Title", "command", bare, answer=("First.", "Second."))
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30}):
        first = write_report(tmp_path / "first", content)
        assert matplotlib.rcParams["font.size"] == 30
    assert first.read_bytes() == write_report(tmp_path / "second", content).read_bytes()
    assert Page(first).texts[1:3] == ["First.", "Second."]
    assert Page(first).sections == ["answer", "network", "trains", "assumptions", "reproduce"]


@pytest.mark.long
def test_a_large_railway_is_capped_and_the_page_says_so(tmp_path, case_of):
    names = [f"A station with a very long name, number {n}" for n in range(90)]
    trains = [
        train(f"Train {n}", names[n : n + 3], 8 * 3600 + 30 * n, every_min=60, until="12:00")
        for n in range(88)
    ]
    horizon = {"date": "2025-06-18", "start": "08:00", "duration_h": 4, "step_s": 60, "timezone": "UTC"}
    railway = scenario(names, trains=trains, horizon=horizon, substations=[{"at": at} for at in names[::8]])
    plan = plan_of(railway, names[::9])
    path = write_report(tmp_path, Content("Large", "command", plan, cases=(case_of("Case", plan),)))
    text = Page(path).text
    for cap in ("8 of the 12 meters", "6 of the 10 units", "4 of the 88 trains", "busiest 1 h of 4 h"):
        assert cap in text
    assert re.search(r"name \d+ of the 90 stations", text) and "cover 6 % of the track" in text
    assert path.stat().st_size < 3e6
    assert np.unique(pd.read_csv(tmp_path / "series/trains.csv")["train"]).size == 4


def test_the_report_leaves_pyplot_alone():
    code = "import sys, experiments.report; sys.exit('matplotlib.pyplot' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize(
    ("horizon", "last_time"),
    [
        ({"date": "2025-06-18", "start": "08:00", "duration_h": 0.5, "step_s": 900}, "2025-06-18 08:15:00"),
        # Summer time ends in the second night, but the timetable's clock has 24 hours on every day.
        ({"date": "2025-10-24", "start": "08:00", "duration_h": 72, "step_s": 900}, "2025-10-27 07:45:00"),
    ],
)
@pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")
def test_the_shortest_and_the_longest_horizon_are_drawn(tmp_path, case_of, horizon, last_time):
    plan = plan_of(scenario("AB", horizon=horizon | {"timezone": "Europe/Stockholm"}), "A")
    one_episode = compare({"idle": pd.DataFrame({"day": [0], "seed": [0], "bill": [-5.0]})})
    content = Content("Title", "command", plan, cases=(case_of("Case", plan),), comparison=one_episode)
    assert "One episode gives no interval." in Page(write_report(tmp_path, content)).text
    assert pd.read_csv(tmp_path / "series/power-1.csv")["local_time"].iloc[-1] == last_time
