"""What `rail-env plan` says about a plan, in its report and on the terminal."""

from dataclasses import replace
from typing import Any

import pandas as pd

from experiments.report import Content, Table, answer
from experiments.studies.closed_loop import as_planned
from experiments.studies.plans import appraisal_of
from experiments.studies.study import Findings
from planning.dispatch.references import with_references
from rail_env import Plan
from rail_env.plan import Outcome
from rail_env.simulation.railway_model import model_of
from rail_env.simulation.replay import replay


def plan_findings(plan: Plan, command: str) -> Findings:
    """The report, the results and a row for each day."""
    plans = {"The plan": plan}
    if plan.units:
        plans = {"Without storage": _first_day_without_storage(plan), **plans}
    report = Content(
        title=f"Plan for {plan.scenario.name}",
        command=command,
        plan=plan,
        cases=tuple(as_planned(name, each).example for name, each in plans.items()),
        tables=(_bills_table(plan),),
    )
    results = {
        "plan": plan.fingerprint,
        "storage": plan.units,
        "storage_cost": plan.storage_cost,
        "appraisal": plan.appraisal,
    }
    days = pd.DataFrame(
        {"start": day.start.isoformat(), "split": day.split, "bill": day.planned.bill}
        | day.planned.model_dump()
        for day in plan.days
        if day.planned
    )
    return Findings(report, results, days, [plan.scenario.planning.seed])


def plan_summary(plan: Plan) -> list[str | Table]:
    """For the terminal: the verdict, the sites, the economics, how sure they are, and what cannot be met."""
    blocks = [appraisal_of(plan).verdict, answer.units_table(plan), _bills_table(plan)]
    if plan.units:
        figures = answer.money_figures(plan.scenario, appraisal_of(plan))
        blocks.append("\n".join(f"  {value} {meaning}" for value, meaning in figures))
    lists = {"How sure this is": answer.certainty(plan)} | answer.cautions(plan)
    blocks += ["\n- ".join([f"{heading}:", *lines]) for heading, lines in lists.items()]
    return [block for block in blocks if block]


def _first_day_without_storage(plan: Plan) -> Plan:
    """For the charts, whose references are then that day's own course."""
    bare = replace(plan, days=plan.days[:1]).with_units(())
    trace = replay(bare, model_of(bare).punctual(0))
    return replace(bare, days=(with_references(bare.days[0], trace),))


def _bills_table(plan: Plan) -> Table:
    appraisal = appraisal_of(plan)
    rows = [_bill_row(plan, "Without storage", appraisal.without_storage, 0.0, 0.0)]
    note = ""
    if rival := appraisal.inverters:
        rows.append(_bill_row(plan, "Inverters", rival.outcome, rival.owning_cost, rival.capital_cost))
        sites = "; ".join(f"{mw:g} MW at {at}" for at, mw in rival.power_mw.items())
        note = f"Inverters, with no storage: {sites}. {rival.terms}"
    if plan.units:
        rows.append(_bill_row(plan, "The plan", appraisal.promised, plan.storage_cost, plan.capital_cost))
    table = pd.DataFrame(rows)
    if not plan.scenario.supply.is_dc:  # the columns that set storage beside inverters are for DC
        table = table.drop(columns=table.filter(regex="^(Export|Burnt|Lowest|Investment)").columns)
        table.columns = table.columns.str.replace("Owning", "Storage")
        if not table["Unserved (MWh)"].any():
            del table["Unserved (MWh)"]
    if not table["Worst delay (s)"].any():
        del table["Worst delay (s)"]
    hours = f"{plan.scenario.horizon.duration_h:g} h"
    if plan.scenario.planning.size_for == "billing-period":
        return Table(f"A mean {hours} of a month, nights included, in hindsight", table, note)
    return Table(f"{hours}, as the mean of the sizing days", table, note)


def _bill_row(
    plan: Plan, name: str, outcome: Outcome, owning_cost: float, capital_cost: float
) -> dict[str, Any]:
    currency = plan.scenario.tariff.currency
    return {
        "": name,
        "Peak (MW)": outcome.peak_mw,
        "Import (MWh)": outcome.import_mwh,
        "Unserved (MWh)": outcome.unserved_mwh,
        "Worst delay (s)": round(outcome.worst_delay_s),
        "Export (MWh)": outcome.export_mwh,
        "Burnt (MWh)": outcome.burnt_mwh,
        "Lowest (V)": round(1000 * outcome.min_voltage_kv),
        f"Investment ({currency})": capital_cost,
        f"Bill ({currency})": outcome.bill,
        f"Owning ({currency})": owning_cost,
        f"Total ({currency})": outcome.bill + owning_cost,
    }
