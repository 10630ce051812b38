"""What the predictive controllers share: a solve for each observation, and a safe action if it fails."""

import copy
from abc import abstractmethod
from typing import Any

import numpy as np
import piqp

from controllers.base import Controller, Settings
from controllers.threshold import Threshold
from rail_env.basics.arrays import Floats, Singles
from rail_env.simulation.plant import Plant


class Predictive(Controller):
    def __init__(self, plant: Plant, settings: Settings, rule: Threshold) -> None:
        super().__init__(plant, settings)
        self.rule = rule
        """The safe action: it needs no solver, and does not charge a meter past its ceiling."""

    @abstractmethod
    def first_move(self, observation: Singles) -> Floats | None:
        """Each unit's net power in the horizon's first step, or None if the solver failed."""

    def power_mw(self, observations: Singles) -> Floats:
        power_mw = np.empty((len(observations), len(self.plant.share)))
        for n, observation in enumerate(observations):
            move = self.first_move(observation)
            if move is None:
                self.fallbacks += 1
                move = self.rule.power_mw(observation[np.newaxis])[0]
            power_mw[n] = move
        return power_mw


class RepeatedQp:
    """A quadratic programme that PIQP solves again and again. `data` has the names of PIQP's `setup`.

    The solver is always set up from the same data, so that no answer depends on an earlier one.
    """

    def __init__(self, options: dict[str, Any], **data: Any) -> None:
        self.options, self.data = options, data
        self._solver = piqp.DenseSolver() if isinstance(data["P"], np.ndarray) else piqp.SparseSolver()
        for name, value in options.items():
            setattr(self._solver.settings, name, value)
        self._solver.setup(**data)

    def solve(self, **changes: Any) -> Floats | None:
        self._solver.update(**changes)
        return self._solver.result.x if self._solver.solve() == piqp.PIQP_SOLVED else None

    def __getstate__(self) -> tuple[dict[str, Any], dict[str, Any]]:
        return self.options, self.data

    def __setstate__(self, state: tuple[dict[str, Any], dict[str, Any]]) -> None:
        RepeatedQp.__init__(self, state[0], **copy.deepcopy(state[1]))  # PIQP takes no read-only array
