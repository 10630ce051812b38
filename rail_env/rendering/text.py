"""The "ansi" mode: the scene as lines of text."""

import numpy as np

from rail_env.plan import Plan
from rail_env.rendering.running_trains import RunningTrains
from rail_env.rendering.scene import Scene
from rail_env.rendering.wording import peak_label, short

_MOST_TRAINS = 12
_BAR = 20


class TextRenderer:
    def __init__(self, plan: Plan) -> None:
        self.plan = plan

    def render(self, scene: Scene) -> str:
        scenario = self.plan.scenario
        low = scene.voltage_kv.argmin()
        names = self.plan.railway.network.bus_names
        when = scene.day.time_at(scene.elapsed_s)
        lines = [
            f"{short(scenario.name)}  {when:%Y-%m-%d %H:%M:%S}  step {scene.steps_taken} of {scene.steps}",
            f"Grid     {scene.grid_mw:.2f} MW, planned {scene.planned_mw:.2f} MW; "
            f"{peak_label(scenario)} so far {scene.peak_mw:.2f} MW",
            f"Voltage  {scene.voltage_kv[low]:.2f} to {scene.voltage_kv.max():.2f} kV; "
            f"lowest at {short(names[low], 44)}",
            *self._storage(scene),
            *self._trains(scene),
        ]
        return "\n".join(lines) + "\n"

    def close(self) -> None:
        """Text holds nothing to release."""

    def _storage(self, scene: Scene) -> list[str]:
        return [
            f"Storage  {short(unit.site, 18):18} "
            f"[{'#' * round(soc * _BAR):.<{_BAR}}] {soc:4.0%} {mw:+6.2f} MW"
            for unit, soc, mw in zip(self.plan.units, scene.soc.tolist(), scene.power_mw, strict=True)
        ]

    def _trains(self, scene: Scene) -> list[str]:
        """If there is no room for all, those under a command come first."""
        railway = self.plan.railway
        trains = scene.trains
        lines = []
        is_commanded = trains.is_held | (trains.cap > 0)
        for n in sorted(np.argsort(~is_commanded, kind="stable")[:_MOST_TRAINS]):
            leg = railway.legs[railway.movements[trains.movement[n]].leg]
            lines.append(
                f"Train    {short(leg.train, 18):18} {trains.power_mw[n]:+6.2f} MW  "
                f"{short(leg.origin, 14)} > {short(leg.destination, 14)}{_remarks(trains, n)}"
            )
        more = len(trains.movement) - _MOST_TRAINS
        if more > 0:
            lines.append(f"         and {more} more in service")
        return lines


def _remarks(trains: RunningTrains, n: int) -> str:
    remarks = ""
    if trains.late_s[n] > 0.5:
        remarks += f", {trains.late_s[n]:.0f} s late"
    if trains.is_held[n]:
        remarks += ", held"
    if trains.cap[n] > 0:
        remarks += f", capped by {trains.cap[n]:.0%}"
    return remarks
