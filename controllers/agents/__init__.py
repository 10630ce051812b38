"""Learned policies: how they are trained, how they are stored, and how they act as controllers.

| To | See |
|---|---|
| Say what to train | `recipe`, with the wrappers `hold`, `lagrangian`, `support` and `mpc_steering` |
| Train | `training`, around `learner`, `imitation`, `evolution` or `descent`; `commanding` for trains |
| Choose the best model | `validation` |
| Store | `model_file` (`.zip`) and `weights_file` (`.npz`), which share a `header`; `shipped` |
| Act | `agent` |

Stored models name `learner.TwinBuffer` and `unit_policy.UnitPolicy` in their pickles, so neither can move.
Importing this package loads no torch.
"""

from controllers.agents.agent import load_agent
from controllers.agents.model_file import plan_of_model

__all__ = ["load_agent", "plan_of_model"]
