"""The limits that a plan does not keep, in words: where, when and by how much."""

from collections.abc import Iterator, Sequence

import numpy as np

from planning.dispatch.demand import Demand
from rail_env.plan import Plan
from rail_env.simulation.replay import Trace


def shortfalls_of(plan: Plan, demand: Demand, traces: Sequence[Trace]) -> Iterator[str]:
    """Each limit's worst breach. `traces` are the plan's replays of the demand's episodes."""
    supply, names = plan.scenario.supply, plan.railway.network.bus_names
    voltage_kv = np.concatenate([trace.voltage_kv for trace in traces])
    limits = (("min_voltage_kv", supply.min_kv, -1, "below"), ("max_voltage_kv", supply.limit_kv, 1, "above"))
    for key, limit_kv, sign, side in limits:
        excesses_kv = sign * (np.concatenate([trace.info[key] for trace in traces]) - limit_kv)
        row = int(excesses_kv.argmax())
        if (excess_kv := excesses_kv[row]) > 1e-3:
            place = f"{'near' if supply.is_dc else 'at'} {names[np.argmax(sign * voltage_kv[row])]}"
            yield (
                f"the voltage {place} is {excess_kv:.3f} kV {side} its limit of {limit_kv:g} kV "
                f"at {_when(plan, demand, row)}"
            )
    unserved_mwh = np.concatenate([trace.info["unserved_mwh"] for trace in traces])
    row = int(unserved_mwh.argmax())
    if (short_mw := unserved_mwh[row] / plan.scenario.horizon.step_h) > 0.01:
        place = names[voltage_kv[row].argmin()]
        yield f"low voltage near {place} leaves trains {short_mw:.2f} MW short at {_when(plan, demand, row)}"
    yield from overloads(plan, demand, traces)


def overloads(plan: Plan, demand: Demand, traces: Sequence[Trace]) -> Iterator[str]:
    network, unit_name = plan.railway.network, "MW" if plan.scenario.supply.is_dc else "MVA"
    buses = np.array([network.station_bus[unit.site] for unit in plan.units], np.int64)
    dispatch = np.concatenate([np.hstack([trace.power_mw, trace.reactive_mvar]) for trace in traces])
    carried_mva = demand.respond(buses, dispatch[np.newaxis]).substation_mva[0]
    for substation, load_mva in zip(plan.scenario.substations, carried_mva.T, strict=True):
        if substation.rating_mva and (excess_mva := load_mva.max() - substation.rating_mva) > 1e-3:
            yield (
                f"the substation at {substation.at} carries {excess_mva:.3f} {unit_name} above its rating of "
                f"{substation.rating_mva:g} {unit_name} at {_when(plan, demand, int(load_mva.argmax()))}"
            )


def _when(plan: Plan, demand: Demand, row: int) -> str:
    episode, step = divmod(row, demand.steps)
    day = plan.days[demand.episodes[episode].day]
    return f"{day.time_at(step * plan.scenario.horizon.step_s):%Y-%m-%d %H:%M:%S}"
