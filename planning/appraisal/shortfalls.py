"""The limits that a plan does not keep, in words: where, when and by how much."""

from collections.abc import Iterator, Sequence

import numpy as np

from planning.delay import NOTICED_S, duration_in_words
from planning.dispatch.load_case import LoadCase
from rail_env.plan import Plan
from rail_env.scenario.duty import duration_text
from rail_env.simulation.replay import Trace
from rail_env.supply.loading import worst_stretch


def shortfalls_of(plan: Plan, case: LoadCase, traces: Sequence[Trace]) -> Iterator[str]:
    """The broken limits, and the worst delay. `traces` are the plan's replays of the case's episodes."""
    yield from broken_limits(plan, case, traces)
    delay_s = np.concatenate([trace.info["worst_delay_s"] for trace in traces])
    if delay_s.max() >= NOTICED_S:
        late = duration_in_words(delay_s.max())
        yield f"low voltage delays a train by {late} at {_when(case, int(delay_s.argmax()))}"


def broken_limits(plan: Plan, case: LoadCase, traces: Sequence[Trace]) -> Iterator[str]:
    """Each limit's worst breach."""
    supply = plan.scenario.supply
    names = case.network.bus_names
    voltage_kv = np.concatenate([trace.voltage_kv for trace in traces])
    limits = (("min_voltage_kv", supply.min_kv, -1, "below"), ("max_voltage_kv", supply.limit_kv, 1, "above"))
    for key, limit_kv, sign, side in limits:
        excess_kv = sign * (np.concatenate([trace.info[key] for trace in traces]) - limit_kv)
        row = int(excess_kv.argmax())
        if excess_kv[row] > 1e-3:
            yield (
                f"the voltage {case.kind.at_bus} {names[np.argmax(sign * voltage_kv[row])]} is "
                f"{excess_kv[row]:.3f} kV {side} its limit of {limit_kv:g} kV at {_when(case, row)}"
            )
    unserved_mwh = np.concatenate([trace.info["unserved_mwh"] for trace in traces])
    row = int(unserved_mwh.argmax())
    short_mw = unserved_mwh[row] / plan.scenario.horizon.step_h
    if short_mw > 0.01:
        place = names[voltage_kv[row].argmin()]
        yield f"low voltage near {place} leaves trains {short_mw:.2f} MW short at {_when(case, row)}"
    yield from overloads(plan, case, traces)


def overloads(plan: Plan, case: LoadCase, traces: Sequence[Trace]) -> Iterator[str]:
    """The substations that pass their overload curve, each with its worst stretch of time."""
    unit_name = case.kind.rating_unit
    ratings = case.network.ratings
    step_s = plan.scenario.horizon.step_s
    for n in ratings.rated:
        substation = plan.scenario.substations[n]
        stretches = [worst_stretch(ratings, n, trace.substation_mva[:, n], step_s) for trace in traces]
        episode = int(np.argmax([each.loading for each in stretches]))
        first_step, duration_s, load_mva, allowed_mva = stretches[episode]
        if load_mva - allowed_mva > 1e-3:
            yield (
                f"the substation at {substation.at} carries {load_mva:.3f} {unit_name} for "
                f"{duration_text(duration_s)}, where its rating of {substation.rating_mva:g} {unit_name} "
                f"allows {allowed_mva:.3f} {unit_name}, at {_when(case, episode * case.steps + first_step)}"
            )


def _when(case: LoadCase, row: int) -> str:
    episode, step = divmod(row, case.steps)
    day = case.plan.days[case.episodes[episode].day]
    return f"{day.time_at(step * case.scenario.horizon.step_s):%Y-%m-%d %H:%M:%S}"
