"""The dashboard's three panels. Each lists the artists that move, and updates them from a scene."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from rail_env.plan import Day, Plan
from rail_env.rendering.layout import MapLayout
from rail_env.rendering.network_map import draw_map
from rail_env.rendering.scene import Scene
from rail_env.rendering.station_names import name_stations
from rail_env.rendering.style import BLUE, GREEN, INK, LOOKS, PALE, PURPLE, RED, clock_axis, voltage_colours
from rail_env.rendering.wording import peak_label, short

_MOST_UNITS = 8
_COASTING_MW = 0.3


class MapPanel:
    """The trains on a line that is coloured by its voltage."""

    def __init__(self, figure: Figure, plan: Plan, train_control: bool) -> None:
        self._scenario = plan.scenario
        self._layout = MapLayout(plan.railway)
        supply = plan.scenario.supply
        axes = figure.add_axes((0.0, 0.31, 0.74, 0.63))
        self._line, markers = draw_map(axes, plan, self._layout)
        name_stations(axes, plan, self._layout, {}, 8)
        colours = voltage_colours(supply.source_kv, supply.derate_below_kv, supply.max_kv, "#cfd3d8")
        self._line.set(
            **colours, linewidth=5, color=None, array=np.full(len(self._layout.spans), supply.source_kv)
        )
        scale = figure.add_axes((0.77, 0.375, 0.2, 0.016))
        ticks_kv = [supply.derate_below_kv, supply.source_kv, supply.max_kv]
        figure.colorbar(
            self._line, scale, orientation="horizontal", ticks=ticks_kv, extend="both", format="%g"
        )
        scale.set_title("Line voltage (kV)")
        kinds = (
            ("Train drawing power", "^", PURPLE),
            ("Train coasting or at rest", "D", PURPLE),
            ("Train braking", "v", PURPLE),
        )
        self._trains = [
            axes.plot([], [], marker, ms=7 if marker == "D" else 11, mfc=face, mec=INK, label=label)[0]
            for label, marker, face in kinds
        ]
        frame: dict[str, Any] = {"ms": 19, "mfc": "none", "mew": 2, "zorder": 4}
        (self._held,) = axes.plot([], [], "s", mec=RED, label="Train held", **frame)
        (self._capped,) = axes.plot([], [], "o", mec=BLUE, label="Train capped", **frame)
        commands = [self._held, self._capped]
        if train_control:
            figure.legend(handles=commands, loc=(0.48, 0.945), ncols=2, fontsize=7.5, markerscale=0.55)
        keys = [*markers, *self._trains]
        figure.legend(
            handles=keys, loc="upper left", bbox_to_anchor=(0.76, 0.655), fontsize=7.5, markerscale=0.65
        )
        figure.text(0.02, 0.955, short(plan.scenario.name, 40), size=13, weight="bold")
        self._clock = figure.text(0.77, 0.955, "", size=13)
        self.moving: list[Artist] = [self._line, *keys, *commands, self._clock]

    def update(self, scene: Scene) -> None:
        trains = scene.trains
        layout = self._layout
        self._line.set_array(scene.voltage_kv[layout.spans].mean(axis=1))
        xy = np.einsum("ts,tsk->tk", trains.share, layout.bus_km[trains.bus])
        kind = np.digitize(-trains.power_mw, [-_COASTING_MW, _COASTING_MW])
        for n, markers in enumerate(self._trains):
            markers.set_data(*xy[kind == n].T)
        self._held.set_data(*xy[trains.is_held].T)
        self._capped.set_data(*xy[trains.cap > 0].T)
        self._clock.set_text(f"{scene.day.time_at(scene.elapsed_s):%Y-%m-%d  %H:%M:%S}")


class StoragePanel:
    """A bar for each unit's state of charge, with a mark where the plan has it."""

    def __init__(self, figure: Figure, plan: Plan) -> None:
        units = plan.units[:_MOST_UNITS]
        axes = figure.add_axes((0.87, 0.7, 0.1, 0.19))
        self._rows = np.arange(len(units))
        width_pt = min(12, 70 / max(len(units), 1))
        # Importing pandapower makes round ends matplotlib's default, which would lengthen each bar.
        axes.hlines(self._rows, 0, 100, PALE, linewidth=width_pt, capstyle="butt")
        self._bars = LineCollection([], colors=GREEN, linewidths=width_pt, capstyle="butt")
        axes.add_collection(self._bars)
        (self._planned,) = axes.plot([], [], "|", color=INK, markersize=width_pt + 4, markeredgewidth=1.5)
        axes.set_yticks(self._rows, [short(unit.site, 15) for unit in units], size=8)
        axes.set(xlim=(0, 100), ylim=(max(len(units), 1) - 0.5, -0.5), xticks=[0, 50, 100])
        axes.tick_params(left=False, labelsize=8)
        axes.spines["left"].set_visible(False)
        axes.grid(False)
        capped = f", first {len(units)}" if len(plan.units) > len(units) else ""
        figure.text(0.77, 0.9, f"Charge (%) and plan{capped}", size=9.5)
        self.moving: list[Artist] = [self._bars, self._planned]

    def update(self, scene: Scene) -> None:
        self._bars.set_segments([np.array([(0, row), (100 * scene.soc[row], row)]) for row in self._rows])
        self._planned.set_data(100 * scene.day.soc[scene.step, self._rows], self._rows)


