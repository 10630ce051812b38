"""The PettingZoo environment: an agent for each storage unit, and with `train_control` for each train."""

from typing import Any

import numpy as np
from gymnasium.spaces import Box
from pettingzoo import ParallelEnv

from rail_env.basics.arrays import Singles
from rail_env.basics.errors import InputError
from rail_env.env import RailEnv
from rail_env.local_views import TrainViews, UnitViews, spaces_of
from rail_env.simulation.actions import TRAIN_PARTS


class RailParallelEnv(ParallelEnv):
    """`RailEnv` for cooperative agents, `unit_0`, `unit_1` and so on. It takes the same arguments.

    **Action.** Its own unit's entry of each part of the single environment's action: the power, and then any
    reactive power or voltage thresholds.

    **Observation.** The fields that all share (time, prices and sun), its own unit's, and those of the meter
    that it moves most, scaled as in the single environment. `fields` gives each one's slice.
    `state()` is the single environment's whole observation.

    **Trains.** With `train_control`, each slot is an agent too: `train_0`, `train_1` and so on. Its action is
    its `hold` and its `cap`. It sees what a unit does, but of the meter that its train now loads most and of
    the unit that can best offset it, and then its own `train_` fields. `train_fields` gives each one's slice.
    It stays among the `agents` while its slot is empty. It then sees only zeros, and its action is ignored.

    **Reward and info.** Every agent gets the single environment's, which is `single`. To score a team, give
    that to `controllers.evaluate`, with a policy that divides its observation by `observe`.

    Example:
        ```python
        env = rail_env.parallel_env(plan="metro", action="voltage")
        observations, infos = env.reset(seed=0)
        env.step({agent: env.action_space(agent).sample() for agent in env.agents})
        ```
    """

    metadata = RailEnv.metadata | {"name": "rail_env_v1", "is_parallelizable": True}

    def __init__(self, plan: Any = "case-study", *arguments: Any, **more: Any) -> None:
        self.single = single = RailEnv(plan, *arguments, **more)
        layout = single.layout
        self._units = [f"unit_{n}" for n in range(len(single.plan.units))]
        self._trains = [f"train_{n}" for n in range(layout.slots)]
        self.possible_agents = self._units + self._trains
        self.agents: list[str] = []
        self.sites = {agent: unit.site for agent, unit in zip(self._units, single.plan.units, strict=True)}
        self.render_mode = single.render_mode
        self.state_space = single.observation_space
        unit_views = UnitViews(single.task)
        self._entries = unit_views.entries
        self.fields = unit_views.fields
        spaces = spaces_of(layout, unit_views.entries)
        self._train_views = None
        self.train_fields: dict[str, slice] = {}
        if self._trains:
            self._train_views = TrainViews(single.task)
            self.train_fields = self._train_views.fields
            spaces += spaces_of(layout, self._train_views.entries)
        self.observation_spaces = dict(zip(self.possible_agents, spaces, strict=True))
        self._unit_parts = len(single.action_layout.parts.keys() - set(TRAIN_PARTS))
        sizes = dict.fromkeys(self._units, self._unit_parts) | dict.fromkeys(self._trains, len(TRAIN_PARTS))
        self.action_spaces = {agent: Box(-1, 1, (size,), np.float32) for agent, size in sizes.items()}
        self._state: Singles | None = None
        self._false = dict.fromkeys(self.possible_agents, False)

    def observation_space(self, agent: str) -> Box:
        """One agent's."""
        return self.observation_spaces[agent]

    def action_space(self, agent: str) -> Box:
        """One agent's."""
        return self.action_spaces[agent]

    def state(self) -> Singles:
        """The single environment's whole observation."""
        if self._state is None:
            raise InputError("there is no state yet: call reset() before state()")
        return self._state.copy()

    def observe(self, state: Singles) -> dict[str, Singles]:
        """Each agent's part of a state."""
        views = dict(zip(self._units, state.take(self._entries)))  # noqa: B905 (the keyword costs time)
        if self._train_views:
            views.update(zip(self._trains, self._train_views.of(state), strict=True))
        return views

    def reset(
        self, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[dict[str, Singles], dict[str, Any]]:
        """Begin an episode. The options are `RailEnv`'s."""
        # PettingZoo's own API test passes this key, which means nothing.
        options = {name: value for name, value in (options or {}).items() if name != "options"}
        self._state, info = self.single.reset(seed=seed, options=options)
        self.agents = agents = self.possible_agents.copy()
        return self.observe(self._state), {each: info.copy() for each in agents}

    def step(self, actions: dict[str, Any]) -> tuple[dict[str, Any], ...]:
        """Take one action from each agent."""
        agents = self.possible_agents
        whole = self._by_part(actions, self._units, self._unit_parts)
        if self._trains:
            whole = np.concatenate([whole, self._by_part(actions, self._trains, len(TRAIN_PARTS))])
        self._state, reward, is_over, _, info = self.single.step(whole)
        terminated = self._false.copy()  # quicker than making one
        if is_over:
            terminated = dict.fromkeys(agents, True)
            self.agents = []
        return (
            self.observe(self._state),
            dict.fromkeys(agents, reward),
            terminated,
            self._false.copy(),
            {agent: info.copy() for agent in agents},
        )

    def render(self) -> Any:
        """As `RailEnv.render`."""
        return self.single.render()

    def close(self) -> None:
        """Close any window."""
        self.single.close()

    def _by_part(self, actions: dict[str, Any], agents: list[str], parts: int) -> Any:
        """These agents' entries of the single environment's action."""
        try:
            by_agent = np.array([actions[agent] for agent in agents], float).reshape(len(agents), parts)
        except (KeyError, TypeError, ValueError, IndexError):
            if not self.agents:
                raise InputError(
                    "the episode is over, or has not begun: call reset() before step()"
                ) from None
            raise InputError(
                f"the actions must give each of {', '.join(agents)} an array of the shape {(parts,)}, "
                f"not be {actions!r:.80}"
            ) from None
        return by_agent.ravel("F")
