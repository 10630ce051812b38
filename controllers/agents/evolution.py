"""Evolution strategies, for a policy that is linear in a few features.

They explore in the weights, once an episode. Noise in each step's action, as PPO's, raises the peak for good,
and that hides the little that is left to gain on a tuned MPC.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.logger import Logger

from controllers.agents.learner import ReinforcementLearner
from controllers.agents.recipe import Recipe
from controllers.choice import ALIKE
from controllers.priced_plant import PricedPlant
from rail_env.basics.arrays import Floats
from rail_env.basics.errors import InputError
from rail_env.simulation.closed_loop import closed_loop
from rail_env.vector import RailVectorEnv
from rail_env.wrappers.compact import SHARED, unit_features

LEAST_DEVIATION = 1e-6
"""A feature that varies less, such as the clouds of a plan with no PV, is left out."""
LIMIT_WEIGHT = 2
"""A pair that the limits decide counts this many times the highest rank."""


class EvolutionLearner(ReinforcementLearner):
    """The policy is kept in PPO's `UnitNetwork`, so that it is stored and run as any other.

    The hidden units are the standardised features with both signs, so the ReLU loses nothing.
    """

    def __init__(self, recipe: Recipe, envs: RailVectorEnv, base: Any, seed: int) -> None:
        super().__init__(recipe, envs, base, seed)
        settings: Any = recipe.evolution
        self.settings = settings
        names = SHARED + unit_features(PricedPlant(envs.task), extended=recipe.observation == "extended")
        for name in settings.features:
            if name not in names:
                raise InputError(f"evolution.features: {name!r} is not one of {', '.join(names)}")
        entries = self.actor.offset.shape[1]
        if len(settings.spreads) != entries:
            raise InputError(f"evolution.spreads: give {entries}, one for each entry of a unit's action")
        self.selection = np.eye(len(names))[[names.index(name) for name in settings.features]]
        """[chosen feature, feature]"""
        self.spreads = np.array(settings.spreads)[:, np.newaxis]

    def prepare(self, seed: int) -> bool:
        """Standardise the features by episodes under the starting action, which so stays the mean action."""
        actor = self.actor
        envs = self.wrapped
        start = np.tile(_array(actor.offset).T.ravel(), (envs.num_envs, 1))
        steps = closed_loop(envs, lambda _: start, envs.reset(seed=seed)[0])
        seen = [self._by_unit(step.observation) @ self.selection.T for step in steps]
        deviation = np.sqrt(np.var(seen, axis=(0, 1)).mean(axis=0))
        scale = (deviation > LEAST_DEVIATION) / np.maximum(deviation, LEAST_DEVIATION)
        shared, own = np.split(_both_signs(self.selection.T * scale).T, [len(SHARED)], axis=1)
        actor.own.bias.data.zero_()
        _assign(actor.shared.weight, shared)
        _assign(actor.own.weight, own)
        _assign(actor.identity, _both_signs(-np.mean(seen, axis=(0, 1)) * scale))
        return True

    def improve(self, seed: int, rate: float, logger: Logger, report: Callable[[int], None]) -> None:
        """Each pair of environments runs one episode, with opposite changes to the weights."""
        pairs = self.wrapped.num_envs // 2
        weights = self._weights()
        learned = weights.shape[1] if self.settings.offsets else len(self.selection)
        changes = np.zeros((pairs, *weights.shape))
        changes[..., :learned] = np.random.default_rng(seed).normal(size=(pairs, len(weights), learned))
        changes *= self.spreads
        seeds = np.tile(seed + np.arange(pairs), 2).tolist()
        returns, costs = self._episodes(weights + np.concatenate([changes, -changes]), seeds)
        gains = returns[0] - returns[1]
        if self.settings.limits_first:
            gains = ranked_gains(gains, costs)
        if size := np.linalg.norm(gains):
            self._set_weights(weights + rate * np.tensordot(gains, changes, 1) / size)
        self.model.num_timesteps += self.recipe.envs * self.envs.plan.scenario.horizon.steps
        report(self.steps)

    def _weights(self) -> Floats:
        """[entry of a unit's action, column]: the features' slopes, a shared offset, and each unit's."""
        last_layer = self.actor.rest[-1]
        on_features = _array(last_layer.weight)[:, : len(self.selection)]
        return np.column_stack([on_features, _array(last_layer.bias), _array(self.actor.offset).T])

    def _set_weights(self, weights: Floats) -> None:
        count = len(self.selection)
        last_layer = self.actor.rest[-1]
        _assign(last_layer.weight, _both_signs(weights[:, :count]))
        _assign(last_layer.bias, weights[:, count])
        _assign(self.actor.offset, weights[:, count + 1 :].T)

    def _episodes(self, weights: Floats, seeds: list[int]) -> tuple[Floats, Floats]:
        """The returns and the summed costs, each [sign, pair]. Each environment has its own weights."""
        actor = self.actor
        count = len(self.selection)
        scale = np.hstack([_array(actor.shared.weight), _array(actor.own.weight)])[:count]
        centre = _array(actor.identity)[:, :count]
        slopes = weights[..., :count].mT
        offsets = (weights[..., count : count + 1] + weights[..., count + 1 :]).mT

        def act(observations: Floats) -> Floats:
            actions = (self._by_unit(observations) @ scale.T + centre) @ slopes + offsets
            return actions.mT.reshape(len(seeds), -1).clip(-1, 1)

        returns = np.zeros(len(seeds))
        costs = np.zeros(len(seeds))
        for step in closed_loop(self.wrapped, act, self.wrapped.reset(seed=seeds)[0]):
            returns += step.reward
            costs += step.info["cost"]
        return returns.reshape(2, -1), costs.reshape(2, -1)

    def _by_unit(self, observations: Floats) -> Floats:
        """[environment, unit, feature], with the shared features first."""
        shared, own = np.split(observations, [len(SHARED)], axis=1)
        own = own.reshape(len(own), -1, len(self.envs.plan.units)).mT
        return np.dstack([np.repeat(shared[:, np.newaxis], own.shape[1], axis=1), own])


def ranked_gains(gains: Floats, costs: Floats) -> Floats:
    """How much speaks for each change rather than its opposite, with the limits first.

    A gain counts by the rank of its size, so no one day decides. Where one side broke the limits further
    than the other, that outweighs any gain. `costs` is [sign, pair].
    """
    ranks = 1 + np.abs(gains).argsort(kind="stable").argsort()
    ranked: Floats = np.sign(gains) * ranks.astype(float)
    plus, minus = costs
    ranked[minus > ALIKE * plus] = LIMIT_WEIGHT * len(gains)
    ranked[plus > ALIKE * minus] = -LIMIT_WEIGHT * len(gains)
    return ranked


def _both_signs(values: Floats) -> Floats:
    return np.hstack([values, -values])


def _array(parameter: Any) -> Floats:
    return parameter.detach().numpy().astype(float)


def _assign(parameter: Any, values: Floats) -> None:
    parameter.data[:] = torch.from_numpy(values)
