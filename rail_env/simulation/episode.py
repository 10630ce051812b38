"""One course of a day: the delays, loads, clouds, reading errors and outage that no controller decides."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from rail_env.basics.arrays import Floats, Ints, Singles


class Outage(NamedTuple):
    """A substation that is out of service for some steps of the horizon. Its standing load stays."""

    substation: int
    first_step: int
    steps: int


NO_OUTAGE = Outage(-1, 0, 0)


@dataclass(frozen=True, eq=False)
class Episode:
    """One course of a plan's day, and the part of it that is run."""

    day: int
    primary: Ints
    """The steps of delay that arise at each movement's start, in `Railway.movements`' order."""
    load: Floats
    """The factor on each trip's power."""
    deviation: Floats
    """By the minute: the clear-sky index less its forecast."""
    uncertainty: Floats
    paid_mw: Floats | None = None
    """[charge, meter]: the peaks that a `UtilityAccount` carries in. With none, a billing period begins."""
    reading_error: Singles | None = None
    """The relative errors of the readings, in the model's `reading_shape`."""
    lag_steps: int = 0
    """How much older than the step just taken the readings are."""
    is_punctual: bool = False
    """Whether the forecast may count on each train to leave as soon as it can."""
    keeps_profiles: bool = False
    """Whether trains move as planned whatever power they get, which is Stage I's model of them."""
    outage: Outage = NO_OUTAGE
    soc: Floats | None = None
    """By unit, at the start, in place of each technology's own."""
    first_step: int = 0
    steps: int | None = None
    """With `first_step`, the part of the day's horizon that is run. Without it, the rest of the horizon."""


def as_modelled(episode: Episode) -> Episode:
    """With trains that keep their times whatever they get, so that the flow in a step depends on no other.

    That is exact under any dispatch that starves no train. For the others, a price on what trains lack stands
    for their delay, and only the replay of the final dispatch has them lose time.
    """
    return replace(episode, keeps_profiles=True)
