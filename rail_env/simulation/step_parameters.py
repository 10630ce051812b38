"""What a step reads and never changes: a plan, laid out as arrays for the kernels."""

import math
from typing import Any, NamedTuple

import numpy as np

from rail_env.basics.arrays import Floats, Ints, Singles
from rail_env.compiled.packed import owned
from rail_env.economy.episode_tariff import EpisodeTariff
from rail_env.economy.step_cost import StepTariff, step_tariff_of
from rail_env.plan import Day, Plan
from rail_env.scenario.schema import Horizon
from rail_env.simulation.actions import voltage_scales_kv
from rail_env.simulation.depots import Depots, depots_of
from rail_env.simulation.observation import Fields, Layout
from rail_env.simulation.traffic import Traffic, largest_load_mw, slots_for, traffic_of
from rail_env.storage.units import Units, units_of
from rail_env.supply.interface import Circuit
from rail_env.supply.ratings import Ratings
from rail_env.uncertainty.clouds import CloudModel


class PvPlants(NamedTuple):
    """The PV plants. They share one sky."""

    bus: Ints
    rating_mw: Floats
    mvar_per_mw: Floats
    metered_mw: Floats
    """What they take off each meter at their rating."""
    nearby_mw: Floats
    """The same off each unit's nearby load."""
    persistence: Floats
    """The share of the clouds' present deviation that is expected at each step ahead, from 0 to H."""
    total_mw: float
    step_s: int


class DayTables(NamedTuple):
    """[day, step, ...], held past the last step. The arrays in single precision are observation entries."""

    first_step: Ints
    """Of the horizon, among the steps of the service day."""
    price_per_mwh: Floats
    export_price_per_mwh: Floats
    shortfall_price: Floats
    """[day, unit], as is the next."""
    surplus_price: Floats
    deferred_price: Floats
    """By day: of a MWh that commands push past the episode's end."""
    clear_sky: Floats
    """As a share of 1,000 W/m²."""
    clearness: Floats
    reactive_mvar: Floats
    reactive_relief_mw: Singles
    """[day, step × meter]: what that takes off each meter."""
    planned: Singles
    """The entries of all the fields that the plan alone decides, but for the next two."""
    grid_ref: Singles
    soc_ref: Singles


class Parameters(NamedTuple):
    """All of a plan that a step needs."""

    circuit: Circuit
    units: Units
    tariff: StepTariff
    traffic: Traffic
    depots: Depots
    pv: PvPlants
    days: DayTables
    substation_meter: Ints
    ratings: Ratings
    base_mw: Floats
    """By meter."""
    resting_mw: Singles
    """With no train in service and no sun: each meter's reading, and then each unit's nearby load."""
    voltage_scales_kv: Floats
    starts: Fields[int]
    """Where each field of the observation starts, or -1."""
    planned_at: Ints
    """Where each entry of `DayTables.planned` lies in the observation."""
    power_scale_mw: float
    leg_scale: float
    speed_scale_mps: float
    window_steps: int
    """Of the demand charge that the observation shows."""
    foresight: bool


def parameters_of(
    plan: Plan, tariff: EpisodeTariff, clouds: CloudModel, foresight: bool, train_control: bool
) -> tuple[Parameters, Layout]:
    """A plan's parameters, and the layout of the observations that the kernel writes from them."""
    scenario = plan.scenario
    horizon = scenario.horizon
    network = plan.railway.network
    meters = len(scenario.meters)
    units = units_of(plan.units, scenario, network.station_bus)
    nearness = network.nearness(units.bus)
    depots = depots_of(plan.railway)
    traffic = traffic_of(plan.railway, plan.runs, nearness, depots)
    pv = _pv_plants(plan, clouds, nearness)
    base_mw = np.bincount(network.substation_meter, scenario.base_loads_mw).astype(float)
    resting_mw = depots.fleet_mw * depots.shares(network, nearness)
    resting_mw[:meters] += base_mw
    highest_mw = largest_load_mw(traffic, meters) + resting_mw[:meters].max()
    other_mw = max(pv.total_mw, units.power_mw.sum(), tariff.set_mw.max())
    scale_mw = float(max(highest_mw, *pv.metered_mw, other_mw / 5, 0.1))
    layout = Layout(plan, scale_mw, foresight, slots_for(traffic) if train_control else 0)
    planned = [layout.fields[name].slice for name in _planned_fields(plan.days[0], horizon, tariff)]
    parameters = Parameters(
        circuit=owned(network.circuit),
        units=units,
        traffic=traffic,
        depots=depots,
        pv=pv,
        substation_meter=owned(network.substation_meter),
        ratings=owned(network.ratings),
        base_mw=base_mw,
        resting_mw=resting_mw.astype(np.float32),
        voltage_scales_kv=voltage_scales_kv(scenario.supply),
        starts=layout.starts,
        planned_at=np.r_[tuple(planned)].astype(np.uint32),
        power_scale_mw=scale_mw,
        leg_scale=layout.leg_scale,
        speed_scale_mps=layout.speed_scale_mps,
        window_steps=tariff.demand[0].window_s // horizon.step_s,
        foresight=foresight,
        **day_parameters(plan, tariff, units, layout),
    )
    return parameters, layout


