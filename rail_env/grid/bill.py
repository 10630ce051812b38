"""The bill (20), charged step by step: energy, each meter's peak as it rises, and the SOC left at the end."""

from typing import NamedTuple

import numpy as np

from rail_env.arrays import Floats
from rail_env.compiled import kernel
from rail_env.scenario import Scenario


class Rates(NamedTuple):
    """The tariff, for the kernel. Prices are per MWh and per MW."""

    peak_set_mw: Floats
    peak_price: float
    export_share: float
    wear_price: float
    unserved_price: float
    window_steps: int
    steps: int
    step_h: float


class Meters(NamedTuple):
    """[lane, meter]: the present reading, the sum of the open window's readings, and the peak so far."""

    power_mw: Floats
    window_mw: Floats
    peak_mw: Floats


def rates_of(scenario: Scenario) -> Rates:
    return Rates(
        peak_set_mw=np.array(scenario.peak_set_mw, float),
        peak_price=float(scenario.peak_price_per_mw),
        export_share=float(scenario.tariff.export_share),
        wear_price=float(scenario.storage.wear_cost_per_mwh),
        unserved_price=float(scenario.tariff.unserved_cost_per_mwh),
        window_steps=scenario.peak_window_steps,
        steps=scenario.horizon.steps,
        step_h=scenario.horizon.step_h,
    )


def settlement_prices(scenario: Scenario, mean_price: float) -> tuple[float, float]:
    """What a stored MWh costs if it is missing at the end, and what it earns if it is left over.

    A missing one must be bought again, which raises a peak even when it is spread over a whole horizon.
    """
    price, efficiency = max(mean_price, 0.0), scenario.storage.efficiency
    peak_price = scenario.peak_price_per_mw / scenario.horizon.duration_h
    return (price + peak_price) / efficiency, price * efficiency


@kernel
def energy_cost(rates: Rates, meters: Meters, lane: int, price: float) -> float:
    billed_mw = 0.0
    for power_mw in meters.power_mw[lane]:
        billed_mw += power_mw if power_mw > 0 else rates.export_share * power_mw
    return price * billed_mw * rates.step_h


@kernel
def peak_cost(rates: Rates, meters: Meters, lane: int, step: int) -> float:
    """Add the step's import to the open window. When the window closes, charge the rise of the peak."""
    filled = step % rates.window_steps + 1
    rise_mw = 0.0
    for meter in range(len(rates.peak_set_mw)):
        meters.window_mw[lane, meter] += max(meters.power_mw[lane, meter], 0.0)
        if filled == rates.window_steps or step == rates.steps - 1:
            mean_mw, peak_mw = meters.window_mw[lane, meter] / filled, meters.peak_mw[lane, meter]
            rise_mw += max(mean_mw - max(peak_mw, rates.peak_set_mw[meter]), 0.0)
            meters.peak_mw[lane, meter] = max(peak_mw, mean_mw)
            meters.window_mw[lane, meter] = 0.0
    return rates.peak_price * rise_mw
