"""Policies learned with Stable-Baselines3: training, the model file, and its use as a controller.

Importing this package loads no torch.
"""

from controllers.agents.agent import load_agent
from controllers.agents.model_file import plan_of_model

__all__ = ["load_agent", "plan_of_model"]