def day_parameters(plan: Plan, tariff: EpisodeTariff, units: Units, layout: Layout) -> dict[str, Any]:
    """The fields of `Parameters` that depend on the plan's days."""
    rows = [_day_row(plan, day, tariff, units, layout) for day in plan.days]
    return {
        "tariff": step_tariff_of(tariff, plan.scenario.horizon, [day.start for day in plan.days]),
        "days": DayTables(
            **{name: np.array([row[name] for row in rows], order="C") for name in DayTables._fields}
        ),
    }


def _day_row(plan: Plan, day: Day, tariff: EpisodeTariff, units: Units, layout: Layout) -> dict[str, Any]:
    horizon = plan.scenario.horizon
    held = np.minimum(np.arange(horizon.steps + horizon.forecast_steps), horizon.steps - 1)
    shortfall, surplus = tariff.settlement_prices(units.efficiency, float(day.price_per_mwh.mean()))
    planned = [layout.encode(name, values) for name, values in _planned_fields(day, horizon, tariff).items()]
    reactive_share = plan.railway.network.meter_share[units.bus].imag
    return {
        "first_step": day.start_s // horizon.step_s,
        "price_per_mwh": day.price_per_mwh,
        "export_price_per_mwh": tariff.export_prices(day.start, day.price_per_mwh),
        "shortfall_price": shortfall,
        "surplus_price": surplus,
        "deferred_price": tariff.deferred_price(day.price_per_mwh),
        "clear_sky": day.clear_sky_w_m2[held] / 1000,
        "clearness": day.clearness[held],
        "reactive_mvar": day.reactive_mvar[held[: horizon.steps + 1]],
        "reactive_relief_mw": (day.reactive_mvar[held] @ reactive_share).astype(np.float32).ravel(),
        "planned": np.column_stack(planned),
        "grid_ref": layout.encode("grid_ref_mw", day.grid_mw[held]).ravel(),
        "soc_ref": layout.encode("soc_ref", day.soc[held]).ravel(),
    }


def _planned_fields(day: Day, horizon: Horizon, tariff: EpisodeTariff) -> dict[str, Any]:
    """The observation's fields that the plan alone decides, at each step and after the last."""
    step = np.arange(horizon.steps + 1)
    now = np.minimum(step, horizon.steps - 1)
    in_an_hour = np.minimum(step + math.ceil(1 / horizon.step_h), horizon.steps - 1)
    elapsed_s = step * horizon.step_s
    window_s = tariff.demand[0].window_s
    return {
        "progress": step / horizon.steps,
        "hour": (day.start_s + elapsed_s) / 3600 % 24,
        "window_progress": elapsed_s % window_s / window_s,
        "price_per_mwh": day.price_per_mwh[now],
        "next_price_per_mwh": day.price_per_mwh[in_an_hour],
        "mean_price_per_mwh": np.full(len(step), day.price_per_mwh.mean()),
        "power_ref_mw": day.power_mw[now],
        "reactive_ref_mvar": day.reactive_mvar[now],
        "planned_peak_mw": _planned_peak_mw(day, tariff)[now],
    }


def _planned_peak_mw(day: Day, tariff: EpisodeTariff) -> Floats:
    """[step, meter]: the lowest among the priced charges in force. With none priced, the observed one's."""
    charges = np.flatnonzero(tariff.price_per_mw).tolist() or [0]
    is_in_force = tariff.windows(day.start)[charges, :, np.newaxis] >= 0
    peak_mw = tariff.peaks_mw(day.start, day.grid_mw)[charges, np.newaxis]
    return np.where(is_in_force, peak_mw, np.inf).min(axis=0)


def _pv_plants(plan: Plan, clouds: CloudModel, nearness: Floats) -> PvPlants:
    plants = plan.scenario.pv
    horizon = plan.scenario.horizon
    network = plan.railway.network
    bus = np.array([network.station_bus[each.at] for each in plants], np.int64)
    rating_mw = np.array([each.rating_mw for each in plants], float)
    mvar_per_mw = np.array([each.mvar_per_mw for each in plants], float)
    share = network.meter_share[bus]
    return PvPlants(
        bus=bus,
        rating_mw=rating_mw,
        mvar_per_mw=mvar_per_mw,
        metered_mw=rating_mw @ share.real + rating_mw * mvar_per_mw @ share.imag,
        nearby_mw=rating_mw @ nearness[bus],
        persistence=clouds.persistence(horizon.step_s * np.arange(horizon.forecast_steps + 1, dtype=float)),
        total_mw=float(rating_mw.sum()),
        step_s=horizon.step_s,
    )