class GridPanel:
    """The day's planned grid power, and over it the power delivered in each step that was rendered."""

    def __init__(self, figure: Figure, plan: Plan) -> None:
        self._scenario = plan.scenario
        horizon = plan.scenario.horizon
        self._axes = axes = figure.add_axes((0.07, 0.075, 0.9, 0.2))
        self._time_s = (np.arange(horizon.steps) + 0.5) * horizon.step_s
        self._delivered_mw = np.full(horizon.steps, np.nan)
        (self._planned,) = axes.plot([], [], label="Planned", **LOOKS["Planned"])
        (self._delivered,) = axes.plot([], [], marker=".", ms=3, label="Delivered", **LOOKS["Delivered"])
        (self._now,) = axes.plot([], [], "o", color=BLUE, markersize=5, clip_on=False)
        axes.set(ylabel="Grid power (MW)", xlabel="Local time")
        axes.legend(loc="lower left", bbox_to_anchor=(0, 0.97), ncols=2, borderaxespad=0)
        self._reading = figure.text(0.97, 0.283, "", ha="right")
        self.moving: list[Artist] = [self._delivered, self._now, self._reading]

    def begin(self, day: Day) -> None:
        planned_mw = day.grid_mw.sum(axis=1)
        self._delivered_mw[:] = np.nan
        self._planned.set_data(self._time_s, planned_mw)
        self._axes.set_ylim(min(planned_mw.min(), 0) * 1.3 - 0.1, max(planned_mw.max(), 0.5) * 1.3)
        clock_axis(self._axes, self._scenario, day)

    def widen_for(self, scene: Scene) -> bool:
        """Make room for a reading that is off the scale, and say whether that was needed."""
        low_mw, high_mw = self._axes.get_ylim()
        if low_mw <= scene.grid_mw <= high_mw:
            return False
        self._axes.set_ylim(min(low_mw, 1.3 * scene.grid_mw), max(high_mw, 1.3 * scene.grid_mw))
        return True

    def update(self, scene: Scene) -> None:
        self._delivered_mw[scene.step] = scene.grid_mw
        self._delivered.set_data(self._time_s, self._delivered_mw)
        # A line across steps that were not rendered would hide their peaks, so a lone reading is a dot.
        seen = np.pad(~np.isnan(self._delivered_mw), 1)
        self._delivered.set_markevery(seen[1:-1] & ~seen[:-2] & ~seen[2:])
        self._now.set_data([self._time_s[scene.step]], [scene.grid_mw])
        self._reading.set_text(f"{peak_label(self._scenario).capitalize()} so far: {scene.peak_mw:.2f} MW")
