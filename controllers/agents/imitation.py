"""PPO from a policy that has first learned to imitate a controller."""

from typing import Any

import torch

from controllers.agents.learner import ReinforcementLearner
from rail_env.basics.arrays import Singles
from rail_env.simulation.closed_loop import closed_loop

EPOCHS = 8
BATCH = 512
LEARNING_RATE = 5e-3
LINEAR_FROM = 0.02
"""An error beyond this share of the rating counts linearly. Holding a peak depends on the small ones."""


class ImitationLearner(ReinforcementLearner):
    """It prepares by DAgger: the policy acts, and the recipe's `base` labels each observation."""

    def prepare(self, seed: int) -> bool:
        """A round is an episode in each environment. In the first, the teacher acts."""
        compact: Any = self.recipe.compact(self.base.plant)
        generator = torch.Generator().manual_seed(seed)
        features: list[torch.Tensor] = []
        labels: list[torch.Tensor] = []

        @torch.no_grad()
        def label_and_act(raw: Singles) -> Any:
            features.append(torch.from_numpy(compact.observation(raw)))
            labels.append(torch.from_numpy(self.base.predict(raw)[0]))
            action = self.actor(features[-1]).flatten(1) if rounds_done else labels[-1]
            return action.numpy()

        for rounds_done in range(self.recipe.imitation_rounds):
            observations, _ = self.envs.reset(seed=seed + rounds_done * self.envs.num_envs)
            for _step in closed_loop(self.envs, label_and_act, observations):
                pass
            self._fit(torch.cat(features), torch.cat(labels), generator)
        return True

    def _fit(self, features: torch.Tensor, labels: torch.Tensor, generator: torch.Generator) -> None:
        orders = [torch.randperm(len(labels), generator=generator) for _ in range(EPOCHS)]
        batches = [rows for order in orders for rows in order.split(BATCH)]
        optimiser = torch.optim.Adam(self.actor.parameters(), LEARNING_RATE)
        schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1, 0.01, len(batches))
        for rows in batches:
            optimiser.zero_grad()
            actions = self.actor(features[rows]).flatten(1)
            torch.nn.functional.smooth_l1_loss(actions, labels[rows], beta=LINEAR_FROM).backward()
            optimiser.step()
            schedule.step()
