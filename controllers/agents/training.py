"""What all learners share: rounds, a falling learning rate, validation, the best model and checkpoints.

Each round is seeded by its number, so a run that resumes from a checkpoint equals one that never stopped.
"""

import pickle
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from stable_baselines3.common.logger import Logger, configure

from controllers.agents.agent import Agent, JointAgent, agent_of
from controllers.agents.commanding import CommandLearner
from controllers.agents.descent import GradientLearner
from controllers.agents.evolution import EvolutionLearner
from controllers.agents.header import Header
from controllers.agents.imitation import ImitationLearner
from controllers.agents.learner import ReinforcementLearner, one_thread
from controllers.agents.model_file import PLAN, ModelFile, plan_bytes
from controllers.agents.recipe import Recipe
from controllers.agents.validation import gains, kept_steps, standing_of
from controllers.choice import Standing
from controllers.priced_plant import PricedPlant
from rail_env.basics.errors import InputError
from rail_env.plan import Plan
from rail_env.simulation.batch_simulator import Simulator
from rail_env.simulation.env_options import Task
from rail_env.vector import RailVectorEnv

STATE = "training.pickle"
SLOWING = 0.6
"""With `patience`, each validation with no gain multiplies the learning rate by this."""


class Learner(Protocol):
    """One way to improve a policy. A new one needs these members, and a line in `learner_for`."""

    @property
    def steps(self) -> int:
        """The environment steps taken so far."""

    @property
    def policy(self) -> Any:
        """The present policy, with Stable-Baselines3's `predict`, for the recipe's observation and action."""

    def prepare(self, seed: int) -> bool:
        """Do what precedes the first round, and say whether the policy is then worth validating."""

    def improve(self, seed: int, rate: float, logger: Logger, report: Callable[[int], None]) -> None:
        """Learn for one round at this learning rate. `report` takes the steps so far."""

    def normalisation(self) -> dict[str, Any]:
        """The fields of `Header` that standardise the observation, if the learner does that."""

    def model_file(self, header: Header, members: Mapping[str, bytes]) -> bytes:
        """The present policy as a `ModelFile` with these further members."""

    def state(self) -> tuple[Any, ...]:
        """What a checkpoint needs beside the model file. It is pickled."""

    def restore(self, checkpoint: ModelFile, state: list[Any]) -> None:
        """Go on from a checkpoint and its state."""


def learner_for(
    recipe: Recipe, envs: RailVectorEnv, base: Any, seed: int, commands: CommandLearner | None
) -> Learner:
    """The learner that the recipe asks for. `base` is from `Recipe.make_base`."""
    simulator_of = commands.simulator if commands else partial(Simulator, envs.task.model)
    if commands:
        envs.simulator = simulator_of(envs.num_envs)
    if recipe.gradient:
        return GradientLearner(recipe, envs.task, seed, simulator_of)
    if recipe.evolution:
        return EvolutionLearner(recipe, envs, base, seed)
    if recipe.imitation_rounds:
        return ImitationLearner(recipe, envs, base, seed)
    return ReinforcementLearner(recipe, envs, base, seed)


