"""What a plan promises, whether its storage pays, and which limits it cannot keep. All from replays."""

import datetime as dt
import math
from collections.abc import Iterator, Sequence

import numpy as np

from planning.dispatch.demand import Demand
from planning.dispatch.flows import flows_with
from planning.siting import Choice
from rail_env.grid.storage import YEAR_H, capital_recovery_factor
from rail_env.plan import Appraisal, Outcome, Plan
from rail_env.simulation.replay import Trace, mean_outcome

_BOUND_MODEL = (
    "The bound holds for these trajectories, sizing days and candidate sites, in the convex model: "
    "AC power flow by sensitivities and quadratic losses, and like steps merged ({method})."
)


def appraise(
    plan: Plan, demand: Demand, traces: Sequence[Trace], choice: Choice, selection: str, prices: str
) -> Appraisal:
    """`traces` are the plan's replays of the demand's episodes."""
    storage, weights = plan.scenario.storage, demand.weights.tolist()
    promised, without = (
        mean_outcome([each.outcome for each in run], weights) for run in (traces, demand.idle)
    )
    total_cost = promised.bill + plan.storage_cost
    # The model's cost holds the price of any broken limit, which no bill does.
    lower_bound = min(choice.lower_bound, total_cost - (choice.dispatch.cost - choice.lower_bound))
    saving, recovery = _yearly_saving(plan, promised, without), capital_recovery_factor(storage)
    energy_mwh = sum(unit.energy_mwh for unit in plan.units) or math.inf
    cycles = promised.discharged_mwh / energy_mwh * YEAR_H / plan.scenario.horizon.duration_h
    life_years = min(storage.lifetime_years, storage.cycle_life / max(cycles, 1e-9))
    shortfalls = tuple(_shortfalls(plan, demand, traces))
    return Appraisal(
        verdict=_verdict(plan, total_cost, without) + _caveats(plan, life_years, bool(shortfalls)),
        promised=promised,
        without_storage=without,
        total_cost=total_cost,
        lower_bound=lower_bound,
        gap=(total_cost - lower_bound) / (abs(total_cost) or 1),
        bound_model=_BOUND_MODEL.format(method=choice.method),
        selection=selection,
        capital_cost=plan.capital_cost,
        yearly_saving=saving,
        payback_years=plan.capital_cost / saving if plan.units and saving > 0 else None,
        net_present_value=saving / recovery - plan.capital_cost,
        cycles_per_year=cycles,
        expected_life_years=life_years,
        shortfalls=shortfalls,
        warnings=tuple(plan.railway.breaches(plan.runs)),
        prices=prices,
    )


def _yearly_saving(plan: Plan, promised: Outcome, without: Outcome) -> float:
    tariff, storage = plan.scenario.tariff, plan.scenario.storage
    horizons = YEAR_H / plan.scenario.horizon.duration_h
    peaks = 12 if tariff.peak_price_per_kw_month and not tariff.peak_prorated else horizons
    on_peak = without.peak_cost - promised.peak_cost
    upkeep = storage.upkeep_share * capital_recovery_factor(storage) * plan.capital_cost
    return peaks * on_peak + horizons * (without.bill - promised.bill - on_peak) - upkeep


def _verdict(plan: Plan, total_cost: float, without: Outcome) -> str:
    scenario, saving = plan.scenario, without.bill - total_cost
    if not plan.units:
        allowed = scenario.storage.fixed or (scenario.storage.max_sites and scenario.storage.candidates != ())
        why = "storage costs more here than it saves" if allowed else "the scenario allows no site"
        return f"Install nothing: {why}."
    units = "; ".join(f"{u.energy_mwh:.2f} MWh and {u.power_mw:.2f} MW at {u.site}" for u in plan.units)
    amount = f"{abs(saving):,.0f} {scenario.tariff.currency} in {scenario.horizon.duration_h:g} hours"
    if saving >= 0:
        percent = 100 * saving / without.bill if without.bill > 0 else 0
        share = f" ({percent:.{int(percent < 10)}f} %)" if percent else ""
        return f"Install {units}. After its own cost, the storage saves {amount}{share}."
    why = "The sites were fixed" if scenario.storage.fixed else "It is there for the supply's limits"
    return f"Install {units}. {why}: it costs {amount} more than it saves."


def _caveats(plan: Plan, life_years: float, falls_short: bool) -> str:
    words = " The supply's limits are not all met." if falls_short else ""
    if life_years < (repaid_years := plan.scenario.storage.lifetime_years):
        words += (
            f" Used like this all year, its cells last {life_years:.1f} of the {repaid_years:g} years costed."
        )
    return words


def _shortfalls(plan: Plan, demand: Demand, traces: Sequence[Trace]) -> Iterator[str]:
    """For each limit, its worst breach on the sizing days."""
    scenario, network = plan.scenario, plan.railway.network
    supply = scenario.supply

    def when(row: int) -> str:
        start = plan.days[demand.episodes[row // demand.steps].day].start
        return (
            f"{start + dt.timedelta(seconds=row % demand.steps * scenario.horizon.step_s):%Y-%m-%d %H:%M:%S}"
        )

    voltage_kv = np.concatenate([trace.voltage_kv for trace in traces])
    for limit_kv, sign, side in ((supply.min_kv, -1, "below"), (supply.max_kv, 1, "above")):
        row, bus = divmod(int(np.argmax(sign * voltage_kv)), network.size)
        if (excess_kv := sign * (voltage_kv[row, bus] - limit_kv)) > 1e-3:
            yield (
                f"the voltage at {network.bus_names[bus]} is {excess_kv:.3f} kV {side} its limit of "
                f"{limit_kv:g} kV at {when(row)}"
            )
    unserved_mw = np.concatenate([trace.info["unserved_mwh"] for trace in traces]) / scenario.horizon.step_h
    if unserved_mw[row := int(unserved_mw.argmax())] > 0.01:
        place = network.bus_names[voltage_kv[row].argmin()]
        yield f"low voltage near {place} leaves trains {unserved_mw[row]:.2f} MW short at {when(row)}"
    if np.isfinite(network.rating_mva).any():
        buses = [network.station_bus[unit.site] for unit in plan.units]
        power_mw, reactive_mvar = (
            np.concatenate([getattr(trace, name) for trace in traces])
            for name in ("power_mw", "reactive_mvar")
        )
        carried_mva = np.abs(
            flows_with(demand, np.array(buses, int), np.hstack([power_mw, reactive_mvar])).substation_mva
        )
        for substation, rating_mva, load_mva in zip(
            scenario.substations, network.rating_mva, carried_mva.T, strict=True
        ):
            if (excess_mva := load_mva.max() - rating_mva) > 1e-3:
                yield (
                    f"the substation at {substation.at} carries {excess_mva:.3f} MVA above its rating of "
                    f"{rating_mva:g} MVA at {when(int(load_mva.argmax()))}"
                )
