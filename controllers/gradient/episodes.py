"""The differentiable episode: recorded days on which torch follows the bill back to any policy's weights."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from controllers.gradient.recording import Recording, record, require_recordable
from rail_env.basics.arrays import Singles
from rail_env.basics.errors import InputError
from rail_env.economy.demand_windows import UNCOUNTED
from rail_env.simulation.actions import NAN_ACTION
from rail_env.simulation.batch_simulator import Simulator
from rail_env.simulation.controller_knowledge import Plant
from rail_env.simulation.env_options import checked_seeds, task_of
from rail_env.storage.dynamics import EVERY, allowed_mw, next_soc
from rail_env.storage.units import Units
from rail_env.wrappers.layers import layers_of, require_own_units


@dataclass(frozen=True)
class Episodes:
    """Whole episodes of an AC environment, recorded once, whose bill is differentiable in the actions.

    The trains, the sun and the forecasts owe nothing to the storage, so they are replayed. The SOC and the
    peaks follow the environment's own equations. The power flow is linear about the recorded one: a meter
    falls by each unit's power times `env.unwrapped.sensitivity`. `voltage_kv` stays as it was recorded, and
    there is no penalty and no violation, so judge the result in the environment itself.

    `len(episodes)` counts them, and `episodes[[0, 3]]` takes a batch. Each holds its observations, which
    are 4 MB on `RailEnvRegional-v1`.

    Example:
        ```python
        episodes = Episodes.record(env, seeds=range(32))
        network = torch.nn.Sequential(torch.nn.Linear(705, 4), torch.nn.Tanh())
        episodes.bill(network, softness_mw=0.02).mean().backward()
        ```
    """

    recording: Recording
    observations: Tensor
    """[episode, step, entry], as is the next, of the run that was recorded."""
    power_mw: Tensor
    lag_steps: int

    @classmethod
    def record(
        cls, env: Any, seeds: Iterable[int], policy: Any = None, dtype: torch.dtype = torch.float32
    ) -> Self:
        """Run an episode for each seed under the exact power flow.

        Args:
            env: A `-v1` environment on AC, single or vector. Its split and its shifts hold.
            seeds: Each gives the episode that it gives in `controllers.evaluate`.
            policy: What acts meanwhile: a function as `bill` takes it, or a controller from
                `controllers.make`. By default the storage is idle. The bill is exact for this policy, so on
                a line with high losses record again now and then, with the one that is learning.
            dtype: Of the observations that a function gets.

        Raises:
            InputError: On DC, on a `-v0` id, with `reactive_control`, or behind a wrapper that changes the
                observation or the action.
        """
        task = task_of(env)
        require_recordable(task)
        require_own_units(layers_of(env))
        if not (policy is None or callable(policy) or hasattr(policy, "predict")):
            raise InputError(
                f"policy is {policy!r:.80}; give a function of tensors, or controllers.make(name, env)"
            )
        plant = Plant(task)
        seeds = checked_seeds(seeds)
        drawn = [task.draw(np.random.default_rng(seed), {"day": seed % len(task.days)}) for seed in seeds]
        seen = np.empty((len(seeds), plant.steps, plant.layout.size), np.float32)

        @torch.no_grad()
        def act(step: int, observations: Singles) -> Any:
            seen[:, step] = observations
            if policy is None:
                return np.zeros((len(seeds), len(plant.share)))
            if hasattr(policy, "predict"):
                return policy.predict(observations, deterministic=True)[0]
            return policy(torch.from_numpy(observations).to(dtype)).tolist()

        recording, power_mw = record(Simulator(task.model, len(drawn)), plant, drawn, act)
        return cls(recording, torch.from_numpy(seen), power_mw, task.shifts.meter_lag_steps)

    def __len__(self) -> int:
        return len(self.observations)

    def __getitem__(self, which: Any) -> Self:
        rows = torch.arange(len(self))[which].reshape(-1)
        return replace(
            self,
            recording=self.recording[rows],
            observations=self.observations[rows],
            power_mw=self.power_mw[rows],
        )

    def read(self, observations: Tensor, name: str) -> Tensor:
        """One field of a batch of observations in physical units, as `layout.read` gives it."""
        field = self.recording.plant.layout.field(name)
        entries = observations[..., field.slice].reshape(*observations.shape[:-1], *field.shape)
        return entries * observations.new_tensor(field.scale) + field.offset

    def bill(
        self, policy: Callable[[Tensor], Tensor], softness_mw: float = 0.0, dtype: torch.dtype = torch.float32
    ) -> Tensor:
        """Run a policy through all the episodes at once.

        Args:
            policy: From observations, [episode, entry], to actions, [episode, unit], both in the
                environment's own form. It is called once for each step, in order.
            softness_mw: With 0, a peak is the highest window, and only that one has a gradient. Above 0 it
                is the log-sum-exp of all, so each within about this of the highest has one. That raises the
                bill, so lower it as training goes on.
            dtype: Of the observations that the policy gets. The bill is always in double precision.

        Returns:
            Each episode's bill, in the plan's currency.

        Raises:
            InputError: If the actions have another shape or a NaN, or `softness_mw` is below 0.
        """
        if not softness_mw >= 0:
            raise InputError(f"softness_mw is {softness_mw}; it must be at least 0")
        course = _Course(self)
        for step in range(self.recording.plant.steps):
            course.advance(step, policy(course.observe(step).to(dtype)))
        return self.recording.bill(torch.stack(course.powers_mw, dim=1), course.soc, softness_mw)


class _Course:
    """The state of a run, and the observation's fields that follow from it."""

    def __init__(self, episodes: Episodes) -> None:
        self.episodes = episodes
        self.plant = plant = episodes.recording.plant
        self.tariff = episodes.recording.model.tariff
        tensors: list[Any] = [torch.tensor(each, dtype=torch.float64) for each in plant.units]
        self.units: Any = Units(*tensors)
        """With tensors for arrays, so that the environment's own equations serve."""
        self.share = torch.tensor(plant.share)
        self.soc = torch.tensor(plant.units.soc_start).expand(len(episodes), -1)
        self.peak_mw = torch.tensor(self.tariff.set_mw).expand(len(episodes), -1, -1)
        """[episode, charge, meter], as is the next."""
        self.sum_mw = torch.zeros_like(self.peak_mw)
        self.powers_mw: list[Tensor] = []

    def observe(self, step: int) -> Tensor:
        episodes = self.episodes
        observations = episodes.observations[:, step].double()
        is_hidden = ~episodes.recording.shows_peak(step).unsqueeze(2)
        fields = {
            "soc": self.soc,
            "peak_mw": self.peak_mw.masked_fill(is_hidden, torch.inf).amin(dim=1),
            "window_mw": self.sum_mw[:, 0] / self.plant.window_steps,
        }
        read_at = step - 1 - episodes.lag_steps
        if read_at >= 0:
            more_mw = self.powers_mw[read_at] - episodes.power_mw[:, read_at]
            fields["power_mw"] = self.powers_mw[read_at]
            fields["meter_mw"] = episodes.read(observations, "meter_mw") - more_mw @ self.share
        for name, values in fields.items():
            field = self.plant.layout.field(name)
            observations[:, field.slice] = (values / values.new_tensor(field.scale)).clamp(
                field.low, field.high
            )
        return observations

    def advance(self, step: int, actions: Tensor) -> None:
        if not isinstance(actions, Tensor) or actions.shape != self.soc.shape:
            found = tuple(actions.shape) if isinstance(actions, Tensor) else type(actions).__name__
            raise InputError(
                f"the policy must give a tensor of the shape {tuple(self.soc.shape)}, not {found}"
            )
        if actions.isnan().any():
            raise InputError(f"in step {step}, {NAN_ACTION}")
        recording = self.episodes.recording
        power_mw = allowed_mw(self.units, EVERY, self.soc, actions * self.units.power_mw)
        self.powers_mw.append(power_mw)
        self.soc = next_soc(self.units, EVERY, self.soc, power_mw)
        import_mw = (recording.idle_mw[:, step] - power_mw @ self.share).relu().unsqueeze(1)
        closing = recording.closing[:, :, step].unsqueeze(2)
        sum_mw = self.sum_mw + (closing != UNCOUNTED) * import_mw
        self.peak_mw = torch.maximum(self.peak_mw, (closing > 0) * sum_mw / closing.clamp(min=1))
        self.sum_mw = (closing <= 0) * sum_mw
