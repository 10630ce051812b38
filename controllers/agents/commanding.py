"""Learning to command trains, beside any learner of the storage.

The storage's learner meets the environment of the storage alone, but for trains that `Commands` holds and
caps. After each of its rounds, evolution strategies improve the commands under its present policy.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from controllers.agents.agent import Agent, JointAgent
from controllers.agents.evolution import ranked_gains
from controllers.agents.recipe import CommandSearch
from controllers.dispatch.commands import CONSTANT, SLOPES, Commands, Features, Numbers
from controllers.dispatch.dispatcher import CommandSettings
from controllers.priced_plant import PricedPlant
from rail_env.basics.arrays import Floats, Singles
from rail_env.simulation.batch_simulator import Simulator
from rail_env.simulation.closed_loop import closed_loop
from rail_env.simulation.env_options import Task
from rail_env.simulation.episode import Episode
from rail_env.vector import RailVectorEnv

SPREADS = Numbers(slack_share=0.1, allowance_share=0.1, hold_gain=0.1, eagerness=0.1, margin=0.005)
"""Of the changes that are tried in each number's constant. Those of its slopes are half as large."""
FLOOR_SPREAD = 0.04
NEAR_SHARE = 0.03
NEAR_COST = 6.0
"""Of reward, for a step at `min_kv`. It fades out `NEAR_SHARE` above. Breaches are too rare to learn from."""


class CommandLearner:
    """It starts from the plain dispatcher's numbers. `task` has `train_control`."""

    def __init__(self, search: CommandSearch, task: Task) -> None:
        self.search = search
        self.envs = RailVectorEnv(search.envs, **task.arguments)
        plant = PricedPlant(task)
        self.commands = Commands(
            plant, CommandSettings(**CommandSettings.defaults(plant, {}, {})).weights(plant)
        )
        by_feature = np.where(np.arange(len(Features._fields)) == CONSTANT, 1, 0.5)
        floors = np.full(len(self.commands.weights) - SLOPES, FLOOR_SPREAD)
        self._spreads = search.spread * np.append(np.outer(by_feature, SPREADS), floors)

    def simulator(self, count: int) -> Simulator:
        """For the storage's learner. It follows the commands as they improve."""
        return CommandedSimulator(self.commands, self.envs.task, count)

    def improve(self, storage: Agent, seed: int, share_left: float) -> None:
        """Each pair of environments runs one episode, with opposite changes to the weights."""
        pairs = self.search.envs // 2
        rng = np.random.default_rng([seed, 1])
        for _ in range(self.search.rounds):
            changes = self._spreads * rng.normal(size=(pairs, len(self._spreads)))
            seeds = rng.integers(2**31, 2**32, pairs).tolist()
            tried = Commands(self.commands.plant, self.commands.weights + np.vstack([changes, -changes]))
            returns, costs = self._episodes(JointAgent(storage, tried).decide, 2 * seeds)
            gains = ranked_gains(returns[0] - returns[1], costs)
            if size := np.linalg.norm(gains):
                self.commands.weights += self.search.rate * share_left * gains @ changes / size

    def _episodes(self, act: Callable[[Singles], Singles], seeds: list[int]) -> tuple[Floats, Floats]:
        """The returns and the summed costs, each [sign, pair]."""
        returns = np.zeros(len(seeds))
        costs = np.zeros(len(seeds))
        min_kv = self.commands.plant.supply.min_kv
        for step in closed_loop(self.envs, act, self.envs.reset(seed=seeds)[0]):
            nearness = np.maximum(1 + NEAR_SHARE - step.info["min_voltage_kv"] / min_kv, 0) / NEAR_SHARE
            returns += step.reward - NEAR_COST * nearness**2
            costs += step.info["cost"]
        return returns.reshape(2, -1), costs.reshape(2, -1)


class CommandedSimulator(Simulator):
    """A joint task's, with the observation, the action and the info of the storage alone.

    Each of those is the start of the joint one. All its episodes must begin together. No train is capped for
    what the storage leaves, or the storage would learn to leave it all to them.
    """

    def __init__(self, commands: Commands, task: Task, count: int) -> None:
        super().__init__(task.model, count, task.action_layout)
        self.commands = commands
        self.action_size = task.action_layout.parts["hold"].start
        self.info_keys = self.info_keys[:-1]

    def reset(self, episodes: Sequence[Episode]) -> Singles:
        return self._for_storage(super().reset(episodes))

    def step(self, actions: Floats) -> tuple[Singles, Floats]:
        observations, info = super().step(self._orders.actions(actions).astype(float))
        return self._for_storage(observations), info[:, :-1]

    def _for_storage(self, observations: Singles) -> Any:
        self._orders = self.commands.before(observations).orders
        return self._orders.for_storage()
