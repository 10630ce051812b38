"""ω_P of the default AWC-MPC, which rises in each step in which a meter would lie outside its band."""

from typing import NamedTuple

import numpy as np

from controllers.tracking.references import ImportBand
from controllers.tracking.settings import TrackingSettings
from rail_env.basics.arrays import Flags, Floats, Ints
from rail_env.compiled import entry_point
from rail_env.compiled.packed import Packed, owned


class EdgeConstants(NamedTuple):
    """What `weigh` knows of the blocks and the settings."""

    lengths: Ints
    meter_weight: Floats
    peak_gain: float
    export_gain: Floats
    trust: float


class BandWeights:
    """Each block's weight and reference, given where the meters would lie."""

    def __init__(
        self, lengths: Ints, meter_weight: Floats, settings: TrackingSettings, has_floor: Flags
    ) -> None:
        export_gain = np.where(has_floor, float(settings.export_gain), 0.0)
        constants = EdgeConstants(lengths, meter_weight, settings.peak_gain, export_gain, settings.trust)
        self.constants = Packed(owned(constants))

    def of(self, band: ImportBand, rows: Ints, relief_mw: Floats) -> tuple[Floats, Floats, Floats]:
        """For these rows of the band, if the storage took off `relief_mw`, [row, block, meter].

        Gives a `Situation`'s `excess_mw` and `grid_weight`, and each meter's side in the first step: 1 above
        the band, -1 below, and 0 within it or with no gain.
        """
        results = np.empty_like(relief_mw), np.empty_like(relief_mw), np.empty_like(relief_mw[:, 0])
        weigh(self.constants, band.load_mw, band.reference_mw, band.top_mw, rows, relief_mw, *results)
        return results


@entry_point
def weigh(
    constants: EdgeConstants,
    load_mw: Floats,
    reference_mw: Floats,
    top_mw: Floats,
    rows: Ints,
    relief_mw: Floats,
    excess_mw: Floats,
    grid_weight: Floats,
    side: Floats,
) -> None:
    """The added weight tracks the band's edge, so a block's reference is a weighted mean."""
    for n in range(len(rows)):
        for meter in range(len(constants.meter_weight)):
            row = rows[n]
            own = constants.meter_weight[meter]
            start = 0
            for block in range(len(constants.lengths)):
                weight = excess = 0.0
                for step in range(start, start + constants.lengths[block]):
                    load = load_mw[row, step, meter]
                    top = top_mw[row, step, meter]
                    grid = load - relief_mw[n, block, meter]
                    gain = edge = where = 0.0
                    if grid > top and constants.peak_gain:
                        gain = constants.peak_gain
                        edge = top
                        where = 1.0
                    elif grid < 0 and constants.export_gain[meter]:
                        gain = constants.export_gain[meter]
                        where = -1.0
                    if step == 0:
                        side[n, meter] = where
                    trust = constants.trust if step else 1.0
                    weight += trust * (own + gain)
                    excess += trust * (own * (load - reference_mw[row, step, meter]) + gain * (load - edge))
                grid_weight[n, block, meter] = weight
                excess_mw[n, block, meter] = excess / max(weight, 1e-300)
                start += constants.lengths[block]
