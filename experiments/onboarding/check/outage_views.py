"""The figures of `outages.py` for a reader: in words, ranked in a table, and along the line."""

from collections.abc import Iterator, Mapping
from typing import Any

import pandas as pd

from experiments.onboarding.check.outages import NO_FEED
from experiments.report.charts.chart import Chart, legend_above, new_figure
from experiments.report.charts.distance import coverage, distance_axis, panel_heights_in
from experiments.report.content import Table
from experiments.report.corridors import corridors_of
from planning.delay import NOTICED_S, delay_in_words
from planning.dispatch.supply_kind import kind_of
from rail_env import Plan
from rail_env.basics.validation import listed
from rail_env.rendering.style import BLUE, GREY, INK, ORANGE, PURPLE, RED
from rail_env.rendering.wording import short
from rail_env.scenario.systems import voltage_text

Figures = Mapping[str, Any]

_WORST_COLOURS = (RED, ORANGE, PURPLE)
_BY_STATION = "min_voltage_kv_by_station"


def outage_sentences(plan: Plan, summary: Figures) -> Iterator[str]:
    """How many outages break something, and the worst by each measure."""
    cases = summary["outages"]
    breaking = sum(bool(case["breaks"]) for case in cases)
    yield f"Single outages that break a limit or delay trains: {breaking} of {len(cases)}."
    for case in cases:
        if NO_FEED in case["breaks"]:
            yield f"With {case['out']} out, nothing feeds {listed(case['unfed'])}."
    fed = _fed(summary)
    if not fed:
        return
    lowest = min(fed, key=lambda case: case["min_voltage_kv"])
    place = f"{kind_of(plan.scenario).at_bus} {lowest['min_voltage_at']}"
    yield f"The voltage is lowest with {lowest['out']} out: {voltage_text(lowest['min_voltage_kv'])} {place}."
    loaded = max(fed, key=lambda case: case["busiest"]["loading"] or 0)
    if loading := loaded["busiest"]["loading"]:
        where = loaded["busiest"]["substation"]
        yield f"The loading is highest with {loaded['out']} out: {100 * loading:.0f} % at {where}."
    late = max(fed, key=lambda case: case["added_delay_s"])
    if late["worst_delay_s"] >= NOTICED_S:
        delay = delay_in_words(late["worst_delay_s"], late["added_delay_s"])
        yield f"Trains lose most with {late['out']} out: {delay}."


def outage_table(plan: Plan, summary: Figures) -> Table:
    """A row for each outage, the worst first, and then one with none."""
    cases = [*summary["outages"], summary["in_service"] | {"out": "(none)"}]
    rows = pd.DataFrame([_row(plan, case) for case in cases], dtype=object).dropna(axis=1, how="all")
    rows["Breaks"] = [", ".join(case["breaks"]) for case in cases]
    note = "Ranked by how many things an outage breaks, and then by the voltage, the loading and the delay."
    if "Closed" in rows:
        note += " Closed is the neutral section through which a neighbour then feeds the whole area."
    return Table("Each substation out for the whole horizon", rows, note)


def line_tables(plan: Plan, summary: Figures) -> Iterator[Table]:
    """For each corridor: every station's lowest voltage, and the outage that gives it."""
    fed = _fed(summary)
    if not fed:
        return
    corridors, share = corridors_of(plan.railway)
    for corridor in corridors:
        rows = []
        for station, km in corridor.stations_km:
            worst = min(fed, key=lambda case: case[_BY_STATION][station])
            rows.append(
                {
                    "Station": station,
                    "Distance (km)": km,
                    "All in service": voltage_text(summary["in_service"][_BY_STATION][station]),
                    "Worst outage": voltage_text(worst[_BY_STATION][station]),
                    "Out": worst["out"],
                }
            )
        title = f"Lowest voltage from {rows[0]['Station']} to {rows[-1]['Station']}"
        yield Table(
            title, pd.DataFrame(rows), _along_note(summary, share) if corridor is corridors[-1] else ""
        )


def line_charts(plan: Plan, summary: Figures) -> Iterator[Chart]:
    """The same as lines, one for each outage."""
    fed = _fed(summary)
    if not fed:
        return
    supply = plan.scenario.supply
    corridors, share = corridors_of(plan.railway)
    heights_in = panel_heights_in(corridors)
    figure = new_figure(sum(heights_in) + 0.3 * len(corridors) + 1)
    panels = figure.subplots(len(corridors), sharex=True, squeeze=False, height_ratios=heights_in).ravel()
    lines = [(case, "Other outages", GREY) for case in fed[len(_WORST_COLOURS) :]]
    for case, colour in zip(fed, _WORST_COLOURS, strict=False):
        lines.append((case, f"Out: {short(case['out'], 24)}", colour))
    lines.append((summary["in_service"], "All in service", BLUE))
    for axes, corridor, height_in in zip(panels, corridors, heights_in, strict=True):
        stations, km = zip(*corridor.stations_km, strict=True)
        for case, label, colour in lines:
            axes.plot([case[_BY_STATION][each] for each in stations], km, color=colour, label=label)
        axes.axvline(supply.min_kv, color=INK, linewidth=0.8, linestyle="--", label="Limit")
        axes.axvline(
            supply.derate_below_kv,
            color=INK,
            linewidth=0.8,
            linestyle=":",
            label="Trains' current is limited",
        )
        distance_axis(axes, plan, corridor, height_in)
    panels[-1].set_xlabel("Lowest voltage (kV)")
    legend_above(figure, panels[0])
    yield Chart("outages", "Lowest voltage along the line", _along_note(summary, share), figure)


def voltage_series(summary: Figures) -> pd.DataFrame:
    """Each station's lowest voltage in each case."""
    columns = {"min_voltage_kv": summary["in_service"][_BY_STATION]}
    columns |= {f"min_voltage_kv, out: {case['out']}": case[_BY_STATION] for case in _fed(summary)}
    return pd.DataFrame(columns).round(5).rename_axis("station").reset_index()


def _fed(summary: Figures) -> list[Figures]:
    return [case for case in summary["outages"] if NO_FEED not in case["breaks"]]


def _row(plan: Plan, case: Figures) -> dict[str, Any]:
    if NO_FEED in case["breaks"]:
        return {"Out": case["out"]}
    kind = kind_of(plan.scenario)
    busiest = case["busiest"]
    return {
        "Out": case["out"],
        "Closed": case.get("closed_neutral_section"),
        "Lowest voltage": voltage_text(case["min_voltage_kv"]),
        kind.at_bus.capitalize(): case["min_voltage_at"],
        "Busiest": busiest["substation"],
        f"Peak ({kind.rating_unit})": busiest["step_mva"],
        "Loading (%)": busiest["loading"] and round(100 * busiest["loading"]),
        "Delay (s, worst)": round(case["worst_delay_s"]),
        "Delay (s, all)": round(case["added_delay_s"]),
    }


def _along_note(summary: Figures, share: float) -> str:
    note = "At the stations. Between them the voltage can be lower."
    if len(_fed(summary)) < len(summary["outages"]):
        note += " Outages that leave a section with no feed are left out."
    return note + coverage(share)
