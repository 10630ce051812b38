"""The scenario's tables for the lines and their power supply."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from rail_env.scenario.fields import Keys, Name

# Voltage limits are those of EN 50163. The source voltage and the impedances are typical values.
_15_KV = {"brief_min_kv": 11, "min_kv": 12, "derate_below_kv": 14.25, "max_kv": 17.25, "brief_max_kv": 18}
_25_KV = {"brief_min_kv": 17.5, "min_kv": 19, "derate_below_kv": 22.5, "max_kv": 27.5, "brief_max_kv": 29}
_TYPICAL = ("source_kv", "source_r_ohm", "source_x_ohm", "r_ohm_per_km", "x_ohm_per_km")
PRESETS: dict[str, dict[str, float]] = {
    "15kV-16.7Hz": _15_KV | dict(zip(_TYPICAL, (16.5, 0.05, 1.2, 0.10, 0.11), strict=True)),
    "25kV-50Hz": _25_KV | dict(zip(_TYPICAL, (26.25, 0.2, 2.5, 0.10, 0.30), strict=True)),
    "25kV-60Hz": _25_KV | dict(zip(_TYPICAL, (26.25, 0.2, 3.0, 0.10, 0.36), strict=True)),
}

Kilovolts = Annotated[float, Field(ge=3, le=100)]
Ohms = Annotated[float, Field(ge=0, le=40)]
OhmsPerKm = Annotated[float, Field(ge=0.002, le=2)]
SpeedLimit = Annotated[float, Field(ge=5, le=600)]


class Supply(Keys):
    """The AC supply system. Values that are left out come from the system's preset."""

    system: Literal["15kV-16.7Hz", "25kV-50Hz", "25kV-60Hz"] = Field(description="The preset")
    source_kv: Kilovolts = Field(description="The substations' voltage at no load")
    source_r_ohm: Ohms = Field(description="A substation's resistance")
    source_x_ohm: Ohms = Field(description="A substation's reactance")
    r_ohm_per_km: OhmsPerKm = Field(description="The contact line's resistance")
    x_ohm_per_km: OhmsPerKm = Field(description="The contact line's reactance")
    brief_min_kv: Kilovolts = Field(description="At this voltage trains can draw nothing")
    min_kv: Kilovolts = Field(description="The lowest permanent voltage")
    derate_below_kv: Kilovolts = Field(description="Below this voltage trains draw less")
    max_kv: Kilovolts = Field(description="The highest permanent voltage; above it braking energy is burnt")
    brief_max_kv: Kilovolts = Field(description="At this voltage all braking energy is burnt")
    max_bus_spacing_km: float = Field(
        10, ge=0.05, le=200, description="Section posts are inserted to keep this"
    )
    base_load_mw: float = Field(0, ge=0, le=100, description="Other load, split equally between the meters")

    @model_validator(mode="before")
    @classmethod
    def _fill_from_preset(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        system = str(given.get("system", "15kV-16.7Hz"))
        for name, preset in PRESETS.items():
            if name.lower() == system.lower().replace(" ", ""):
                return preset | given | {"system": name}
        raise ValueError(f"system {system!r} is none of {', '.join(PRESETS)}; DC supply is not modelled")

    @model_validator(mode="after")
    def _voltages_rise(self) -> Self:
        if not self.brief_min_kv < self.derate_below_kv < self.source_kv < self.max_kv < self.brief_max_kv:
            raise ValueError("brief_min_kv, derate_below_kv, source_kv, max_kv and brief_max_kv must rise")
        if self.min_kv >= self.source_kv:
            raise ValueError("min_kv must be below source_kv")
        return self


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
    r_ohm_per_km: OhmsPerKm | None = Field(None, description="In place of the supply's")
    x_ohm_per_km: OhmsPerKm | None = Field(None, description="In place of the supply's")
    speed_limits_km_kmh: tuple[tuple[float, SpeedLimit], ...] = Field(
        (), description="Pairs of position and the limit from there on"
    )
    gradients_km_permil: tuple[tuple[float, Annotated[float, Field(ge=-150, le=150)]], ...] = Field(
        (), description="Pairs of position and the gradient from there on; uphill is positive"
    )
    track_file: str | None = Field(None, description="A TTOBench or railtoolkit file that gives both lists")
    neutral_sections_km: tuple[float, ...] = Field((), description="Where the contact line is interrupted")

    @model_validator(mode="after")
    def _positions_fit(self) -> Self:
        if len(self.distances_km) != len(self.stations) - 1:
            raise ValueError(
                f"{len(self.stations)} stations need {len(self.stations) - 1} distances_km, "
                f"not {len(self.distances_km)}"
            )
        if any(here == there for here, there in zip(self.stations, self.stations[1:], strict=False)):
            raise ValueError("a station follows itself")
        length_km = sum(self.distances_km)
        for key, positions in {
            "speed_limits_km_kmh": [km for km, _ in self.speed_limits_km_kmh],
            "gradients_km_permil": [km for km, _ in self.gradients_km_permil],
            "neutral_sections_km": list(self.neutral_sections_km),
        }.items():
            if positions != sorted(set(positions)) or not all(0 <= km < length_km for km in positions):
                raise ValueError(
                    f"the positions in {key} must rise, and lie within the line's {length_km:g} km"
                )
        return self


class Substation(Keys):
    """A voltage source behind an impedance."""

    at: Name = Field(description="The station")
    r_ohm: Ohms | None = Field(None, description="In place of the supply's source_r_ohm")
    x_ohm: Ohms | None = Field(None, description="In place of the supply's source_x_ohm")
    rating_mva: float | None = Field(
        None, ge=0.1, le=500, description="The most it may carry; no limit if absent"
    )

    def impedance_ohm(self, supply: Supply) -> complex:
        return complex(
            supply.source_r_ohm if self.r_ohm is None else self.r_ohm,
            supply.source_x_ohm if self.x_ohm is None else self.x_ohm,
        )


class PvPlant(Keys):
    """A solar plant that feeds the contact line."""

    at: Name = Field(description="The station")
    rating_mw: float = Field(gt=0, le=200, description="Its output at 1,000 W/m² on the horizontal")
    mvar_per_mw: float = Field(0, ge=-1, le=1, description="Reactive power fed with each MW")
