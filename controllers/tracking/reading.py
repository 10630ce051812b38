"""What the default AWC-MPC takes from an observation, as kernels.

They are the fast form of `Controller.load_mw`, and of `ceiling_mw`, `hedged` and `target_level` in
`controllers/limits.py`. A test holds the decisions of the two forms equal.
"""

from typing import NamedTuple

import numpy as np

from controllers.tracking.references import Bands
from rail_env.basics.arrays import Floats, Ints, Singles
from rail_env.compiled import inlined
from rail_env.compiled.packed import owned
from rail_env.simulation.observation import Fields


class Reader(NamedTuple):
    """The plant and the settings. An array is by meter unless it says otherwise."""

    starts: Fields[int]
    scale_mw: float
    steps: int
    window_steps: int
    share: Floats
    """[unit, meter], as is the next, which is 0 without reactive control."""
    reactive_share: Floats
    rating_mw: Floats
    """By unit, as are the next three."""
    soc_min: Floats
    soc_max: Floats
    reserve: Floats
    plan_share: float
    holds_its_soc: bool
    ends: Ints
    """Each block's last step."""
    least_mw: Floats
    correction: float
    peak_factor: Floats
    peak_reach_mw: Floats
    margin_mw: Floats
    usual_factor: float
    usual_rise_mw: Floats
    """From the planned peak to the least that the storage can usually attain."""
    caution: float
    cloud_caution: Floats
    stores_surplus: bool


def reader_of(bands: Bands, lengths: Ints) -> Reader:
    """For blocks of these lengths."""
    plant = bands.plant
    settings = bands.settings
    units = plant.units
    usual_factor = 0.0
    usual_rise_mw = np.zeros_like(plant.reach_mw)
    if settings.usual_factor and plant.overshoot_mw is not None:
        usual_factor = settings.usual_factor
        usual_rise_mw = plant.overshoot_mw - plant.lasting_mw @ np.abs(plant.share)
    reserve = np.zeros_like(units.power_mw)
    plan_share = 1.0
    if plant.holds_a_reserve:
        reserve = settings.reserve * plant.lasting_mw / units.power_mw
        plan_share = settings.plan_share
    reader = Reader(
        starts=plant.layout.starts,
        scale_mw=float(plant.layout.fields["load_mw"].scale),
        steps=plant.steps,
        window_steps=plant.window_steps,
        share=plant.share,
        reactive_share=plant.reactive_control * plant.reactive_share,
        rating_mw=units.power_mw,
        soc_min=units.soc_min,
        soc_max=units.soc_max,
        reserve=reserve,
        plan_share=float(plan_share),
        holds_its_soc=not (plant.buying_pays or plant.storing_surplus_pays),
        ends=np.cumsum(lengths) - 1,
        least_mw=plant.least_mw,
        correction=float(settings.correction),
        peak_factor=bands.by_meter * float(settings.peak_factor),
        peak_reach_mw=settings.peak_reach * plant.reach_mw,
        margin_mw=settings.peak_margin * plant.reach_mw,
        usual_factor=float(usual_factor),
        usual_rise_mw=usual_rise_mw,
        caution=float(settings.caution),
        cloud_caution=settings.cloud_caution * plant.sun_share,
        stores_surplus=plant.storing_surplus_pays,
    )
    return owned(reader)


@inlined
def read_meter(reader: Reader, raw: Singles, meter: int, load_mw: Floats) -> float:
    """Fill in the meter's column of the load, [step, column], and give its ceiling. Both are hedged."""
    meters = len(reader.least_mw)
    ceiling_mw = _ceiling_mw(reader, raw, meter)
    below_mw = max(-ceiling_mw, 0.0)
    added_mw = below_mw + reader.correction * _model_error_mw(reader, raw, meter)
    for step in range(len(load_mw)):
        load_mw[step, meter] = reader.scale_mw * raw[reader.starts.load_mw + step * meters + meter] + added_mw
    load_mw[0, meter] -= _relief_mw(
        reader, raw, reader.starts.reactive_ref_mvar, reader.reactive_share, meter
    )
    return ceiling_mw + below_mw


@inlined
def read_nearby(reader: Reader, raw: Singles, load_mw: Floats, reference_mw: Floats, top_mw: Floats) -> None:
    """Fill in the band's columns after the meters'."""
    meters = len(reader.least_mw)
    units = load_mw.shape[1] - meters
    for step in range(len(load_mw)):
        for unit in range(units):
            nearby_mw = reader.scale_mw * raw[reader.starts.nearby_mw + step * units + unit]
            load_mw[step, meters + unit] = nearby_mw
            reference_mw[step, meters + unit] = max(nearby_mw, 0.0) if reader.stores_surplus else nearby_mw
            top_mw[step, meters + unit] = np.inf


@inlined
def read_soc(reader: Reader, raw: Singles, unit: int) -> float:
    """Within its limits."""
    return min(max(np.float64(raw[reader.starts.soc + unit]), reader.soc_min[unit]), reader.soc_max[unit])


@inlined
def target_soc(reader: Reader, raw: Singles, block: int, unit: int) -> float:
    """At the block's end."""
    if reader.holds_its_soc:
        return read_soc(reader, raw, unit)
    least = reader.soc_min[unit]
    span = reader.soc_max[unit] - least
    planned = raw[reader.starts.soc_ref + reader.ends[block] * len(reader.rating_mw) + unit]
    level = min(max((planned - least) / span, 0.0), 1.0)
    return least + span * min(reader.reserve[unit] + reader.plan_share * level, 1.0)


@inlined
def _ceiling_mw(reader: Reader, raw: Singles, meter: int) -> float:
    at = reader.starts
    planned_mw = reader.scale_mw * raw[at.planned_peak_mw + meter]
    least_mw = min(reader.peak_factor[meter] * planned_mw, planned_mw + reader.peak_reach_mw[meter])
    if reader.usual_factor:
        least_mw = max(least_mw, reader.usual_factor * (planned_mw + reader.usual_rise_mw[meter]))
    ceiling_mw = max(reader.scale_mw * raw[at.peak_mw + meter] - reader.margin_mw[meter], least_mw)
    if at.due_mw < 0:
        return ceiling_mw
    hedge = reader.caution * raw[at.due_mw + meter]
    hedge += reader.cloud_caution[meter] * raw[at.pv_uncertainty] * raw[at.pv_mw]
    return ceiling_mw - reader.scale_mw * hedge / reader.window_steps


@inlined
def _model_error_mw(reader: Reader, raw: Singles, meter: int) -> float:
    at = reader.starts
    if at.meter_mw < 0:
        return 0.0
    meter_mw = reader.scale_mw * raw[at.meter_mw + meter]
    relief_mw = _relief_mw(reader, raw, at.power_mw, reader.share, meter)
    error_mw = meter_mw + relief_mw - reader.scale_mw * raw[at.modelled_mw + meter]
    return min(error_mw, meter_mw - reader.least_mw[meter])


@inlined
def _relief_mw(reader: Reader, raw: Singles, start: int, share: Floats, meter: int) -> float:
    """What the units' powers in the field that starts there take off the meter."""
    relief_mw = 0.0
    for unit in range(len(share)):
        relief_mw += raw[start + unit] * reader.rating_mw[unit] * share[unit, meter]
    return relief_mw
