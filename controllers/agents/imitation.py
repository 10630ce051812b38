"""Teaching a policy by DAgger: the pupil drives, and a controller labels what it meets."""

from typing import Any

import numpy as np
import torch

from controllers.base import Controller
from rail_env.vector import RailVectorEnv
from rail_env.wrappers.compact import Compact

EPOCHS = 8
BATCH = 512
LEARNING_RATE = 5e-3
EVEN_FROM = 0.02
"""An error beyond this share of the rating counts linearly. Holding a peak depends on the small ones."""


def imitate(actor: Any, teacher: Controller, envs: RailVectorEnv, rounds: int, seed: int) -> None:
    """Fit a `UnitNetwork`. A round is an episode in each environment, and the teacher drives the first."""
    compact, features, labels = Compact(teacher.plant), [], []
    generator = torch.Generator().manual_seed(seed)
    for done in range(rounds):
        raw, _ = envs.reset(seed=seed + done * envs.num_envs)
        for _ in range(teacher.plant.steps):
            features.append(torch.from_numpy(compact.observation(raw, raw)))
            labels.append(torch.from_numpy(teacher.predict(raw)[0]))
            with torch.no_grad():
                action = actor(features[-1]).flatten(1) if done else labels[-1]
            raw = envs.step(np.asarray(action))[0]
        _fit(actor, torch.cat(features), torch.cat(labels), generator)


def _fit(actor: Any, features: torch.Tensor, labels: torch.Tensor, generator: torch.Generator) -> None:
    batches = [
        rows for _ in range(EPOCHS) for rows in torch.randperm(len(labels), generator=generator).split(BATCH)
    ]
    optimiser = torch.optim.Adam(actor.parameters(), LEARNING_RATE)
    schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1, 0.01, len(batches))
    for rows in batches:
        optimiser.zero_grad()
        found = actor(features[rows]).flatten(1)
        torch.nn.functional.smooth_l1_loss(found, labels[rows], beta=EVEN_FROM).backward()
        optimiser.step()
        schedule.step()
