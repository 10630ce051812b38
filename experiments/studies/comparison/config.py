"""The keys of a comparison."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from controllers import NAMES
from controllers.making import ALL_NAMES
from experiments.studies.study import StudyConfig, one_of
from experiments.tuning import TUNABLE
from rail_env.scenario.fields import Keys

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
