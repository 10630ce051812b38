"""Which meter and which unit each train is near, as far as an observation tells."""

import numpy as np

from rail_env.basics.arrays import Ints, Singles
from rail_env.simulation.env_options import Task

STRETCHES = 16
"""Each run is divided into so many, of equal planned time."""


class TrainPlaces:
    """A train's *meter* is the one that it loads most. Its *unit* is the one that can best offset it."""

    def __init__(self, task: Task) -> None:
        plan = task.plan
        network = plan.railway.network
        unit_bus = task.model.parameters.units.bus
        by_meter = network.meter_share.real
        by_unit = (
            network.nearness(unit_bus) if network.meters_hide_surplus else by_meter @ by_meter[unit_bus].T
        )
        middles = (np.arange(STRETCHES) + 0.5) / STRETCHES
        self._layout = task.model.layout
        self._meter = np.empty((len(plan.runs), STRETCHES), np.int64)
        self._unit = np.empty_like(self._meter)
        for n, (leg, run) in enumerate(zip(plan.railway.legs, plan.runs, strict=True)):
            position_m = run.trajectory.position_at(middles * run.trajectory.time_s)
            bus, share = network.allocate(leg.route, position_m)
            self._meter[n] = np.einsum("sb,sbm->sm", share, by_meter[bus]).argmax(axis=1)
            self._unit[n] = np.einsum("sb,sbu->su", share, by_unit[bus]).argmax(axis=1)

    def meter_and_unit(self, observation: Singles) -> tuple[Ints, Ints]:
        """Each is [..., slot]. For an empty slot they mean nothing."""
        read = self._layout.read
        leg = np.rint(read(observation, "train_leg")).astype(np.int64)
        stretch = (STRETCHES * read(observation, "train_progress")).astype(np.int64).clip(0, STRETCHES - 1)
        return self._meter[leg, stretch], self._unit[leg, stretch]
