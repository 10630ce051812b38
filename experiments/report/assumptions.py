"""What the results rest on: the scenario's own account of its sources, and its main values."""

import calendar
from collections.abc import Iterator

import pandas as pd

from experiments.report.content import Table
from experiments.report.guessed_inputs import inputs_table
from experiments.report.number_format import counted, number
from rail_env.economy.investment import upkeep_factor
from rail_env.plan import Plan
from rail_env.scenario import Scenario
from rail_env.scenario.charges import Charge, DemandCharge, span_text
from rail_env.scenario.economy import Storage, Technology
from rail_env.scenario.peak_keys import observed_charge, observed_price_per_mw, tariff_of
from rail_env.scenario.uncertainty import Delays

_KINDS = {
    "published": "stated in the paper",
    "sourced": "from public data",
    "derived": "worked out from published results",
    "assumed": "chosen without a source",
}


def assumptions(plan: Plan) -> Iterator[Table]:
    """The sources, the train and the supply, the other main inputs, and the tariff's charges."""
    sources = plan.scenario.sources
    if sources:
        key = " ".join(
            f"{kind.title()}: {text}." for kind, text in _KINDS.items() if kind in sources.values()
        )
        yield Table(
            "Where the inputs come from", pd.DataFrame(sources.items(), columns=["Input", "Kind"]), key
        )
    yield inputs_table(plan.scenario, plan.appraisal.doubts if plan.appraisal else None)
    values = pd.DataFrame((_railway(plan) | _economy(plan.scenario)).items(), columns=["Input", "Value"])
    yield Table(
        "The main inputs", values, "" if sources else "The scenario does not say where they come from."
    )
    if plan.scenario.tariff.energy or plan.scenario.tariff.demand:
        yield tariff_table(plan.scenario)


def tariff_table(scenario: Scenario) -> Table:
    """Each charge with its price, months and hours."""
    tariff = scenario.tariff
    currency = scenario.tariff.currency
    rows = []
    for energy in tariff.energy:
        tiers = "".join(
            f"; {t.price_per_mwh:,.6g} above {t.above:,.6g} {t.unit or energy.tier_unit}"
            for t in energy.tiers
        )
        price = f"{energy.price_per_mwh:,.6g} {currency}/MWh{tiers}"
        if tariff.export_share and not tariff.refunds(energy):
            price += "; export earns none of it"
        rows.append((energy.column, price, *_when(energy)))
    for charge in tariff_of(scenario).demand:
        rows.append((charge.column, _demand_price(charge, currency), *_when(charge)))
    others = {
        "fixed": (tariff.fixed_per_month, "month"),
        "minimum": (tariff.minimum_per_month, "month"),
        "yearly minimum": (tariff.minimum_per_year, "year"),
    }
    for name, (amount, period) in others.items():
        if amount:
            rows.append((name, f"{amount:,.2f} {currency} a {period}", "", ""))
    note = f"For each meter. Export earns {100 * tariff.export_share:g} % of the price of energy."
    if limits := [f"{key} = {limit:,g}" for key, limit in tariff.limits if limit is not None]:
        note += f" Its limits are {'ignored' if tariff.ignore_limits else 'checked'}: {'; '.join(limits)}."
    return Table(
        tariff.name or "The charges", pd.DataFrame(rows, columns=["Charge", "Price", "Months", "Hours"]), note
    )


def _demand_price(charge: DemandCharge, currency: str) -> str:
    unit = {"kw": "kW", "kva": "kVA", "kvar": "kvar"}[charge.unit]
    words = f"{charge.price_per_kw:,.6g} {currency}/{unit} a {charge.period}"
    if charge.subscribed_kw and charge.price_per_kw:
        words += f" subscribed, and {charge.penalty_per_kw:,.6g} above that"
    elif charge.penalty_per_kw:
        words = f"{charge.penalty_per_kw:,.6g} {currency}/{unit} a {charge.period}"
    words += "".join(f"; {tier.price_per_kw:,.6g} above {tier.above_kw:,.6g} {unit}" for tier in charge.tiers)
    if charge.highest > 1:
        words += f", on the mean of the {charge.highest} highest {charge.window_s} s"
    else:
        words += f", on the highest {charge.window_s} s"
    if charge.ratchet_share:
        words += f", with a ratchet of {100 * charge.ratchet_share:g} %"
    return words


def _when(charge: Charge) -> tuple[str, str]:
    def spans(hours: tuple[tuple[int, int], ...]) -> str:
        return ", ".join(map(span_text, hours)) or "none"

    hours = "all" if charge.is_all_day else spans(charge.hours)
    if charge.weekend_hours is not None and charge.weekend_hours != charge.hours:
        hours += f"; at weekends {spans(charge.weekend_hours)}"
    months = "all" if len(charge.months) == 12 else ", ".join(calendar.month_abbr[n] for n in charge.months)
    return months, hours


