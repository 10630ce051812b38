"""Run the cases, and say what they came to."""

import math
import warnings
from dataclasses import replace

import pandas as pd

from experiments.report import Content
from experiments.studies.case_study import tables
from experiments.studies.case_study.cases import run_cases
from experiments.studies.case_study.config import Config, TrainFigures
from experiments.studies.case_study.tables import LABELS, Cases
from experiments.studies.delivery import as_planned
from experiments.studies.result import Result, appraisal_of
from experiments.studies.study import Context, Findings
from experiments.studies.wording import broken_limits, change_text, price_note, promise_table
from rail_env import InputError, InputWarning, Plan


def run(config: Config, context: Context) -> Findings:
    scenario = context.scenario
    if scenario.days:
        raise InputError(
            f"{scenario.name} has [days], but the case study is of one day; choose it with --date"
        )
    if scenario.planning.delay_samples:
        unused = (
            "planning.delay_samples is not used: the cases are planned for the timetable, and the config's "
        )
        warnings.warn(f"{unused}delay_samples sets those of one row", InputWarning, stacklevel=2)
    plans, delivered = run_cases(config, context)
    base = Result.promised(plans["base"])
    cases: dict[str, tuple[Result, Result | None]] = {
        name: (delivered[name], delivered["base-disturbed"])
        if name in delivered
        else (Result.promised(plans[name]), None if name == "base-fine" else base)
        for name in LABELS
        if name in delivered or name in plans
    }
    trains, featured = train_figures(plans["base"]), delivered["case-3"]
    sizings = {"The timetable (Case 3)": featured, "Sampled delays": delivered["sampled-delays"]}
    punctual = [as_planned(LABELS[name], plans[name]) for name in ("base", "case-1", "case-2")]
    report = Content(
        title=f"Storage, driving and control: {scenario.name}",
        command=context.command,
        plan=featured.first.plan,
        answer=(
            *_answer(cases),
            _gaps(plans),
            price_note(base.plan),
            *broken_limits({LABELS[k]: v for k, v in plans.items()}),
        ),
        cases=(*punctual, replace(featured.first, name=LABELS["case-3"])),
        weights=featured.weights,
        tables=(
            tables.trains_table(trains, config),
            tables.paper_table(cases, config),
            tables.variants_table(cases, config),
            tables.disturbed_table(cases, config),
            promise_table("Storage sized for", sizings),
            tables.storage_table(plans),
        ),
    )
    records = {name: result.record(against) for name, (result, against) in cases.items()}
    for name in plans.keys() & records.keys():
        records[name]["appraisal"] = appraisal_of(plans[name])
    results = {"currency": scenario.tariff.currency, "prices": appraisal_of(base.plan).prices}
    return Findings(
        report,
        results | {"trains": trains, "cases": records},
        pd.DataFrame({"case": name} | result.row(against) for name, (result, against) in cases.items()),
        range(config.episodes),
        {f"plans/{name}.npz": plans[name].save for name in ("case-1", "case-2", "case-3", "sampled-delays")},
    )


def train_figures(plan: Plan) -> dict[str, TrainFigures]:
    """One trip of each train. The peak is that of an instant, not a step's mean."""
    figures = {}
    for train in plan.scenario.trains:
        legs = zip(plan.railway.legs, plan.runs, strict=True)
        trip = [run.trajectory for leg, run in legs if leg.train == train.name]
        traction_mwh = sum(each.traction_kwh for each in trip) / 1000
        regen_mwh = sum(each.regen_kwh for each in trip) / 1000
        figures[train.name] = TrainFigures(
            peak_mw=max(each.peak_power_w for each in trip) / 1e6,
            traction_mwh=traction_mwh,
            regen_mwh=regen_mwh,
            net_mwh=sum(each.net_energy_kwh for each in trip) / 1000,
            regen_share=regen_mwh / traction_mwh if traction_mwh else 0,
        )
    return figures


def _answer(cases: Cases) -> tuple[str, ...]:
    base, case_1, case_2, case_3 = (cases[name][0] for name in tables.PAPER)
    disturbed, sampled = cases["base-disturbed"][0], cases["sampled-delays"][0]
    return (
        f"On {len(case_3.outcomes)} disturbed days, optimised driving, storage and PV under AWC-MPC make "
        f"the peak {change_text(case_3, disturbed, 'peak_mw')} and the total cost "
        f"{change_text(case_3, disturbed)} than trains that run flat out with neither.",
        f"On a punctual day without PV, the total cost is {change_text(case_1, base)} with storage alone, "
        f"and {change_text(case_2, base)} with optimised driving too. With storage sized for delays, the "
        f"disturbed days' total cost is {change_text(sampled, case_3)} than with storage sized for the "
        "timetable.",
    )


def _gaps(plans: dict[str, Plan]) -> str:
    """Case 3 keeps Case 2's sites, so its own gap says nothing about them."""
    gaps = (appraisal_of(plans[name]).gap for name in ("case-1", "case-2"))
    first, second = (f"{100 * gap:.2f} %" if math.isfinite(gap) else "an unknown way" for gap in gaps)
    return f"Siting ends {first} from its lower bound in Case 1, and {second} in Case 2."
