"""The time series behind the figures, as tables for CSV files."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from experiments.report.content import Case, Content
from experiments.report.trips import DrivenTrip
from planning.dispatch.supply_kind import kind_of
from rail_env.basics.arrays import Floats


def series_of(content: Content, trips: Sequence[DrivenTrip]) -> Iterator[tuple[str, str, pd.DataFrame]]:
    """Each table's file name without its suffix, what it holds, and the table."""
    for n, each in enumerate(content.cases, 1):
        yield f"power-{n}", f"price, grid power and storage: {each.name}", _timed(each, _power(each))
    case = content.featured
    if case:
        stations = case.plan.railway.map.stations
        voltages = {f"voltage_kv: {name}": case.delivered.voltage_kv[:, n] for n, name in enumerate(stations)}
        yield "voltage", f"the voltage at each station: {case.name}", _timed(case, voltages)
        yield "substations", f"what each substation carries: {case.name}", substation_series(case)
        if content.weights:
            yield "weights", f"the adaptive weights: {case.name}", _timed(case, dict(content.weights), None)
    if trips:
        parts = {(trip.train, driving): trip.series(driving) for trip in trips for driving in trip.runs}
        table = pd.concat(parts, names=["train", "driving"]).reset_index(["train", "driving"])
        yield "trains", "the trains that are drawn, second by second", table.round(4)


def substation_series(case: Case) -> pd.DataFrame:
    """The size of each substation's load by step, without its standing load."""
    scenario = case.plan.scenario
    name = f"load_{kind_of(scenario).rating_unit.lower()}"
    loads = zip(scenario.substations, case.delivered.substation_mva.T, strict=True)
    return _timed(case, {f"{name}: {substation.label}": load for substation, load in loads})


def _power(case: Case) -> dict[str, Floats]:
    day = case.planned
    trace = case.delivered
    columns = {"price_per_mwh": day.price_per_mwh}
    for n, meter in enumerate(case.plan.scenario.meters):
        columns[f"grid_mw: {meter}"] = trace.grid_mw[:, n]
        columns[f"idle_grid_mw: {meter}"] = trace.idle_grid_mw[:, n]
        if day.planned:
            columns[f"planned_grid_mw: {meter}"] = day.grid_mw[:, n]
    for n, unit in enumerate(case.plan.units):
        columns[f"power_mw: {unit.site}"] = trace.power_mw[:, n]
        columns[f"reactive_mvar: {unit.site}"] = trace.reactive_mvar[:, n]
        columns[f"soc: {unit.site}"] = trace.soc[:, n]
        if day.planned:
            columns[f"planned_power_mw: {unit.site}"] = day.power_mw[:, n]
            columns[f"planned_soc: {unit.site}"] = day.soc[:, n]
    for name in ("min_voltage_kv", "max_voltage_kv", "bill", "burnt_mwh", "unserved_mwh"):
        columns[name] = trace.info[name]
    columns["added_delay_s"] = trace.info["added_delay_s"]
    columns["worst_delay_s"] = trace.info["worst_delay_s"]
    columns["idle_added_delay_s"] = trace.idle_added_delay_s
    columns["idle_worst_delay_s"] = trace.idle_worst_delay_s
    return columns


def _timed(case: Case, columns: dict[str, Floats], decimals: int | None = 5) -> pd.DataFrame:
    scenario = case.plan.scenario
    table = pd.DataFrame(columns)
    elapsed_s = np.arange(len(table)) * scenario.horizon.step_s
    times = [f"{case.planned.time_at(at_s):%Y-%m-%d %H:%M:%S}" for at_s in elapsed_s.tolist()]
    values = table if decimals is None else table.round(decimals)
    return pd.concat([pd.DataFrame({"local_time": times, "elapsed_s": elapsed_s}), values], axis=1)
