"""The case study's tables: the paper's two beside ours, and those that go further."""

import math
from collections.abc import Mapping

import pandas as pd

from experiments.report import Table
from experiments.studies.case_study.config import Config, TrainFigures
from experiments.studies.result import Estimate, Result, cells_of, storage_text
from rail_env import Plan

LABELS = {
    "base": "Base",
    "case-1": "Case 1",
    "case-2": "Case 2",
    "case-3": "Case 3",
    "case-1-published": "Case 1, published storage",
    "case-2-published": "Case 2, published storage",
    "base-fine": "Base, fine steps",
    "base-disturbed": "No storage",
    "pv-alone": "PV alone",
    "pv-and-driving": "PV and driving",
    "open-loop": "Open loop",
    "paper-references": "The paper's references",
    "fixed-weights": "Fixed weights",
    "sampled-delays": "Sized for delays",
}
PAPER = ("base", "case-1", "case-2", "case-3")

Cases = Mapping[str, tuple[Result, Result | None]]
"""Each case's result, and the one that its savings are measured against."""


def trains_table(trains: Mapping[str, TrainFigures], config: Config) -> Table:
    rows = [
        (name, source, each.peak_mw, each.net_mwh, each.traction_mwh, each.regen_mwh, 100 * each.regen_share)
        for name, ours in trains.items()
        for source, each in (("paper", config.published.trains.get(name)), ("ours", ours))
        if each
    ]
    headings = ["Train", "", "Peak (MW)", "Net (MWh)", "Traction (MWh)", "Braking (MWh)", "Regenerated (%)"]
    return Table("The trains, driven flat out", pd.DataFrame(rows, columns=headings))


def paper_table(cases: Cases, config: Config) -> Table:
    published, rows = {str(name): each for name, each in config.published.cases.items()}, []
    for name in PAPER:
        result, against = cases[name]
        if name in published:
            figures = {key: Estimate(value, math.nan) for key, value in published[name]}
            rows.append({"Case": LABELS[name], "": "paper"} | cells_of(figures, _currency(cases)))
        rows.append({"Case": LABELS[name], "": "ours"} | result.cells(against))
    note = (
        "Case 1 adds storage, Case 2 also optimises the trajectories, and Case 3 adds PV and AWC-MPC. Our "
        f"Case 3 is a mean over {config.episodes} disturbed days, with a 95 % interval, and its savings are "
        "against the base on those same days."
    )
    return Table("The cases, beside the paper's", pd.DataFrame(rows), note)


def variants_table(cases: Cases, config: Config) -> Table:
    labels = {name: LABELS[name] for name in ("case-1-published", "case-2-published") if name in cases}
    labels["base-fine"] = f"Base, steps of {config.fine_step_s} s"
    note = "The published sites and ratings get the best dispatch, and Case 2's run with our trajectories."
    return Table("Other punctual cases", _rows(cases, labels), note if len(labels) > 1 else "")


def disturbed_table(cases: Cases, config: Config) -> Table:
    names = (
        "base-disturbed",
        "pv-alone",
        "pv-and-driving",
        "open-loop",
        "paper-references",
        "fixed-weights",
        "case-3",
        "sampled-delays",
    )
    labels = {name: LABELS[name] for name in names} | {"case-3": "AWC-MPC (Case 3)"}
    note = (
        "In the first two rows trains run flat out; the third has Case 2's trajectories. The next four add "
        "Case 2's storage. The paper's references are the plan itself, step by step; the rows after that "
        "track level references. The last has new ratings at the same sites, chosen for "
        f"{config.delay_samples} other disturbed days, under AWC-MPC."
    )
    return Table(
        f"Case 3 step by step, on the same {config.episodes} disturbed days", _rows(cases, labels), note
    )


def storage_table(plans: Mapping[str, Plan]) -> Table:
    names = ("case-1", "case-1-published", "case-2", "case-2-published", "sampled-delays")
    rows = [(LABELS[name], storage_text(plans[name])) for name in names if name in plans]
    return Table("The storage", pd.DataFrame(rows, columns=["Case", "Sites and ratings"]))


def _rows(cases: Cases, labels: Mapping[str, str]) -> pd.DataFrame:
    rows = [{"Case": label} | cases[name][0].cells(cases[name][1]) for name, label in labels.items()]
    return pd.DataFrame(rows)


def _currency(cases: Cases) -> str:
    return cases["base"][0].plan.scenario.tariff.currency
