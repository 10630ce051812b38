"""What the single and the vector environment share: their task's attributes, and their spec."""

from gymnasium.envs.registration import EnvSpec

from rail_env.basics.arrays import Floats, Singles
from rail_env.basics.errors import InputError
from rail_env.simulation.batch_simulator import Simulator
from rail_env.simulation.env_options import Task
from rail_env.spec import is_stored_v0, spec_of


class EnvBase:
    """A subclass extends `_set_up` with its spaces and its simulator."""

    raw_observation: Singles
    """The latest that `reset` or `step` returned, for wrappers. It is not a copy."""
    simulator: Simulator
    _spec: EnvSpec | None = None
    _step_limit: int | None = None

    def _set_up(self, task: Task) -> None:
        self.task = task
        self.plan = task.plan
        self.layout = task.model.layout
        self.action_layout = task.action_layout
        self.reward_scale = task.reward_scale

    @property
    def meter_mw(self) -> Floats:
        """Each meter's exact reading in the latest step. The vector form has a row for each environment."""
        if not self.simulator.states:
            raise InputError("no episode has begun: call reset() first")
        return self.simulator.result().grid_mw.reshape(*self.raw_observation.shape[:-1], -1)

    @property
    def sensitivity(self) -> Floats:
        """[unit, meter]: the MW that a discharged MW takes off each meter, if the line had no losses."""
        return self.plan.railway.network.meter_share[self.task.model.parameters.units.bus].real

    @property
    def spec(self) -> EnvSpec | None:
        """How to make this environment again."""
        return self._spec

    @spec.setter
    def spec(self, given: EnvSpec | None) -> None:
        self._spec = None if given is None else spec_of(given, self._step_limit)
        if self._spec and is_stored_v0(self._spec):  # Gymnasium gives the id only once the environment exists
            task = self.task
            self._set_up(
                Task(task.plan, task.split, task.disturbances, task.reactive_control, 0, task.action)
            )
            self._spec.kwargs["version"] = 0
