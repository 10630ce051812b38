"""What each of several agents sees of the whole observation."""

import numpy as np
from gymnasium.spaces import Box

from rail_env.basics.arrays import Ints, Singles
from rail_env.simulation.controller_knowledge import Plant
from rail_env.simulation.env_options import Task
from rail_env.simulation.observation import OF_TRAINS, Layout
from rail_env.simulation.train_places import TrainPlaces

_BY_UNIT = ("soc", "voltage_kv", "power_ref_mw", "reactive_ref_mvar", "soc_ref", "power_mw", "nearby_mw")


class UnitViews:
    """The shared fields, the unit's own, and those of the meter that it moves most.

    Attributes:
        entries: [unit, entry]: where each lies in the whole observation.
        fields: Each field's slice of a view.
    """

    def __init__(self, task: Task) -> None:
        layout = task.model.layout
        views = [_of_supply(layout, unit, meter) for unit, meter in enumerate(Plant(task).own_meter)]
        self.entries = np.array([_joined(each) for each in views])
        self.fields = _slices(views[0])


class TrainViews:
    """A slot's own fields, after a unit's view of the meter and the unit that its train is near.

    Attributes:
        entries: [slot, entry]: where each lies in the whole observation, if it is near the first of both.
        fields: Each field's slice of a view.
    """

    def __init__(self, task: Task) -> None:
        layout = task.model.layout
        meters = range(len(task.plan.scenario.meters))
        units = range(len(task.plan.units))
        self._places = TrainPlaces(task)
        self._of_supply = np.array([[_joined(_of_supply(layout, u, m)) for u in units] for m in meters])
        views = [_of_supply(layout, 0, 0) | _of_slot(layout, slot) for slot in range(layout.slots)]
        self.entries = np.array([_joined(each) for each in views])
        self.fields = _slices(views[0])
        self._of_slots = self.entries[:, -len(OF_TRAINS) :]
        self._mask = layout.fields["train_mask"].slice

    def of(self, observation: Singles) -> Singles:
        """[slot, entry]. The view of an empty slot is all 0."""
        of_supply = self._of_supply[self._places.meter_and_unit(observation)]
        views = observation.take(np.hstack([of_supply, self._of_slots]))
        return views * observation[self._mask, np.newaxis]


def spaces_of(layout: Layout, entries: Ints) -> list[Box]:
    """The space of each view."""
    whole = layout.space()
    return [Box(whole.low[own], whole.high[own]) for own in entries]


def _of_supply(layout: Layout, unit: int, meter: int) -> dict[str, Ints]:
    """By field: the entries that are shared, or are this unit's or this meter's."""
    entries = {}
    for name, field in layout.fields.items():
        if name in OF_TRAINS:
            continue
        own = np.arange(field.slice.start, field.slice.stop).reshape(field.shape)
        is_shared = not field.shape or name in ("pv_mw", "heat")
        entries[name] = np.ravel(own if is_shared else own[..., unit if name in _BY_UNIT else meter])
    return entries


def _of_slot(layout: Layout, slot: int) -> dict[str, Ints]:
    return {name: np.array([layout.fields[name].start + slot]) for name in OF_TRAINS}


def _joined(view: dict[str, Ints]) -> Ints:
    return np.concatenate(list(view.values()))


def _slices(view: dict[str, Ints]) -> dict[str, slice]:
    ends = np.cumsum([len(each) for each in view.values()]).tolist()
    return dict(zip(view, map(slice, [0, *ends], ends), strict=False))
