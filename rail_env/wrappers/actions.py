"""Other meanings for the action."""

import inspect
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from rail_env.arrays import Floats, Singles
from rail_env.errors import InputError
from rail_env.task import Task
from rail_env.wrappers.metering import Metering
from rail_env.wrappers.transform import Transform

SWEEPS = 3
PEAK_SHARE = 0.98
"""Of the peak so far. Aiming at all of it would add each error of the linear network to the peak."""


class Targets(Transform):
    def __init__(self, task: Task) -> None:
        self.metering = metering = Metering(task)
        self.meters, self.meter_of = np.unique(metering.own, return_inverse=True)
        self.coupling = metering.relief_mw[:, metering.own] / metering.reach_mw
        self.inverse = np.linalg.pinv(self.coupling)
        self.damping = 1 / np.abs(np.linalg.eigvals(self.coupling)).max()
        size = 2 * len(self.meters) + task.reactive_control * len(metering.own)
        self.action_space = Box(-1, 1, (size,), np.float32)

    def action(self, raw: Singles, action: Floats) -> Floats:
        metering, count = self.metering, len(self.meters)
        load_mw = metering.load_mw(raw)[..., metering.own]
        target_mw = self.target_mw(raw, action)[..., self.meter_of]
        wanted, (low, high) = (load_mw - target_mw) / metering.reach_mw, metering.action_limits(raw)
        # A unit moves its neighbours' meters too. Where one is at its limit, the others correct for that.
        power = np.minimum(np.maximum(wanted @ self.inverse, low), high)
        for _ in range(SWEEPS):
            power = np.minimum(np.maximum(power + self.damping * (wanted - power @ self.coupling), low), high)
        return np.concatenate([power, action[..., 2 * count :]], axis=-1)

    def target_mw(self, raw: Singles, action: Floats) -> Floats:
        """The import that the action asks of each meter that has storage."""
        metering, meters, count = self.metering, self.meters, len(self.meters)
        shift, headroom = action[..., :count], action[..., count : 2 * count]
        peak_mw = metering.layout.read(raw, "peak_mw")
        planned_mw = metering.layout.read(raw, "planned_peak_mw")[..., meters]
        peak_mw[..., meters] = np.maximum(PEAK_SHARE * peak_mw[..., meters], planned_mw * (1 + headroom))
        ceiling_mw = metering.allowed_mw(raw, peak_mw)[..., meters]
        held_mw = np.minimum(np.maximum(metering.load_mw(raw)[..., meters], 0), ceiling_mw)
        return held_mw + shift * np.where(shift > 0, ceiling_mw - held_mw, held_mw)


class Residual(Transform):
    def __init__(self, inner_space: Any, controller: Any, scale: float) -> None:
        if not callable(getattr(controller, "predict", None)):
            raise InputError(
                f"the controller {controller!r:.60} has no predict method; get one from controllers.make"
            )
        if not 0 < scale < np.inf:
            raise InputError(f"scale is {scale}; it must be above 0")
        self.controller, self.scale = controller, scale
        self.action_space = Box(-1, 1, inner_space.shape, np.float32)
        self._accepted = set(inspect.signature(controller.predict).parameters)
        self.reset()

    def reset(self) -> None:
        self._state, self._starting = None, True

    def action(self, raw: Singles, action: Floats) -> Floats:
        starts = np.full(raw.shape[:-1] or 1, self._starting)
        total, self._state = self.added(raw, action, self._state, starts)
        self._starting = False
        return total

    def added(self, raw: Singles, action: Floats, state: Any, episode_start: Any) -> tuple[Floats, Any]:
        """The sum of both actions, and the controller's next state."""
        offered = {"state": state, "episode_start": episode_start, "deterministic": True}
        answer = self.controller.predict(raw, **{key: offered[key] for key in self._accepted & {*offered}})
        base, state = answer if isinstance(answer, tuple) else (answer, None)
        if np.shape(base) != action.shape:
            raise InputError(
                f"the controller's action has the shape {np.shape(base)}, "
                f"but the environment takes {action.shape}"
            )
        return (np.clip(base, -1, 1) + self.scale * action).clip(-1, 1), state
