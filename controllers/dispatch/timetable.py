"""The observation's slots, with what the plan says of each train's place and of the rest of its run."""

from typing import Any, NamedTuple

import numpy as np

from rail_env.basics.arrays import Flags, Floats, Ints, Record, Records, Singles
from rail_env.compiled import entry_point
from rail_env.compiled.packed import Packed
from rail_env.simulation.controller_knowledge import Plant
from rail_env.simulation.observation import Fields

_KEPT_S = 2.0
"""The estimate's error. A train keeps so much of its allowance, and starts to coast for no less."""
_USUAL_EFFICIENCY = 0.9
_WALKING_MPS = 3.0


class Slots(NamedTuple):
    """[observation, slot]. *Columns* are the meters, and then any nearby loads.

    All are 0 for a train that neither is ready nor asks for traction, since no command can do anything to it.
    """

    is_ready: Flags
    is_late: Flags
    """Whether it has used any of its allowance."""
    row: Ints
    """In `Traffic`'s tables: the nearest to its place."""
    asked_mw: Floats
    """For traction."""
    allowance_s: Floats
    slack_s: Floats
    per_run: Floats
    """1 over the runs that its trip has left, with this one."""
    coasting_s: Floats
    """The time that it would lose by coasting from here to where it must brake."""
    s_per_mw: Floats
    """What a MW of traction through the coming step takes off that."""


class _Tables(NamedTuple):
    starts: Fields[int]
    scales: Fields[float]
    first_row: Ints
    """By leg, as are the next three."""
    last_row: Ints
    steps: Floats
    per_run: Floats
    coasting: Floats
    """[row, 3], as `_coasting` gives."""
    allowance_s: float


class Timetable:
    """Reads the slots of one plant's observations.

    Attributes:
        share: [row, column]: what a MW of a train at that row adds to each column.
    """

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        traffic = plant.traffic
        self.share = np.einsum("rk,rkc->rc", traffic.share, traffic.meter_share[traffic.bus], order="C")
        self._metered_mw = traffic.metered_mw.reshape(self.share.shape)
        _, movement = np.unique(traffic.movement["leg"], return_index=True)
        courses = traffic.courses.course[traffic.movement["course"][movement]]
        first_row = traffic.row[movement]
        last_row = first_row + traffic.movement["moving"][movement] - 1
        legs = np.arange(len(movement))
        last_legs = legs[traffic.following[movement] < 0]
        coasting = np.zeros((len(self.share), 3))
        for first, leg in zip(*np.unique(first_row, return_index=True), strict=True):
            rows = slice(first, last_row[leg] + 1)
            coasting[rows] = np.column_stack(_coasting(traffic.motion[rows], courses[leg], traffic.step_s))
        scales = {name: float(np.max(field.scale, initial=0)) for name, field in plant.layout.fields.items()}
        tables = _Tables(
            plant.layout.starts,
            Fields._make(scales.get(name, 0.0) for name in Fields._fields),
            first_row,
            last_row,
            steps=courses["time_s"] / traffic.step_s,
            per_run=1 / (last_legs[np.searchsorted(last_legs, legs)] + 1 - legs),
            coasting=coasting,
            allowance_s=float(plant.action_layout.allowance_s),
        )
        self._tables: Any = Packed(tables)

    def slots(self, observations: Singles) -> Slots:
        """For a batch in one piece of memory."""
        shape = len(observations), self.plant.layout.slots
        slots = Slots(
            np.zeros(shape, bool), np.zeros(shape, bool), np.zeros(shape, np.int64), *np.zeros((6, *shape))
        )
        _read_slots(self._tables, observations, slots)
        return slots

    def start_mw(self, rows: Ints) -> Floats:
        """[train, step, column]: what trains that leave from these rows add to the forecast."""
        return self._metered_mw[rows[:, np.newaxis] + np.arange(self.plant.forecast_steps)].astype(float)

    def hold_mw(self, rows: Ints) -> Floats:
        """[train, step, column]: what holding them for a step changes in that."""
        return -np.diff(self.start_mw(rows), axis=1, prepend=0)


def coasting_cut_mw(slots: Slots, slack_share: Floats | float, allowance_share: Floats | float) -> Floats:
    """What leaves each train just the traction after which it can coast, and lose its budget.

    That is a share of its slack, and a share of the rest of its allowance for each run that it has left.
    """
    budget_s = (
        slack_share * slots.slack_s + allowance_share * (slots.allowance_s - slots.slack_s) * slots.per_run
    )
    over_s = slots.coasting_s - np.minimum(budget_s, slots.allowance_s - _KEPT_S)
    cut_mw = np.maximum(slots.asked_mw - np.maximum(over_s, 0) / (slots.s_per_mw + 1e-9), 0)
    return cut_mw * ((budget_s >= _KEPT_S) | slots.is_late)


@entry_point
def _read_slots(tables: _Tables, observations: Singles, slots: Slots) -> None:
    at = tables.starts
    scales = tables.scales
    for n in range(len(observations)):
        for slot in range(slots.row.shape[1]):
            seen = observations[n, slot:]
            if seen[at.train_mw] <= 0 and seen[at.train_ready] < 0.5:
                continue
            leg = int(min(max(seen[at.train_leg] * scales.train_leg + 0.5, 0), len(tables.steps) - 1))
            steps_in = int(min(max(seen[at.train_progress], 0), 1) * tables.steps[leg] + 0.5)
            row = min(tables.first_row[leg] + steps_in, tables.last_row[leg])
            speed_mps = seen[at.train_speed_mps] * scales.train_speed_mps
            slots.is_ready[n, slot] = seen[at.train_ready] >= 0.5
            slots.row[n, slot] = row
            slots.asked_mw[n, slot] = max(seen[at.train_mw], 0) * scales.train_mw
            slots.allowance_s[n, slot] = seen[at.train_allowance_s] * scales.train_allowance_s
            slots.is_late[n, slot] = slots.allowance_s[n, slot] < tables.allowance_s - 0.5
            slots.slack_s[n, slot] = seen[at.train_slack_s] * scales.train_slack_s
            slots.per_run[n, slot] = tables.per_run[leg]
            slots.coasting_s[n, slot] = tables.coasting[row, 0] - tables.coasting[row, 1] * speed_mps**2
            slots.s_per_mw[n, slot] = tables.coasting[row, 2]


def _coasting(motion: Records, course: Record, step_s: float) -> tuple[Floats, Floats, Floats]:
    """By row. A train that lacks e of v²/2 where the plan has the speed v loses e/v² a second.

    Gives the time that coasting loses from rest, and what each m²/s² of v² and each MW take off that.
    """
    speed_mps = np.maximum(motion["speed_mps"], _WALKING_MPS)
    per_mw = 1e6 * step_s * (course["traction_efficiency"] or _USUAL_EFFICIENCY) / course["mass_kg"]
    work = np.cumsum(per_mw * motion["traction_mw"]) - per_mw * motion["traction_mw"]
    is_counted = motion["plan_s"] <= max(course["free_s"], motion["plan_s"][speed_mps.argmax()])
    weight = is_counted * step_s / speed_mps**2
    later = np.cumsum(weight[::-1])[::-1] - weight
    worked = np.cumsum((weight * work)[::-1])[::-1] - weight * work
    return worked + later * (motion["speed_mps"] ** 2 / 2 - work), later / 2, later * per_mw
