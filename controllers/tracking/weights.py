"""The scaling functions of (36, 37). Each is monotone and lies from 1 / (1 + gain) or 1 up to 1 + gain."""

import numpy as np

from rail_env.basics.arrays import Floats


def price_factor(price: Floats, mean_price: Floats, gain: float) -> Floats:
    """φ_ρ = (1 + gain) ^ ((ρ - mean) / (|ρ| + |mean|)): 1 at the day's mean price, at any sign of either."""
    return (1 + gain) ** ((price - mean_price) / (np.abs(price) + np.abs(mean_price) + 1e-9))


def soc_factor(level: Floats, gain: float) -> Floats:
    """φ_soc = 1 + gain (2 level - 1)⁴: 1 midway between the SOC's limits, 1 + gain at either."""
    return 1 + gain * (2 * level - 1) ** 4


def uncertainty_factor(pv_uncertainty: Floats, gain: float) -> Floats:
    """φ_σ = 1 + gain σ_pv, for an indicator from 0 to 1."""
    return 1 + gain * pv_uncertainty


def headroom_factor(needed_mwh: Floats, stored_mwh: Floats, gain: float) -> Floats:
    """φ_need = 1 + gain needed / (needed + stored), for the energy that the forecast has above the level."""
    return 1 + gain * needed_mwh / (needed_mwh + stored_mwh + 1e-12)
