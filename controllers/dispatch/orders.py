"""Holds and caps that are being decided, and the observation as it would be under them."""

import math

import numpy as np

from controllers.dispatch.timetable import Timetable
from rail_env.basics.arrays import Flags, Floats, Ints, Singles
from rail_env.basics.errors import InputError
from rail_env.compiled import entry_point
from rail_env.simulation.controller_knowledge import Plant


def require_slots(plant: Plant, name: str) -> None:
    """Refuse an environment that takes no commands."""
    if not plant.action_layout.slots:
        raise InputError(
            f"{name} commands trains, so it needs RailEnvMetroJoint-v1, RailEnvRegionalJoint-v1 or "
            "train_control=True"
        )


class Orders:
    """Those for a batch of observations. They start empty, and each call adds to them.

    Attributes:
        observations: A copy, whose forecast has the orders so far in it. The storage decides on that, or it
            would discharge for power that no train is going to draw.
        asked_mw: [observation, slot]: the traction that is left.
        load_mw: [observation, column]: the coming step of that forecast.
    """

    def __init__(self, timetable: Timetable, observations: Singles) -> None:
        self.timetable = timetable
        self.observations = observations.copy()
        self.slots = timetable.slots(self.observations)
        self.asked_mw = self.slots.asked_mw.copy()
        self._is_held = np.zeros_like(self.slots.is_ready)
        layout = timetable.plant.layout
        fields = [layout.fields[name] for name in ("load_mw", "nearby_mw") if name in layout.fields]
        self._entries = np.hstack(
            [each.start + np.arange(math.prod(each.shape)).reshape(each.shape) for each in fields]
        )
        """[step, column]: where the forecast lies in an observation."""
        self._scale_mw = np.float64(fields[0].scale)
        self.load_mw = np.ascontiguousarray(self.observations[:, self._entries[0]] * self._scale_mw)

    @property
    def can_hold(self) -> Flags:
        """[observation, slot]"""
        return self.slots.is_ready & (self.slots.allowance_s > 0.999 * self.timetable.plant.traffic.step_s)

    def forecast_mw(self, rows: Ints, steps: int) -> Floats:
        """[row, step, column], for these rows of the batch."""
        return self.observations[rows[:, np.newaxis, np.newaxis], self._entries[:steps]] * self._scale_mw

    def hold(self, is_held: Flags) -> None:
        """Keep these trains at their stops. It comes before any cut of theirs."""
        if not is_held.any():
            return
        rows = is_held.nonzero()[0]
        change_mw = self.timetable.hold_mw(self.slots.row[is_held])
        np.add.at(
            self.observations, (rows[:, np.newaxis, np.newaxis], self._entries), change_mw / self._scale_mw
        )
        np.add.at(self.load_mw, rows, change_mw[:, 0])
        self._is_held |= is_held
        self.asked_mw[is_held] = 0

    def cut(self, cut_mw: Floats) -> None:
        """Take this much more off each train's traction, as far as it has any."""
        _cut(self.timetable.share, self.slots.row, cut_mw, self.asked_mw, self.load_mw)
        self.observations[:, self._entries[0]] = self.load_mw / self._scale_mw

    def for_storage(self) -> Singles:
        """`observations` without the slots, as the environment of the storage alone has them."""
        return self.observations[:, : self.timetable.plant.layout.starts.train_mask].copy()

    def actions(self, of_storage: Floats | Singles) -> Singles:
        """The environment's, from actions that have at least the storage's parts."""
        own = of_storage[:, : self.timetable.plant.action_layout.starts.hold]
        cap = (self.slots.asked_mw - self.asked_mw) / (self.slots.asked_mw + 1e-12)
        return np.hstack([own, self._is_held, cap * ~self._is_held], dtype=np.float32)


@entry_point
def _cut(share: Floats, rows: Ints, cut_mw: Floats, asked_mw: Floats, load_mw: Floats) -> None:
    for n in range(len(rows)):
        for slot in range(rows.shape[1]):
            taken_mw = min(cut_mw[n, slot], asked_mw[n, slot])
            if taken_mw > 0:
                asked_mw[n, slot] -= taken_mw
                for column in range(share.shape[1]):
                    load_mw[n, column] -= taken_mw * share[rows[n, slot], column]
