"""The keys of a comparison."""

from typing import Annotated, Any

from pydantic import Field, field_validator

from controllers import NAMES
from experiments.studies.study import StudyConfig
from rail_env.scenario.problems import suggestion


class Config(StudyConfig):
    episodes: int = Field(gt=0, description="Test episodes; a multiple of the test days weighs them evenly")
    paired_episodes: int = Field(
        0, ge=0, description="More test episodes for the rule and the learners alone, which are cheap to run"
    )
    controllers: tuple[str, ...] = Field(NAMES, description="Idle, the rule and the oracle always run")
    learners: dict[str, dict[str, Any]] = Field(
        {}, description="For each algorithm of rail-env train, the changes to its settings"
    )
    training_seeds: tuple[Annotated[int, Field(ge=0)], ...] = Field((0, 1, 2), min_length=1)

    @field_validator("controllers")
    @classmethod
    def _are_known(cls, names: tuple[str, ...]) -> tuple[str, ...]:
        known = (*NAMES, "oracle")
        for name in names:
            if name not in known:
                raise ValueError(f"{name!r} is not one of {', '.join(known)}{suggestion(name, known)}")
        return names

    @field_validator("training_seeds")
    @classmethod
    def _differ(cls, seeds: tuple[int, ...]) -> tuple[int, ...]:
        if len(set(seeds)) < len(seeds):
            raise ValueError("a seed is listed twice, which would count one model as two")
        return seeds
