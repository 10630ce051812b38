"""Storage sized for the punctual timetable, against storage sized for sampled delays, out of sample."""

import pandas as pd
from pydantic import Field

from experiments.jobs import Job
from experiments.report import Content, Table
from experiments.studies.delivery import (
    ClosedLoopConfig,
    Delivery,
    deliver,
    plan_and_deliver,
    require_test_days,
)
from experiments.studies.plans import NO_STORAGE, plan_for
from experiments.studies.result import appraisal_of, storage_text
from experiments.studies.study import Context, Findings
from experiments.studies.wording import broken_limits, change_text, price_note, promise_table
from rail_env.scenario import change_scenario

LABELS = {"no-storage": "No storage", "timetable": "The timetable", "sampled-delays": "Sampled delays"}


class Config(ClosedLoopConfig):
    delay_samples: int = Field(
        4, ge=1, le=100, description="Disturbed versions of each sizing day, where the scenario has none"
    )


def run(config: Config, context: Context) -> Findings:
    require_test_days(context.scenario)
    samples = context.scenario.planning.delay_samples or config.delay_samples
    scenario = change_scenario(context.scenario, {"planning.delay_samples": samples})
    (sampled,) = context.run([Job("Plan for sampled delays", plan_for, {"scenario": scenario})])
    seeds = range(config.episodes)
    shared = {"controller": config.controller, "seeds": seeds}

    def rival(name: str, changes: dict[str, object]) -> Job:
        arguments = {
            "name": LABELS[name],
            "scenario": change_scenario(scenario, changes),
            "runs": sampled.runs,
        }
        return Job(f"Plan and run {name}", plan_and_deliver, arguments | shared)

    done: dict[str, Delivery] = context.run_named(
        {
            "timetable": rival("timetable", {"planning.delay_samples": 0}),
            "sampled-delays": Job(
                "Run sampled-delays", deliver, {"name": LABELS["sampled-delays"], "plan": sampled} | shared
            ),
            "no-storage": rival("no-storage", NO_STORAGE),
        }
    )
    return _findings({name: done[name] for name in LABELS}, config, context)


def _findings(done: dict[str, Delivery], config: Config, context: Context) -> Findings:
    bare, timetable, sampled = done.values()
    labelled = {LABELS[name]: each for name, each in done.items()}
    sized = {name: each for name, each in labelled.items() if each is not bare}
    rows = [{"Storage sized for": name} | each.cells(bare) for name, each in labelled.items()]
    sites = [(name, storage_text(each.plan)) for name, each in sized.items()]
    report = Content(
        title=f"Sizing for delays: {context.scenario.name}",
        command=context.command,
        plan=sampled.first.plan,
        answer=(
            f"With storage sized for sampled delays, the total cost is {change_text(sampled, timetable)} "
            f"and the peak {change_text(sampled, timetable, 'peak_mw')} than with storage sized for the "
            "timetable.",
            f"That is the mean of {config.episodes} disturbed episodes that neither plan has seen, under "
            f"{config.controller}, with a 95 % interval. Against no storage, the total cost is "
            f"{change_text(timetable, bare)} when sized for the timetable, and {change_text(sampled, bare)} "
            "when sized for delays.",
            price_note(sampled.plan),
            *broken_limits({f"The plan for {name.lower()}": each.plan for name, each in sized.items()}),
        ),
        cases=tuple(each.first for each in done.values()),
        weights=sampled.weights,
        tables=(
            promise_table("Storage sized for", sized),
            Table(
                "Delivered", pd.DataFrame(rows), "All three have the same trajectories and the same episodes."
            ),
            Table("The storage", pd.DataFrame(sites, columns=["Sized for", "Sites and ratings"])),
        ),
    )
    saving = sampled.saving("total_cost", timetable)
    cases = {name: each.record(bare) | {"appraisal": appraisal_of(each.plan)} for name, each in done.items()}
    return Findings(
        report,
        {"currency": context.scenario.tariff.currency, "cases": cases}
        | {"saving": saving.mean, "saving_interval": saving.interval},
        pd.DataFrame({"case": name} | each.row(bare) for name, each in done.items()),
        range(config.episodes),
        {f"plans/{name}.npz": done[name].plan.save for name in ("timetable", "sampled-delays")},
    )
