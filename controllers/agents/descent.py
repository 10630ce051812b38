"""Descent along the bill's gradient, for the policy of `controllers.gradient`."""

import io
import math
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.logger import Logger

from controllers.agents.header import Header
from controllers.agents.model_file import HEADER, WEIGHTS, ModelFile
from controllers.agents.recipe import Recipe
from controllers.agents.weights_file import WeightsFile
from controllers.gradient.fast_bill import fast_bill
from controllers.gradient.optimiser import Optimiser
from controllers.gradient.policy import BandPolicy
from controllers.gradient.recording import Recording, record, require_recordable
from controllers.gradient.signals import PRICES, Signals
from controllers.gradient.start import first_weights, step_sizes
from controllers.gradient.weights import Weights, constants_of
from controllers.priced_plant import SHORTEST_PEAK_H, PricedPlant
from rail_env.basics.arrays import Floats, Ints, Singles
from rail_env.compiled.lanes import LANES
from rail_env.simulation.batch_simulator import Simulator
from rail_env.simulation.distribution_shifts import METER_NOISE, Shifts
from rail_env.simulation.env_options import Task
from rail_env.simulation.episode import Episode

MOST_BYTES = 2**29
"""Of a recording. A round of longer episodes is recorded in parts."""
MOST_PEAK_PRICES = 3
"""A MW of the peak so far is taken to be worth at most this many times its price."""


class GradientLearner:
    """A `training.Learner` whose round records `envs` new episodes, and goes through them `passes` times.

    The present policy acts in the recording, so the line's losses under it are in the bill. `simulator_of`
    gives a simulator for so many episodes.
    """

    def __init__(
        self, recipe: Recipe, task: Task, seed: int, simulator_of: Callable[[int], Simulator]
    ) -> None:
        require_recordable(task)
        self.recipe = recipe
        self.settings: Any = recipe.gradient
        self.task = task
        self._simulator_of = simulator_of
        self.plant = PricedPlant(task)
        self.weights = first_weights(self.plant, recipe.layers, seed)
        self.optimiser = Optimiser([each.shape for each in self.weights])
        self.steps = 0
        self._sizes = step_sizes(self.plant, recipe.layers)
        self._signals = Signals(self.plant)

    @property
    def policy(self) -> BandPolicy:
        """With the weights as a file holds them."""
        return BandPolicy(self.plant, self._stored())

    def prepare(self, seed: int) -> bool:
        """The first weights are a plain rule, which a trained policy must beat."""
        return True

    def improve(self, seed: int, rate: float, logger: Logger, report: Callable[[int], None]) -> None:
        """The peak's softness falls geometrically through the training."""
        rng = np.random.default_rng(seed)
        first, last = self.settings.softness
        softness_mw = (
            constants_of(self.plant).scale_mw * first * (last / first) ** (self.steps / self.recipe.steps)
        )
        in_a_batch = self.settings.batch // LANES
        batch_bytes = 4 * self.settings.batch * self.plant.steps * self._signals.rows
        batches = math.ceil(self.recipe.envs / self.settings.batch)
        bills = []
        for part in np.array_split(
            range(batches), min(math.ceil(batches * batch_bytes / MOST_BYTES), batches)
        ):
            recording, signals = self._record(
                [self._draw(rng) for _ in range(len(part) * self.settings.batch)]
            )
            for _ in range(self.settings.passes):
                orders = (rng.permutation(len(signals)).reshape(-1, in_a_batch) for _ in range(2))
                for groups, price_groups in zip(*orders, strict=True):
                    batch = _with_prices(recording, signals, groups, price_groups)
                    bills.append(self._descend(*batch, softness_mw, rate))
            self.steps += len(part) * self.settings.batch * self.plant.steps
            report(self.steps)
        logger.record("train/soft_bill", np.mean(bills))
        logger.dump(self.steps)

    def normalisation(self) -> dict[str, Any]:
        """The policy scales its own features."""
        return {}

    def model_file(self, header: Header, members: Mapping[str, bytes]) -> bytes:
        """A zip of the header, these members, and the policy as a `WeightsFile`."""
        weights = WeightsFile.content_of(self._stored()._asdict(), header)
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            archive.writestr(HEADER, header.model_dump_json(indent=2))
            archive.writestr(WEIGHTS, weights)
            for name, content in members.items():
                archive.writestr(name, content)
        return buffer.getvalue()

    def state(self) -> tuple[Any, ...]:
        """The weights in double precision, and the optimiser's moments, as plain arrays."""
        return self.weights._asdict(), self.optimiser.state

    def restore(self, checkpoint: ModelFile, state: list[Any]) -> None:
        """Take what `state` gave."""
        weights, self.optimiser.state = state
        self.weights = Weights(**weights)
        self.steps = checkpoint.header.steps

    def _stored(self) -> Weights[Singles]:
        return Weights._make(each.astype(np.float32) for each in self.weights)

    def _draw(self, rng: np.random.Generator) -> Episode:
        shifts = Shifts()
        if rng.random() < self.settings.shifted_share:
            shifts = Shifts(
                delay_scale=rng.uniform(0.5, 3),
                load_scale=rng.uniform(0.95, 1.2),
                meter_noise=rng.uniform(METER_NOISE, 0.03),
                meter_lag_steps=int(rng.integers(4)),
            )
        return shifts.draw(self.task.model, int(rng.choice(self.task.days)), rng, disturbances=True)

    def _record(self, episodes: list[Episode]) -> tuple[Recording, Singles]:
        """Also their signals, [group, step, row, lane]."""
        policy = self.policy
        signals = np.empty((len(episodes) // LANES, self.plant.steps, self._signals.rows, LANES), np.float32)

        def act(step: int, observations: Singles) -> Floats:
            signals[:, step] = self._signals.of(observations)
            return policy.predict(observations)[0]

        return record(self._simulator_of(len(episodes)), self.plant, episodes, act)[0], signals

    def _descend(
        self, recording: Recording, signals: list[Singles], softness_mw: float, rate: float
    ) -> float:
        """One step of the optimiser. Gives the batch's mean bill."""
        tariff = self.task.model.tariff
        per_mw = tariff.summed_price_per_mw
        # A stored MWh is worth at most the shortest peak that it could shave.
        most_slopes = (per_mw / SHORTEST_PEAK_H + 10 * tariff.usual_price_per_mwh, MOST_PEAK_PRICES * per_mw)
        tensors: Weights[torch.Tensor] = Weights._make(
            torch.tensor(each, requires_grad=True) for each in self.weights
        )
        bill = fast_bill(tensors, recording, signals, softness_mw, most_slopes).mean()
        slopes = torch.autograd.grad(bill, tensors)
        moves = self.optimiser.moves([a.numpy() * b for a, b in zip(slopes, self._sizes, strict=True)], rate)
        steps = zip(self.weights, self._sizes, moves, strict=True)
        self.weights = Weights._make(weights + size * move for weights, size, move in steps)
        return bill.item()


def _with_prices(
    recording: Recording, signals: Singles, groups: Ints, price_groups: Ints
) -> tuple[Recording, list[Singles]]:
    """Some groups of episodes at other groups' prices, so that the policy cannot tell a day by its price."""
    episodes, priced = (np.add.outer(LANES * each, range(LANES)).ravel() for each in (groups, price_groups))
    chosen = signals[groups]
    chosen[:, :, PRICES] = signals[price_groups, :, PRICES]
    return replace(recording[episodes], prices=recording.prices[priced]), list(chosen)
