"""The best dispatch of an episode whose every disturbance is known: the oracle for controllers."""

from planning.hindsight.oracle import Hindsight, best_dispatch, hindsight

__all__ = ["Hindsight", "best_dispatch", "hindsight"]
