"""The scenario's tables for the lines and their power supply."""

import math
from itertools import accumulate, pairwise
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from rail_env.scenario.duty import AC_DEFAULT, DC_DEFAULT, Duty
from rail_env.scenario.fields import Keys, Name
from rail_env.scenario.names import plain
from rail_env.scenario.systems import DC_BELOW_KV, DEFAULT, PRESETS, is_dc, system_named

Kilovolts = Annotated[float, Field(ge=0.2, le=100)]
Ohms = Annotated[float, Field(ge=0, le=40)]
OhmsPerKm = Annotated[float, Field(ge=0.002, le=2)]
HIGHEST_LIMIT_KMH = 600
SpeedLimit = Annotated[float, Field(ge=5, le=HIGHEST_LIMIT_KMH)]

_KM_PER_MILE = 1.609344
_DC_RANGE_KV = (0, DC_BELOW_KV)
_AC_RANGE_KV = (3, math.inf)


class Supply(Keys):
    """The supply system. Values that are left out come from the system's preset."""

    system: str = Field(description="The preset")
    source_kv: Kilovolts = Field(description="The substations' voltage at no load")
    source_r_ohm: Ohms = Field(description="A substation's resistance")
    source_x_ohm: Ohms | None = Field(None, description="A substation's reactance, on AC")
    r_ohm_per_km: OhmsPerKm = Field(description="The contact line's resistance, with its return")
    x_ohm_per_km: OhmsPerKm | None = Field(None, description="The contact line's reactance, on AC")
    brief_min_kv: Kilovolts = Field(description="At this voltage trains can draw nothing")
    min_kv: Kilovolts = Field(description="The lowest permanent voltage")
    derate_below_kv: Kilovolts = Field(description="Below this voltage a train's traction current is limited")
    max_kv: Kilovolts = Field(description="The highest permanent voltage; above it braking energy is burnt")
    brief_max_kv: Kilovolts = Field(description="At this voltage all braking energy is burnt")
    max_bus_spacing_km: float = Field(
        10, ge=0.05, le=200, description="Section posts are inserted to keep this"
    )
    base_load_mw: float = Field(
        0, ge=0, le=100, description="The standing load, split equally between the substations"
    )
    duty: Duty | None = Field(None, description="The overloads that a rated substation may carry")

    @model_validator(mode="before")
    @classmethod
    def _fill_from_preset(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        system = system_named(given.get("system", DEFAULT))
        stated = {key: each for key, each in given.items() if each is not None}
        return PRESETS[system] | stated | {"system": system}

    @model_validator(mode="after")
    def _voltages_rise(self) -> Self:
        lowest_kv, highest_kv = _DC_RANGE_KV if self.is_dc else _AC_RANGE_KV
        for key, kv in self:
            if key.endswith("_kv") and not lowest_kv <= kv <= highest_kv:
                raise ValueError(
                    f"{key} is {kv:g}, which is no voltage of {self.system}; set system to match"
                )
        if not self.brief_min_kv < self.derate_below_kv < self.source_kv < self.max_kv < self.brief_max_kv:
            raise ValueError("brief_min_kv, derate_below_kv, source_kv, max_kv and brief_max_kv must rise")
        if self.min_kv >= self.source_kv:
            raise ValueError("min_kv must be below source_kv")
        return self

    @property
    def is_dc(self) -> bool:
        """Whether the system has direct current."""
        return is_dc(self.system)

    @property
    def limit_kv(self) -> float:
        """Above this is a violation. On DC every braking train passes `max_kv`, for seconds at a time."""
        return self.brief_max_kv if self.is_dc else self.max_kv


class Station(Keys):
    """What is known of a station beyond its name."""

    lat: float | None = Field(None, ge=-90, le=90, description="Latitude, for the map")
    lon: float | None = Field(None, ge=-180, le=180, description="Longitude, for the map")
    min_dwell_s: float | None = Field(None, ge=0, le=3600, description="In place of the timetable's")
    max_dwell_s: float | None = Field(None, ge=0, le=86_400, description="In place of the timetable's")


class Line(Keys):
    """A chain of stations. Lines join where they share a station. Positions count from the first one."""

    name: str = Field("", description="A label")
    stations: tuple[Name, ...] = Field(min_length=2, description="The stations, in order")
    distances_km: tuple[Annotated[float, Field(ge=0.001, le=900)], ...] = Field(
        description="From each station to the next"
    )
    feeder_points: tuple[Name, ...] = Field(
        (), description="Those among its stations that are only places where it can be fed"
    )
    tracks: int = Field(1, ge=1, le=2, description="On DC, 2 gives each direction a conductor of its own")
    r_ohm_per_km: OhmsPerKm | None = Field(None, description="In place of the supply's")
    x_ohm_per_km: OhmsPerKm | None = Field(None, description="In place of the supply's")
    speed_limits_km_kmh: tuple[tuple[float, SpeedLimit], ...] = Field(
        (), description="Pairs of position and the limit from there on"
    )
    gradients_km_permil: tuple[tuple[float, Annotated[float, Field(ge=-150, le=150)]], ...] = Field(
        (), description="Pairs of position and the gradient from there on; uphill is positive"
    )
    tunnels_km: tuple[tuple[float, float], ...] | None = Field(
        None, description="Pairs of a tunnel's start and end"
    )
    track_file: str | None = Field(None, description="A table, or a TTOBench or railtoolkit file")
    neutral_sections_km: tuple[float, ...] = Field((), description="Where the contact line is interrupted")

    @model_validator(mode="after")
    def _positions_fit(self) -> Self:
        if len(self.distances_km) != len(self.stations) - 1:
            raise ValueError(
                f"{len(self.stations)} stations need {len(self.stations) - 1} distances_km, "
                f"not {len(self.distances_km)}"
            )
        if any(here == there for here, there in pairwise(self.stations)):
            raise ValueError("a station follows itself")
        for name in set(self.feeder_points).difference(self.stations):
            raise ValueError(f"feeder_points has {name!r}, which is not among its stations")
        length_km = sum(self.distances_km)
        lists = {
            "speed_limits_km_kmh": [km for km, _ in self.speed_limits_km_kmh],
            "gradients_km_permil": [km for km, _ in self.gradients_km_permil],
            "neutral_sections_km": list(self.neutral_sections_km),
        }
        for key, positions in lists.items():
            if positions != sorted(set(positions)) or not all(0 <= km < length_km for km in positions):
                raise ValueError(
                    f"the positions in {key} must rise, and lie within the line's {length_km:g} km"
                )
        ends_km = [0, *(km for tunnel in self.tunnels_km or () for km in tunnel), length_km + 1e-6]
        if ends_km != sorted(ends_km):
            raise ValueError(f"the ends in tunnels_km must rise, and lie within the line's {length_km:g} km")
        return self

    @property
    def offsets_km(self) -> list[float]:
        """Each station's position."""
        return list(accumulate(self.distances_km, initial=0.0))


class Chainage(Keys):
    """How the railway itself counts along one of its lines, which may run over several `[[lines]]`."""

    name: str = Field("", description="The line, as the files call it")
    stations: tuple[Name, ...] = Field(min_length=2, description="Two or more that it passes, in order")
    km: tuple[float, ...] = Field((), description="Each one's position, or only the first one's")
    miles: tuple[float, ...] = Field((), description="The same in miles")

    @model_validator(mode="after")
    def _positions_fit(self) -> Self:
        if bool(self.km) == bool(self.miles) or len(self.positions_km) not in (1, len(self.stations)):
            raise ValueError("give either km or miles, with a position for each station or only the first")
        if any(plain(here) == plain(there) for here, there in pairwise(self.stations)):
            raise ValueError("a station follows itself")
        return self

    @property
    def positions_km(self) -> list[float]:
        """Whichever unit they were given in."""
        return [*self.km, *(_KM_PER_MILE * miles for miles in self.miles)]


class Infrastructure(Keys):
    """The railway's own tables of its substations and its track. They are read as the scenario loads."""

    substations_file: str | None = Field(None, description="A table that replaces the [[substations]]")
    track_file: str | None = Field(None, description="A table of gradients, speed limits and tunnels")
    chainages: tuple[Chainage, ...] = Field((), description="How positions are counted")


class Substation(Keys):
    """A voltage source behind an impedance. On DC it is a rectifier, which takes no power back."""

    at: Name = Field(description="The station; with km, a name for the place")
    name: Name | None = Field(None, description="For its meter, where that differs from the station")
    km: float | None = Field(None, description="Its position. Loading turns that into a place on the line")
    line: Name | None = Field(None, description="The chainage or line of its km, where there are several")
    r_ohm: Ohms | None = Field(None, description="In place of the supply's source_r_ohm")
    x_ohm: Ohms | None = Field(None, description="In place of the supply's source_x_ohm")
    rating_mva: float | None = Field(
        None, ge=0.1, le=500, description="What it may carry continuously; no limit if absent"
    )
    duty: Duty | None = Field(None, description="In place of the supply's")
    base_load_mw: float | None = Field(
        None, ge=0, le=100, description="In place of its share of the supply's"
    )
    invert_above_kv: Kilovolts | None = Field(
        None, description="On DC, it is reversible, and takes power back above this voltage"
    )

    @model_validator(mode="after")
    def _line_has_a_km(self) -> Self:
        if self.line and self.km is None:
            raise ValueError("line goes with km")
        return self

    @property
    def label(self) -> str:
        """What its meter is called."""
        return self.name or self.at

    def duty_in(self, supply: Supply) -> str:
        """Its own, or else the supply's, or else the usual one on that system."""
        return self.duty or supply.duty or (DC_DEFAULT if supply.is_dc else AC_DEFAULT)

    def impedance_ohm(self, supply: Supply) -> complex:
        """Its own, or else the supply's."""
        return complex(
            supply.source_r_ohm if self.r_ohm is None else self.r_ohm,
            (supply.source_x_ohm if self.x_ohm is None else self.x_ohm) or 0,
        )


class PvPlant(Keys):
    """A solar plant that feeds the contact line."""

    at: Name = Field(description="The station")
    rating_mw: float = Field(gt=0, le=200, description="Its output at 1,000 W/m² on the horizontal")
    mvar_per_mw: float = Field(0, ge=-1, le=1, description="Reactive power fed with each MW")
