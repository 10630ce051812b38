"""Plans of earlier formats. Each keeps the terms under which it was made, whatever today's defaults are."""

from typing import Any

from rail_env.scenario import Scenario
from rail_env.scenario.duty import CONTINUOUS

FORMER_PENALTY_PER_MWH = 50_000
"""What format 1 billed for energy that trains lack, in any currency, unless the scenario named a price."""


def from_format_1(header: dict[str, Any]) -> None:
    """Change a plan's header into one of format 2."""
    tariff = header["scenario"]["tariff"]
    if tariff.get("peak_price_per_kw_month") or tariff.get("peak_price_per_mw"):
        tariff.setdefault("peak_window_s", 0)
    for charge in tariff.get("energy", ()):
        charge["refunded"] = True
    for substation in header["scenario"]["substations"]:
        if substation.get("rating_mva"):
            substation["duty"] = CONTINUOUS
    planning = header["scenario"].setdefault("planning", {})
    planning.setdefault("size_for", "horizon")
    if tariff.get("unserved_cost_per_mwh", FORMER_PENALTY_PER_MWH) == FORMER_PENALTY_PER_MWH:
        tariff.pop("unserved_cost_per_mwh", None)
        planning["unserved_penalty_per_mwh"] = FORMER_PENALTY_PER_MWH
        _move_penalty_out_of_bills(header)


def _move_penalty_out_of_bills(header: dict[str, Any]) -> None:
    outcomes = [day["planned"] for day in header["days"] if day["planned"]]
    appraisal = header["appraisal"]
    if appraisal:
        if appraisal["without_storage"]["unserved_cost"]:
            warning = "That counts a penalty on starved trains as money, so plan again."
            trial = appraisal.pop("trial", "")  # without one, no report repeats the yearly figures
            appraisal["verdict"] = f"{appraisal['verdict']} {warning} {trial}".strip()
        for figure in ("total_cost", "lower_bound"):
            appraisal[figure] -= appraisal["promised"]["unserved_cost"]
        outcomes += [appraisal["promised"], appraisal["without_storage"]]
        if appraisal.get("inverters"):
            outcomes.append(appraisal["inverters"]["outcome"])
    for outcome in outcomes:
        outcome["penalty"] = outcome["unserved_cost"]
        outcome["unserved_cost"] = 0.0


def beyond_format_1_defaults(scenario: Scenario) -> dict[str, Any]:
    """The scenario's values but for the defaults of format 1, so that no release changes a fingerprint."""
    tables = scenario.model_dump(mode="json", exclude_defaults=True)
    if tables["tariff"].get("peak_window_s") == 0:
        del tables["tariff"]["peak_window_s"]
    for charge, table in zip(scenario.tariff.energy, tables["tariff"].get("energy", ()), strict=True):
        table.pop("refunded", None)
        if not scenario.tariff.refunds(charge):
            table["refunded"] = False
    tables["supply"].pop("duty", None)
    for substation, table in zip(scenario.substations, tables["substations"], strict=True):
        table.pop("duty", None)
        if substation.rating_mva and substation.duty_in(scenario.supply) != CONTINUOUS:
            table["duty"] = substation.duty_in(scenario.supply)
    planning = {"size_for": scenario.planning.size_for} | tables.pop("planning", {})
    former = {"size_for": "horizon", "unserved_penalty_per_mwh": FORMER_PENALTY_PER_MWH}
    changed = {key: value for key, value in planning.items() if former.get(key) != value}
    if changed:
        tables["planning"] = changed
    return tables
