"""What a step's power flow comes to: the meters' readings, the violations and the bill."""

from rail_env.basics.arrays import Floats
from rail_env.compiled import inlined, kernel
from rail_env.economy.step_cost import energy_cost, peak_cost
from rail_env.simulation.commands import deferred_mwh
from rail_env.simulation.info import (
    BILL,
    COST,
    DELAY,
    ENERGY,
    EXPORT,
    HIGH_KV,
    IDLE,
    IDLE_PENALTY,
    IMPORT,
    LOW_KV,
    PEAK,
    PEAK_MW,
    PENALTY,
    SOC,
    UNSERVED,
    UNSERVED_MWH,
    VIOLATION,
    WEAR,
)
from rail_env.simulation.running.added_delays import ON_TIME_S
from rail_env.simulation.state import State, SupplyState, coming_step
from rail_env.simulation.step_parameters import Parameters
from rail_env.supply.interface import substation_mva
from rail_env.supply.ratings import carry

ENDING_S = 120.0
"""Assumed: a command before the last so many seconds moves no lack of power past the end."""


@kernel
def read_meters(parameters: Parameters, supply: SupplyState, lane: int) -> None:
    """Fill in the meters' readings."""
    meters = supply.meters
    for meter in range(meters.power_mw.shape[1]):
        meters.power_mw[lane, meter] = parameters.base_mw[meter]
        meters.reactive_mvar[lane, meter] = 0.0
    for n in range(len(parameters.substation_meter)):
        power = substation_mva(parameters.circuit, supply.flow, n, lane)
        meters.power_mw[lane, parameters.substation_meter[n]] += power.real
        meters.reactive_mvar[lane, parameters.substation_meter[n]] += power.imag


@inlined
def measure_supply(parameters: Parameters, state: State, lane: int, info: Floats) -> None:
    band = parameters.circuit.band
    supply = state.actual
    read_meters(parameters, supply, lane)
    info[IMPORT] = info[EXPORT] = 0.0
    for power_mw in supply.meters.power_mw[lane]:
        info[IMPORT] += max(power_mw, 0.0) * parameters.tariff.step_h
        info[EXPORT] += max(-power_mw, 0.0) * parameters.tariff.step_h
    info[LOW_KV] = supply.flow.low_kv[lane]
    info[HIGH_KV] = supply.flow.high_kv[lane]
    beyond_kv = max(band.min_kv - info[LOW_KV], 0.0) + max(info[HIGH_KV] - band.limit_kv, 0.0)
    info[VIOLATION] = beyond_kv / band.source_kv
    if len(parameters.ratings.rated):
        info[VIOLATION] += _load_substations(parameters, state, lane)
    info[COST] = info[VIOLATION]  # its name in safe RL


@kernel
def _load_substations(parameters: Parameters, state: State, lane: int) -> float:
    """Heat the rated substations by the step's load, and return their summed violation."""
    ratings = parameters.ratings
    violation = 0.0
    overload = 0
    for n in ratings.rated:
        load_mva = abs(substation_mva(parameters.circuit, state.actual.flow, n, lane))
        violation += max(load_mva / ratings.peak_mva[n] - 1, 0.0)
        while overload < len(ratings.substation) and ratings.substation[overload] == n:
            violation += carry(ratings, state.heat[lane], overload, load_mva, 3600 * parameters.tariff.step_h)
            overload += 1
    return violation


@kernel
def charge_bill(parameters: Parameters, state: State, lane: int, info: Floats) -> None:
    tariff = parameters.tariff
    info[ENERGY], info[PEAK] = _meter_costs(parameters, state, state.actual, lane)
    info[UNSERVED] = tariff.unserved_price * info[UNSERVED_MWH]
    info[SOC] = _settlement(parameters, state, lane) if state.step[lane] == state.last_step[lane] else 0.0
    info[BILL] = info[ENERGY] + info[PEAK] + info[WEAR] + info[UNSERVED] + info[SOC]
    info[PENALTY] = tariff.unserved_penalty * info[UNSERVED_MWH]
    idle_energy_cost, idle_peak_cost = _meter_costs(parameters, state, state.idle, lane)
    idle_unserved_mwh = state.idle.flow.unserved_mw[lane] * tariff.step_h
    info[IDLE] = idle_energy_cost + idle_peak_cost + tariff.unserved_price * idle_unserved_mwh
    info[IDLE_PENALTY] = tariff.unserved_penalty * idle_unserved_mwh
    info[PEAK_MW] = 0.0
    for peak_mw in state.actual.meters.peak_mw[lane, 0]:
        info[PEAK_MW] += peak_mw


@kernel
def settle_commands(parameters: Parameters, state: State, lane: int, info: Floats) -> None:
    """After `charge_bill`: bill what commands push past the episode's end, and weigh saving against delay."""
    slots = state.slots
    steps_left = state.last_step[lane] - state.step[lane]
    if steps_left * parameters.traffic.step_s < ENDING_S:
        slots.lacked_mwh[lane] += state.idle.flow.unserved_mw[lane] * parameters.tariff.step_h
    if steps_left == 0 and slots.was_commanded[lane]:
        _charge_deferred(parameters, state, lane, info)
    slots.saving[lane] += info[IDLE] - info[BILL]
    slots.delay_s[lane] += info[DELAY]
    info[-1] = slots.saving[lane] / slots.delay_s[lane] if slots.delay_s[lane] > ON_TIME_S else 0.0


@inlined
def _meter_costs(parameters: Parameters, state: State, supply: SupplyState, lane: int) -> tuple[float, float]:
    """Of the step's energy, and of the rise of the peaks."""
    day = state.day[lane]
    step = state.step[lane]
    price = parameters.days.price_per_mwh[day, step]
    export_price = parameters.days.export_price_per_mwh[day, step]
    return (
        energy_cost(parameters.tariff, supply.meters, lane, price, export_price),
        peak_cost(parameters.tariff, supply.meters, lane, day, step, step == state.last_step[lane]),
    )


@kernel
def _charge_deferred(parameters: Parameters, state: State, lane: int, info: Floats) -> None:
    """The energy also counts as unserved, up to what trains that were left alone lacked near the end."""
    now = coming_step(parameters, state, lane)
    owed_mwh = deferred_mwh(parameters.traffic, state.trains, lane, now)
    owed_mwh -= deferred_mwh(parameters.traffic, state.idle_trains, lane, now)  # the supply's doing
    owed_mwh = max(owed_mwh, 0.0)
    spared_mwh = min(owed_mwh, state.slots.lacked_mwh[lane])
    cost = parameters.days.deferred_price[state.day[lane]] * owed_mwh
    cost += parameters.tariff.unserved_price * spared_mwh
    info[SOC] += cost
    info[BILL] += cost
    info[PENALTY] += parameters.tariff.unserved_penalty * spared_mwh


@kernel
def _settlement(parameters: Parameters, state: State, lane: int) -> float:
    """For the energy that the units lack or have gained."""
    days = parameters.days
    cost = 0.0
    for n in range(len(parameters.units.bus)):
        missing_mwh = (state.soc_start[lane, n] - state.soc[lane, n]) * parameters.units.energy_mwh[n]
        price = days.shortfall_price if missing_mwh > 0 else days.surplus_price
        cost += missing_mwh * price[state.day[lane], n]
    return cost