class Training:
    """Call `advance` until `is_over`. Then `best` is the file of the best model on validation days.

    That is the one that breaks the limits least, and among such the cheapest: see `controllers.choice`.
    """

    def __init__(self, plan: Plan, recipe: Recipe, seed: int, version: int = 1) -> None:
        self.plan = plan
        self.seed = seed
        self.version = version
        recipe.require_supply(plan.scenario)
        options: dict[str, Any] = {"version": version} | recipe.env_options
        envs = RailVectorEnv(recipe.envs, plan, version=version, action=options["action"])
        plant = self._plant = PricedPlant(envs.task)
        self.command_learner = None
        if recipe.commands:
            self.command_learner = CommandLearner(recipe.commands, Task(plan, **options))
        if recipe.support_margin and not plant.headroom.is_sag.any():  # far from the limit it only costs
            recipe = recipe.model_copy(update={"support_margin": 0.0})
        base = recipe.make_base(plant)
        self.recipe = recipe.pinned_to(base) if base else recipe
        with one_thread():
            self.learner = learner_for(recipe, envs, base, self._seed_at(-1), self.command_learner)
        self.standings: dict[int, Standing] = {}
        """How the policy did on validation days, by the steps taken."""
        self.best = b""
        self._validation = RailVectorEnv(recipe.validation_episodes, plan, "validation", **options)
        self._logger = Logger(None, [])
        self._members = {PLAN: plan_bytes(plan)}

    @property
    def steps(self) -> int:
        """The environment steps taken so far."""
        return self.learner.steps

    @property
    def best_steps(self) -> int:
        """Those after which `best` was saved."""
        return kept_steps(self.standings)

    @property
    def is_over(self) -> bool:
        """Whether the steps are used up, or the last `patience` validations brought no gain."""
        patience = self.recipe.patience
        if patience and list(gains(self.standings))[-patience:].count(False) == patience:
            return True
        return self.steps >= self.recipe.steps

    @contextmanager
    def logging_to(self, folder: Path) -> Iterator[None]:
        """Write TensorBoard's logs during the block."""
        try:
            self._logger = configure(str(folder), ["tensorboard"])
        except OSError as error:
            raise InputError(f"{folder}: cannot be written: {error.strerror or error}") from error
        try:
            yield
        finally:
            self._logger.close()
            self._logger = Logger(None, [])

    @one_thread()
    def advance(self, report: Callable[[int], None] = lambda steps: None) -> None:
        """Train for one round, and validate if that is due. A prepared policy is first validated as it is."""
        recipe = self.recipe
        before = self.steps
        if not (before or self.standings) and self.learner.prepare(self._seed_at(-1)):
            return self._validate()
        rate = recipe.learning_rate * (1 - before / recipe.steps)
        if recipe.patience:
            rate *= SLOWING ** list(gains(self.standings)).count(False)
        self.learner.improve(self._seed_at(before), rate, self._logger, report)
        if self.command_learner:
            storage = Agent(self.learner.policy, self._header(), self._plant)
            self.command_learner.improve(storage, self._seed_at(before), rate / recipe.learning_rate)
        if self.is_over or self.steps // recipe.validate_every > before // recipe.validate_every:
            self._validate()

    def checkpoint(self) -> bytes:
        """A file of the latest model, with all that `resume` needs."""
        standings = {steps: each._asdict() for steps, each in self.standings.items()}
        state = pickle.dumps((standings, self.best, *self.learner.state()))
        return self.learner.model_file(self._header(), self._members | {STATE: state})

    def resume(self, checkpoint: ModelFile) -> None:
        """Go on from a checkpoint of the same training. Only its length and its validations may differ."""
        theirs = _identity(checkpoint.header)
        ours = _identity(self._header())
        different = [f"{key} was {theirs[key]}, not {ours[key]}" for key in ours if ours[key] != theirs[key]]
        if different:
            raise InputError(f"{checkpoint.label}: is of another training: {'; '.join(different)}")
        state = checkpoint.member(STATE)
        if state is None:
            raise InputError(f"{checkpoint.label}: is a model, not a checkpoint")
        standings, self.best, *learner_state = pickle.loads(state)
        if checkpoint.header.format_version < 3:
            self.standings = self._standings_of_format_2(standings, checkpoint.member("merits.pickle"))
        else:
            self.standings = {steps: Standing(**each) for steps, each in standings.items()}
        self.learner.restore(checkpoint, learner_state)
        if self.command_learner:
            self.command_learner.commands.weights[:] = checkpoint.header.command_weights

    def _standings_of_format_2(self, savings: dict[int, float], merits: bytes | None) -> dict[int, Standing]:
        """Such a checkpoint knows of no limits, so all its validations take those of its best model."""
        if not savings:
            return {}
        agent = agent_of(ModelFile.of(self.best, "the checkpoint's best model"), self._validation)
        with one_thread():
            best = standing_of(agent, self._validation)
        merit_at = pickle.loads(merits) if merits else savings  # those of release 0.2.0 hold the penalty
        return {steps: best._replace(saving=savings[steps], merit=merit_at[steps]) for steps in savings}

    def _validate(self) -> None:
        header = self._header()
        storage = Agent(self.learner.policy, header, self._plant)
        agent = JointAgent(storage, self.command_learner.commands) if self.command_learner else storage
        standing = self.standings[self.steps] = standing_of(agent, self._validation)
        if self.best_steps == self.steps:
            self.best = self.learner.model_file(header, self._members)
        self._logger.record("validation/saving", standing.saving)
        self._logger.record("validation/beyond", standing.beyond)
        self._logger.dump(self.steps)

    def _header(self) -> Header:
        return Header(
            plan_name=self.plan.scenario.name,
            plan_fingerprint=self._validation.task.fingerprint,
            version=self.version,
            recipe=self.recipe,
            seed=self.seed,
            steps=self.steps,
            command_weights=self.command_learner and self.command_learner.commands.weights.tolist(),
            **self.learner.normalisation(),
        )

    def _seed_at(self, steps: int) -> int:
        """Above the seeds of evaluations, and low enough for NumPy's legacy generator."""
        return 2**31 + int(np.random.default_rng([self.seed, steps + 1]).integers(2**30))


def _identity(header: Header) -> dict[str, Any]:
    return {
        "the plan": f"{header.plan_name} ({header.plan_fingerprint})",
        "the id's version": header.version,
        "the seed": header.seed,
        **header.recipe.model_dump(mode="json", exclude={"steps", "patience", "validate_every"}),
    }


def as_weights(model: bytes) -> bytes | None:
    """A model file's policy as a `WeightsFile`, if it has that form."""
    return ModelFile.of(model, "the model").weights()
