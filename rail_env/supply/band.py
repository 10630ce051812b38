"""The supply's voltage limits, and how loads give way near them."""

from typing import Any, NamedTuple

from rail_env.compiled import inlined, kernel
from rail_env.compiled.lanes import higher, lower
from rail_env.scenario.supply import Supply

AUXILIARY_EDGE = 0.05
"""Auxiliaries drop out over this share of the way from `brief_min_kv` to `derate_below_kv`.

So every load is gone at `brief_min_kv`, and the power flow always has a solution above it.
"""


class Band(NamedTuple):
    """The values of the same names in the scenario's `Supply`."""

    brief_min_kv: float
    min_kv: float
    derate_below_kv: float
    source_kv: float
    max_kv: float
    brief_max_kv: float
    limit_kv: float


def band_of(supply: Supply) -> Band:
    """A supply's limits, for the kernels."""
    return Band(*(float(getattr(supply, name)) for name in Band._fields))


@kernel
def served_share(band: Band, level_kv: Any) -> Any:
    """The share of its demand that a depot or a charging unit can draw. All here take lanes too."""
    return lower(
        higher((level_kv - band.brief_min_kv) / (band.derate_below_kv - band.brief_min_kv), 0.0), 1.0
    )


@kernel
def accepted_share(band: Band, level_kv: Any) -> Any:
    """The share of the power on offer that the line can take."""
    return lower(higher((band.brief_max_kv - level_kv) / (band.brief_max_kv - band.max_kv), 0.0), 1.0)


@inlined
def train_limit_mw(band: Band, aux_mw: Any, rated_mw: Any, level_kv: Any) -> Any:
    """The most that a train can draw. It is negative below `brief_min_kv`.

    Its traction current is limited: to its rated current at `derate_below_kv`, and in a straight line to
    none at `brief_min_kv`. The auxiliaries come on top.
    """
    share = (level_kv - band.brief_min_kv) * (1 / (band.derate_below_kv - band.brief_min_kv))
    rated_ka = rated_mw * (1 / band.derate_below_kv)
    return rated_ka * share * level_kv + aux_mw * lower(share * (1 / AUXILIARY_EDGE), 1.0)


@inlined
def train_draw_mw(band: Band, asked_mw: Any, aux_mw: Any, rated_mw: Any, level_kv: Any) -> Any:
    """What a train gets of the power that it asks for."""
    return lower(asked_mw, higher(train_limit_mw(band, aux_mw, rated_mw, level_kv), 0.0))