def _railway(plan: Plan) -> dict[str, str]:
    scenario = plan.scenario
    railway = plan.railway
    horizon = scenario.horizon
    supply = scenario.supply
    first = min(day.start for day in plan.days)
    last = max(day.start for day in plan.days)
    when = f"from {first:%Y-%m-%d %H:%M}"
    if len(plan.days) > 1:
        when = f"on {len(plan.days)} days from {first:%Y-%m-%d} to {last:%Y-%m-%d}"
    length_km = sum(section.track.length_m for section in railway.map.sections) / 1000
    values = {
        "Period": f"{horizon.duration_h:g} h {when} ({horizon.timezone}), in steps of {horizon.step_s} s",
        "Railway": f"{number(length_km)} km, {counted(len(scenario.station_names), 'station')}, "
        f"{counted(railway.movements[-1].trip + 1, 'trip')} in the timetable",
        "Supply": f"{supply.system}, {counted(len(scenario.substations), 'substation')} at "
        f"{supply.source_kv:g} kV, {sum(scenario.base_loads_mw):.3g} MW of standing load",
        "Delays": _delays(scenario.delays),
        "PV": "none",
    }
    if scenario.pv:
        rating_mw = sum(plant.rating_mw for plant in scenario.pv)
        values["PV"] = f"{rating_mw:g} MW in {counted(len(scenario.pv), 'plant')}"
    if plan.appraisal:
        values["Trajectories"] = plan.appraisal.selection
    return values


def peak_price(scenario: Scenario) -> str:
    """The charge on peaks, in words."""
    tariff = scenario.tariff
    horizon = scenario.horizon
    meters = "all substations together" if tariff.meters == "summed" else "each substation"
    if tariff.demand:
        return f"{counted(len(tariff.demand), 'demand charge')} on {meters}"
    return (
        f"{number(observed_price_per_mw(scenario))} {tariff.currency}/MW for {horizon.duration_h:g} h, "
        f"on the highest mean over {peak_window(scenario)} of {meters}"
    )


def peak_window(scenario: Scenario) -> str:
    """Such as "15 min"."""
    seconds = observed_charge(scenario).window_s
    return f"{seconds // 60} min" if seconds % 60 == 0 else f"{seconds} s"


def _economy(scenario: Scenario) -> dict[str, str]:
    tariff = scenario.tariff
    storage = scenario.technology_at()
    currency = scenario.tariff.currency
    return {
        "Peak price": peak_price(scenario),
        "Export": f"earns {100 * tariff.export_share:g} % of the energy price",
        "Storage cost": f"{storage.cost_per_kwh:,.7g} {currency}/kWh, "
        f"{storage.cost_per_kw:,.6g} {currency}/kW and {number(storage.cost_per_site)} {currency} a site; "
        f"wear {storage.wear_cost_per_mwh:,.6g} {currency}/MWh; "
        f"{storage.lifetime_years:g} years at {100 * storage.interest:g} % interest",
        "Storage upkeep": f"{100 * upkeep_factor(storage):.3g} % of the investment a year",
        "Storage": _performance(storage),
        "Storage life": f"{number(storage.cycle_life)} full cycles, each counted by its depth to the power "
        f"{storage.depth_exponent:g}, or {storage.calendar_life_years:g} years unused",
        "Storage limits": _limits(scenario.storage),
        "Energy that trains lack": _unserved(scenario),
    }


def scenario_table(scenario: Scenario) -> Table:
    """For a report that has no plan's days: each value that moves a verdict, stated or by default."""
    values = {"Delays": _delays(scenario.delays)} | _economy(scenario)
    return Table("The main inputs", pd.DataFrame(values.items(), columns=["Input", "Value"]))


def _performance(storage: Technology) -> str:
    c_rate = f"at most {storage.max_c_rate:g} MW" if storage.max_c_rate else "any power"
    return (
        f"{100 * storage.round_trip_efficiency:g} % round trip, charge kept from {100 * storage.soc_min:g} "
        f"to {100 * storage.soc_max:g} %, {c_rate} for each MWh, "
        f"{100 * storage.standby_loss_per_h:.3g} % lost an hour"
    )


def _limits(storage: Storage) -> str:
    sites = f"{counted(len(storage.fixed), 'site')} fixed"
    if not storage.fixed:
        sites = f"at most {counted(storage.max_sites, 'site')}"
    return (
        f"{sites}; a rating that Stage I chooses is at most {storage.max_energy_mwh:g} MWh (max_energy_mwh) "
        f"and {storage.max_power_mw:g} MW (max_power_mw)"
    )


def _unserved(scenario: Scenario) -> str:
    tariff = scenario.tariff
    if tariff.unserved_cost_per_mwh:
        return f"costs {tariff.unserved_cost_per_mwh:,.10g} {tariff.currency}/MWh"
    return "is counted in MWh and in delay, and as no money"


def _delays(delays: Delays) -> str:
    words = (
        f"a median of {delays.origin_median_s:g} s at a trip's origin, and of {delays.stop_median_s:g} s at "
        f"{100 * delays.stop_probability:.3g} % of its stops; at most {delays.max_delay_s:g} s"
    )
    if delays == Delays():
        words += ". These are the defaults, which are fitted to regional trains on a main line"
    return words
