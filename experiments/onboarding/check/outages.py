"""`check --outages`: the same horizon with each substation out in turn, as the figures of `--json`."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

from experiments.report.content import Case
from experiments.report.loading import loadings_of
from planning.delay import delays_trains
from rail_env import Plan
from rail_env.simulation.episode import Outage
from rail_env.simulation.railway_model import model_of
from rail_env.simulation.replay import replay

NO_FEED = "feed"
"""Among what a case `breaks`. It then has no other figures."""


def outage_summary(in_service: Case, progress: Callable[[str], None]) -> dict[str, Any]:
    """The case with all substations in service, and then each outage, the worst first."""
    plan = in_service.plan
    substations = plan.scenario.substations
    outages = []
    for n, substation in enumerate(substations):
        progress(f"Outage {n + 1} of {len(substations)}: {substation.label}")
        outages.append({"out": substation.label} | _outage(plan, n))
    return {"in_service": _figures(in_service), "outages": sorted(outages, key=_severity, reverse=True)}


def _outage(plan: Plan, substation: int) -> dict[str, Any]:
    network = plan.railway.network
    stations = plan.railway.map.stations
    unfed = network.unfed(substation)
    if len(unfed):
        return {"breaks": [NO_FEED], "unfed": [stations[bus] for bus in unfed if bus < len(stations)]}
    episode = replace(model_of(plan).punctual(0), outage=Outage(substation, 0, plan.scenario.horizon.steps))
    switch = network.closed_switch(substation)
    figures = _figures(Case("", plan, replay(plan, episode)))
    return figures | {"closed_neutral_section": switch and network.bus_names[switch[0]]}


def _figures(case: Case) -> dict[str, Any]:
    """The busiest substation has the highest loading, or with no ratings the highest load in a step."""
    trace = case.delivered
    outcome = trace.outcome
    stations = case.plan.railway.map.stations
    busiest = max(loadings_of(case), key=lambda each: (each["loading"] or 0, each["step_mva"]))
    is_broken = {
        "voltage": outcome.min_voltage_kv < case.plan.scenario.supply.min_kv,
        "rating": (busiest["loading"] or 0) > 1,
        "timetable": delays_trains(outcome),
    }
    return {
        "breaks": [name for name in is_broken if is_broken[name]],
        "min_voltage_kv": outcome.min_voltage_kv,
        "min_voltage_at": case.plan.railway.network.bus_names[trace.lowest[1]],
        "busiest": busiest,
        "worst_delay_s": outcome.worst_delay_s,
        "added_delay_s": outcome.added_delay_s,
        "unserved_mwh": outcome.unserved_mwh,
        "min_voltage_kv_by_station": dict(zip(stations, trace.voltage_kv.min(axis=0).tolist(), strict=False)),
    }


def _severity(case: Mapping[str, Any]) -> tuple[float, ...]:
    """Voltages count to the volt, so that the loading and the delay decide between outages that tie."""
    if NO_FEED in case["breaks"]:
        return (1, len(case["unfed"]))
    loading = case["busiest"]["loading"] or 0
    return (0, len(case["breaks"]), -round(case["min_voltage_kv"], 3), loading, case["added_delay_s"])
