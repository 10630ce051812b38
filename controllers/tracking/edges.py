"""ω_P on level references: it rises in each step in which a meter would lie outside its band."""

from typing import NamedTuple

import numpy as np

from controllers.tracking.references import Band
from controllers.tracking.settings import TrackingSettings
from rail_env.basics.arrays import Flags, Floats, Ints
from rail_env.compiled import entry_point
from rail_env.compiled.packed import Packed, owned


class Weighed(NamedTuple):
    excess_mw: Floats
    """[observation, block, meter], as is the next. Both are as in a `Situation`."""
    grid_weight: Floats
    side: Floats
    """[observation, meter], in the first step: 1 above the band, -1 below, 0 within it or with no gain."""


class _Rules(NamedTuple):
    lengths: Ints
    meter_weight: Floats
    peak_gain: float
    export_gain: Floats
    trust: float


class Edges:
    def __init__(
        self, lengths: Ints, meter_weight: Floats, settings: TrackingSettings, has_floor: Flags
    ) -> None:
        export_gain = np.where(has_floor, float(settings.export_gain), 0.0)
        self._rules = Packed(
            owned(_Rules(lengths, meter_weight, settings.peak_gain, export_gain, settings.trust))
        )

    def weigh(self, band: Band, rows: Ints, relief_mw: Floats) -> Weighed:
        """For these rows of the band, if the storage took off `relief_mw`, [row, block, meter]."""
        weighed = Weighed(np.empty_like(relief_mw), np.empty_like(relief_mw), np.empty_like(relief_mw[:, 0]))
        _weigh(self._rules, band.load_mw, band.reference_mw, band.top_mw, rows, relief_mw, *weighed)
        return weighed


@entry_point
def _weigh(
    rules: _Rules,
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
        for meter in range(len(rules.meter_weight)):
            row, own, start = rows[n], rules.meter_weight[meter], 0
            for block in range(len(rules.lengths)):
                weight = excess = 0.0
                for step in range(start, start + rules.lengths[block]):
                    load, top = load_mw[row, step, meter], top_mw[row, step, meter]
                    grid, gain, edge, where = load - relief_mw[n, block, meter], 0.0, 0.0, 0.0
                    if grid > top and rules.peak_gain:
                        gain, edge, where = rules.peak_gain, top, 1.0
                    elif grid < 0 and rules.export_gain[meter]:
                        gain, where = rules.export_gain[meter], -1.0
                    if step == 0:
                        side[n, meter] = where
                    trust = rules.trust if step else 1.0
                    weight += trust * (own + gain)
                    excess += trust * (own * (load - reference_mw[row, step, meter]) + gain * (load - edge))
                grid_weight[n, block, meter] = weight
                excess_mw[n, block, meter] = excess / max(weight, 1e-300)
                start += rules.lengths[block]
