"""The keys of a comparison."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from controllers import NAMES
from controllers.benchmark import TUNED
from controllers.catalogue import COMMANDING
from controllers.making import ALL_NAMES
from experiments.studies.study import StudyConfig, one_of
from experiments.tuning import TUNABLE
from rail_env.scenario.fields import Keys
from rail_env.simulation.actions import ALLOWANCE_S
from rail_env.simulation.allowance import MOST_ALLOWANCE_S

Known = Annotated[str, one_of(*ALL_NAMES, "oracle")]
Tunable = Annotated[str, one_of(*TUNABLE)]


class Searches(Keys):
    """Each search gets the same number of trials, on the same episodes."""

    controllers: tuple[Tunable, ...] = Field((), description="These run with tuned settings")
    constants: bool = Field(
        False, description="Whether a learner that steers starts from its best constant action"
    )
    trials: int = Field(200, gt=0)
    episodes: int = Field(24, gt=0, description="In each trial")


class Config(StudyConfig):
    """The keys of `study = "comparison"`."""

    version: Literal[0, 1] = Field(1, description="Of the environment's id. 0 shows the coming load")
    train_control: bool = Field(False, description="Whether trains can be commanded, as on a joint id")
    max_added_delay_s: float = Field(
        ALLOWANCE_S, gt=0, le=MOST_ALLOWANCE_S, description="The allowance in tuning and in the main tables"
    )
    allowances_s: tuple[Annotated[float, Field(ge=0, le=MOST_ALLOWANCE_S)], ...] = Field(
        (0, 10, 20, 30, 45, 60), description="Those that command trains are tested under each of these too"
    )
    tune: Searches = Searches()
    shifts: tuple[dict[str, float | int], ...] = Field(
        (), description="Each gets a table, of `episodes` episodes"
    )
    episodes: int = Field(gt=0, description="Test episodes; a multiple of the test days weighs them evenly")
    paired_episodes: int = Field(
        0, ge=0, description="More test episodes for all but the oracle, which is slow"
    )
    controllers: tuple[Known, ...] = Field(NAMES, description="Idle, the rule and the oracle always run")
    learners: dict[str, dict[str, Any]] = Field(
        {}, description="For each algorithm of rail-env train, the changes to its settings"
    )
    training_seeds: tuple[Annotated[int, Field(ge=0)], ...] = Field((0, 1, 2), min_length=1)

    @field_validator("training_seeds")
    @classmethod
    def _differ(cls, seeds: tuple[int, ...]) -> tuple[int, ...]:
        if len(set(seeds)) < len(seeds):
            raise ValueError("a seed is listed twice, which would count one model as two")
        return seeds

    @model_validator(mode="after")
    def _commands_need_train_control(self) -> Self:
        names = (*self.controllers, *self.tune.controllers)
        needing = [name for name in names if TUNED.get(name, name) in COMMANDING]
        needing += sorted(self.model_fields_set & {"max_added_delay_s", "allowances_s"})
        if needing and not self.train_control:
            raise ValueError(f"{needing[0]} needs train_control = true")
        if self.train_control and self.version == 0:
            raise ValueError("train_control needs version = 1")
        return self

    @property
    def env_options(self) -> dict[str, Any]:
        """The arguments of the environment in which the contenders meet."""
        options: dict[str, Any] = {"version": self.version}
        if self.train_control:
            options |= {"train_control": True, "max_added_delay_s": self.max_added_delay_s}
        return options
