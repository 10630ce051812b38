"""Other rewards."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from rail_env.arrays import Floats, Singles
from rail_env.errors import InputError
from rail_env.task import Task
from rail_env.wrappers.base import task_of
from rail_env.wrappers.transform import Transform

Weights = tuple[Any, Any] | Callable[[Singles], tuple[Any, Any]]


class Saving(Transform):
    def __init__(self, task: Task) -> None:
        self.reward_scale = task.reward_scale

    def reward(self, raw: Singles, reward: Any, info: Mapping[str, Any]) -> Any:
        return reward + info["idle_bill"] / self.reward_scale


class Tracking(Transform):
    def __init__(self, env: Any, weights: Weights, smoothing: float) -> None:
        is_pair = isinstance(weights, tuple | list) and len(weights) == 2
        if not (callable(weights) or (is_pair and all(np.min(each) >= 0 for each in weights))):
            raise InputError(f"weights is {weights!r}; give two that are at least 0, or a function")
        if not smoothing >= 0:
            raise InputError(f"smoothing is {smoothing}; it must be at least 0")
        self.layout, self.simulator = task_of(env).model.layout, env.unwrapped.simulator
        self.weights, self.smoothing = weights, smoothing
        self.reset()

    def reset(self) -> None:
        self._flows_mw: Floats | None = None

    def reward(self, raw: Singles, reward: Any, info: Mapping[str, Any]) -> Any:
        layout, blocks = self.layout, self.simulator.blocks
        delivered = zip(*((each.meters.power_mw, each.soc, each.power_mw) for each in blocks), strict=True)
        grid_mw, soc, power_mw = (np.concatenate(rows).reshape(*raw.shape[:-1], -1) for rows in delivered)
        grid_weight, soc_weight = self.weights(raw) if callable(self.weights) else self.weights
        flows_mw = np.concatenate([np.maximum(power_mw, 0), np.maximum(-power_mw, 0)], axis=-1)
        change_mw = flows_mw - (flows_mw if self._flows_mw is None else self._flows_mw)
        self._flows_mw = flows_mw
        return -(
            grid_weight * ((grid_mw - layout.read(raw, "grid_ref_mw")[..., 0, :]) ** 2).sum(axis=-1)
            + (soc_weight * (soc - layout.read(raw, "soc_ref")[..., 0, :]) ** 2).sum(axis=-1)
            + self.smoothing * (change_mw**2).sum(axis=-1)
        )
