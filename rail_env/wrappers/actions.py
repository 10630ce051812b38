"""Other meanings for the action."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box

from rail_env.basics.arrays import Flags, Floats, Singles
from rail_env.basics.errors import InputError
from rail_env.simulation.actions import TRAIN_PARTS
from rail_env.simulation.actor import Actor
from rail_env.simulation.controller_knowledge import Plant
from rail_env.storage.dynamics import EVERY, most_charge_mw, most_discharge_mw
from rail_env.wrappers.transform import Transform

SWEEPS = 2
PEAK_MARGIN = 0.05
"""Of the units' power. Aiming at the very peak would add each error of the linear network to it."""


class Targets(Transform):
    """See `rail_env.wrappers.ImportTargets`."""

    def __init__(self, plant: Plant) -> None:
        self.plant = plant
        self.coupling = plant.relief_mw[:, plant.own_meter] / plant.own_reach_mw
        self.inverse = np.linalg.pinv(self.coupling)
        self.damping = 1 / np.abs(np.linalg.eigvals(self.coupling)).max()
        self.action_space = Box(-1, 1, (plant.action_layout.size + len(plant.own_meter),), np.float32)

    def action(self, raw: Singles, action: Floats) -> Floats:
        plant = self.plant
        read = self.plant.layout.read
        units = self.plant.units
        own = plant.own_meter
        count = len(plant.own_meter)
        soc = read(raw, "soc")
        shift = action[..., :count]
        headroom = action[..., count : 2 * count]
        load = plant.layout.fields["load_mw"]
        load_mw = raw[..., load.start + own].astype(float) * load.scale  # of this step alone
        peak_mw = np.maximum(
            read(raw, "peak_mw")[..., own] - PEAK_MARGIN * plant.own_reach_mw,
            read(raw, "planned_peak_mw")[..., own] * (1 + headroom),
        )
        # The import that, held through the open window, gives it a mean of that peak.
        left = 1 - read(raw, "window_progress")[..., np.newaxis]
        ceiling_mw = np.maximum(peak_mw - read(raw, "window_mw")[..., own], 0) / left
        held_mw = np.minimum(np.maximum(load_mw, 0), ceiling_mw)
        target_mw = held_mw + shift * np.where(shift > 0, ceiling_mw - held_mw, held_mw)
        low = -most_charge_mw(units, EVERY, soc)
        high = most_discharge_mw(units, EVERY, soc)
        power = self._power(
            (load_mw - target_mw) / plant.own_reach_mw, low / units.power_mw, high / units.power_mw
        )
        return np.concatenate([power, action[..., 2 * count :]], axis=-1)

    def _power(self, wanted: Floats, low: Floats, high: Floats) -> Floats:
        """A unit moves its neighbours' meters too. Where one is at its limit, the others correct for that."""
        power = np.minimum(np.maximum(wanted @ self.inverse, low), high)
        for _ in range(SWEEPS):
            power = np.minimum(np.maximum(power + self.damping * (wanted - power @ self.coupling), low), high)
        return power


class OnController(Transform):
    """An action that goes through a controller, which may have a memory as in Stable-Baselines3."""

    def __init__(self, controller: Any) -> None:
        if not callable(getattr(controller, "predict", None)):
            raise InputError(
                f"the controller {controller!r:.60} has no predict method; get one from controllers.make"
            )
        self.controller = controller
        self.actor = Actor(controller)

    def reset(self, rows: Flags) -> None:
        self.actor.reset(rows)


class Residual(OnController):
    """See `rail_env.wrappers.ResidualAction`."""

    def __init__(self, shape: Any, controller: Any, scale: float, slots: int = 0) -> None:
        super().__init__(controller)
        if not 0 < scale < np.inf:
            raise InputError(f"scale is {scale}; it must be above 0")
        self.scale = np.full(shape, float(scale))
        if slots:  # a share of the action could never reach a hold's threshold
            self.scale[-len(TRAIN_PARTS) * slots :] = 1
        self.action_space = Box(-1, 1, shape, np.float32)

    def action(self, raw: Singles, action: Floats) -> Floats:
        base = self.actor(raw)
        if np.shape(base) != action.shape:
            raise InputError(
                f"the controller's action has the shape {np.shape(base)}, "
                f"but the environment takes {action.shape}"
            )
        return (np.clip(base, -1, 1) + self.scale * action).clip(-1, 1)
