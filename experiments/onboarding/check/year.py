"""`check --year`: a year's energy with no storage, and where it goes."""

from collections.abc import Callable, Mapping
from typing import Any

from experiments.onboarding.check.metered import among_metered
from planning.delay import NOTICED_S, delay_in_words
from planning.load_cases.idle_days import IdleYear, idle_year, service_as_driven
from rail_env.scenario import Scenario

_PARTS = {
    "traction_gwh": "Traction",
    "auxiliaries_gwh": "Auxiliaries in service",
    "stabled_gwh": "Stabled trains",
    "empty_running_gwh": "Empty running",
    "standing_gwh": "Standing load",
    "losses_gwh": "Losses in the supply",
    "braking_reused_gwh": "Braking energy reused",
    "pv_used_gwh": "Sun used",
}
_SAVED = ("braking_reused_gwh", "pv_used_gwh")
"""The import is the other parts, less these."""


def year_summary(scenario: Scenario, progress: Callable[[str], None]) -> dict[str, Any]:
    """The figures under "year" in `check --json`."""
    service = service_as_driven(scenario)
    year = idle_year(service, progress=progress)
    imported_kwh = 1000 * year.energy_mwh.imported
    kwh_per_car_km = year.car_km and imported_kwh / year.car_km
    return {
        "year": service.scenario.horizon.date.year,
        "driving": scenario.planning.baseline_in_words,
        "import_gwh": imported_kwh / 1e6,
        "train_km": year.train_km,
        "car_km": year.car_km,
        "kwh_per_train_km": imported_kwh / year.train_km if year.train_km else None,
        "kwh_per_car_km": kwh_per_car_km,
        **_parts_gwh(year),
        "added_delay_s": year.added_delay_s,
        "worst_delay_s": year.worst_delay_s,
        "metered_railways": kwh_per_car_km and among_metered(scenario, kwh_per_car_km),
        "day_types": [
            {
                "name": name or "the scenario's own trains",
                "days": year.counts[name],
                "train_km": days.train_km,
                "import_mwh": days.energy_mwh.imported,
                "export_mwh": days.energy_mwh.exported,
            }
            for name, days in year.days.items()
        ],
        "notes": service.notes[1:],  # the first says how trains are driven
    }


def year_text(year: Mapping[str, Any]) -> str:
    """The parts as a sum, and then the days and the comparison."""
    rows = {label: -year[key] if key in _SAVED else year[key] for key, label in _PARTS.items()}
    rows = {label: gwh for label, gwh in rows.items() if abs(gwh) > 1e-4 * year["import_gwh"]}
    rows["Imported"] = year["import_gwh"]
    lines = [f"The year {year['year']}, with the trains driven {year['driving']} and no storage:"]
    for label, gwh in rows.items():
        lines.append(f"  {label:<23} {gwh:9,.2f} GWh {100 * gwh / (year['import_gwh'] or 1):5.0f} %")
    lines.append(
        f"Of {year['braking_gwh']:,.2f} GWh that braking gives back, "
        f"{year['braking_burnt_gwh']:,.2f} are burnt and {year['braking_exported_gwh']:,.2f} exported."
    )
    if year["worst_delay_s"] >= NOTICED_S:
        delay = delay_in_words(year["worst_delay_s"], year["added_delay_s"])
        lines.append(f"Low voltage delays trains by {delay} of the year.")
    for each in year["day_types"]:
        lines.append(
            f"  {each['name']}: {each['days']} days of {each['train_km']:,.0f} train-km "
            f"and {each['import_mwh']:,.1f} MWh"
        )
    return "\n".join([*lines, *filter(None, [_comparison(year)]), *year["notes"]])


def _parts_gwh(year: IdleYear) -> dict[str, float]:
    """Braking and sun share what is burnt or exported in proportion, since no meter tells them apart."""
    parts = year.energy_mwh
    fed_mwh = (parts.braking + parts.pv) or 1
    used_share = 1 - (parts.burnt + parts.exported) / fed_mwh
    mwh = {
        "traction": parts.traction,
        "auxiliaries": parts.auxiliaries,
        "stabled": parts.stabled,
        "empty_running": parts.empty_running,
        "standing": parts.standing,
        "losses": parts.losses,
        "braking": parts.braking,
        "braking_reused": used_share * parts.braking,
        "braking_burnt": parts.burnt * parts.braking / fed_mwh,
        "braking_exported": parts.exported * parts.braking / fed_mwh,
        "pv_used": used_share * parts.pv,
        "unserved": parts.unserved,
        "export": parts.exported,
    }
    return {f"{name}_gwh": each / 1000 for name, each in mwh.items()}


def _comparison(year: Mapping[str, Any]) -> str:
    if not year["train_km"]:
        return ""
    words = f"It takes {year['kwh_per_train_km']:.1f} kWh a train-km, over {year['train_km']:,.0f} km"
    metered = year["metered_railways"]
    if not metered:
        return f"{words}. To set it beside metered railways, give each [stock] its cars."
    rank = f"more than {metered['railways_below']} of" if metered["railways_below"] else "less than all"
    return (
        f"{words}, and {year['kwh_per_car_km']:.2f} kWh a car-km.\n"
        f"That is {rank} {metered['railways']} metered railways in the US "
        f"({metered['mode']}). They use {metered['lowest']:.1f} to "
        f"{metered['highest']:.1f} kWh, with a median of {metered['median']:.1f}."
    )
