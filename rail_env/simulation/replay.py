"""A whole episode through the step kernel, with everything recorded."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from rail_env.arrays import Floats, Singles
from rail_env.grid.power_flow import Loads
from rail_env.plan import Outcome, Plan
from rail_env.simulation.model import Episode, model_of
from rail_env.simulation.simulator import Simulator
from rail_env.simulation.step import INFO_KEYS


@dataclass(frozen=True, eq=False)
class Trace:
    """An episode, a row a step. `soc` is that at the step's end."""

    outcome: Outcome
    info: dict[str, Floats]
    grid_mw: Floats
    idle_grid_mw: Floats
    """[step, meter]: the readings if the action had been 0."""
    soc: Floats
    power_mw: Floats
    reactive_mvar: Floats
    voltage_kv: Floats
    """[step, bus]"""
    loads: Loads
    """[step, bus]: what the trains and PV plants ask, without the storage."""


def replay(
    plan: Plan, episode: Episode, power_mw: Floats | None = None, reactive_mvar: Floats | None = None
) -> Trace:
    """Run a dispatch given as [step, unit]. What is left out is 0."""
    model = model_of(plan)
    units, none = model.tables.units, np.zeros((plan.scenario.horizon.steps, len(plan.units)))
    power_mw, reactive_mvar = (none if given is None else given for given in (power_mw, reactive_mvar))
    actions = np.hstack([power_mw / units.power_mw, reactive_mvar / units.apparent_mva])
    return record(Simulator(model, reactive_control=True), episode, lambda step, _: actions[step])


def record(simulator: Simulator, episode: Episode, act: Callable[[int, Singles], Floats]) -> Trace:
    """Run one episode in which `act(step, observation)` gives each action."""
    observations = simulator.reset([episode])
    block, steps = simulator.blocks[0], simulator.steps
    before = [*block.loads, block.idle_meters.power_mw]
    after = [
        block.flow.v_re,
        block.flow.v_im,
        block.meters.power_mw,
        block.soc,
        block.power_mw,
        block.reactive_mvar,
    ]
    # Views, so that each step's copy is one assignment.
    sources = [array.reshape(-1) for array in before + after]
    logs = [np.empty((steps, source.size)) for source in sources]
    copies, info = list(zip(logs, sources, strict=True)), np.empty((steps, len(INFO_KEYS)))
    for step in range(steps):
        for log, source in copies[: len(before)]:
            log[step] = source
        observations, info[step] = simulator.step(np.array(act(step, observations[0]), float, ndmin=2))
        for log, source in copies[len(before) :]:
            log[step] = source
    idle_grid_mw, v_re, v_im, grid_mw, soc, power_mw, reactive_mvar = logs[4:]
    loads = Loads(*logs[:4])
    if not simulator.reactive_control:
        tables = simulator.model.tables
        loads.feed_mvar[:, tables.units.bus] -= tables.days.reactive_mvar[episode.day, :steps]
    columns = dict(zip(INFO_KEYS, info.T, strict=True))
    voltage_kv = np.hypot(v_re, v_im)
    return Trace(
        outcome_of(columns), columns, grid_mw, idle_grid_mw, soc, power_mw, reactive_mvar, voltage_kv, loads
    )


def outcome_of(info: dict[str, Floats]) -> Outcome:
    """Sum up an episode from each `info` key's values at its steps."""
    extremes = {
        "peak_mw": info["peak_mw"][-1],
        "min_voltage_kv": info["min_voltage_kv"].min(),
        "max_voltage_kv": info["max_voltage_kv"].max(),
        "violation": info["cost"].sum(),
    }
    return Outcome(
        **{name: extremes[name] if name in extremes else info[name].sum() for name in Outcome.model_fields}
    )


def mean_outcome(outcomes: Iterable[Outcome], weights: Sequence[float] | None = None) -> Outcome:
    """The weighted mean of each figure, but the extremes of the voltages."""
    table = np.array([list(outcome.model_dump().values()) for outcome in outcomes])
    columns = dict(zip(Outcome.model_fields, table.T, strict=True))
    means = {name: np.average(column, weights=weights) for name, column in columns.items()}
    extremes = {
        "min_voltage_kv": columns["min_voltage_kv"].min(),
        "max_voltage_kv": columns["max_voltage_kv"].max(),
    }
    return Outcome(**means | extremes)
