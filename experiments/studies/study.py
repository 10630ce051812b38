"""A study is a module with `Config`, a subclass of `StudyConfig`, and `run(config, context) -> Findings`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import AfterValidator, Field

from experiments.jobs import Job, run_jobs
from experiments.outputs import OutputFolder, write_csv, write_results
from rail_env.scenario import Scenario
from rail_env.scenario.fields import Keys, Name

if TYPE_CHECKING:
    import pandas as pd

    from experiments.report import Content


def dotted_keys(table: Mapping[str, Any]) -> dict[str, Any]:
    """Undo TOML's nesting of `storage.max_sites = 2`, which would otherwise replace all of [storage]."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        if isinstance(value, Mapping):
            flat |= {f"{key}.{inner}": item for inner, item in dotted_keys(value).items()}
        else:
            flat[key] = value
    return flat


Changes = Annotated[dict[str, Any], AfterValidator(dotted_keys)]


class StudyConfig(Keys):
    """The keys of every config. `--set` goes by a key's name, so a subclass must not use a scenario's."""

    format_version: Literal[1] = Field(1, description="The version of this format")
    study: Name = Field(description="Which study to run")
    scenario: str = Field(min_length=1, description="A bundled name, or a path from the config's folder")
    changes: Changes = Field({}, description="Changes to the scenario, as for --set")


@dataclass(frozen=True)
class Context:
    """What a study is given beside its config."""

    scenario: Scenario
    """With the config's and the command line's changes."""
    command: str
    cache: Path
    workers: int = 1
    scheduler: str | None = None

    def run(self, jobs: Sequence[Job]) -> list[Any]:
        """Each job's result, in order. They start in that order too, so put the longest first."""
        return run_jobs(jobs, self.cache, self.workers, self.scheduler)

    def run_named(self, jobs: Mapping[str, Job]) -> dict[str, Any]:
        return dict(zip(jobs, self.run(list(jobs.values())), strict=True))


@dataclass(frozen=True)
class Findings:
    """What a study, a plan or an evaluation found."""

    report: "Content"
    """Its answer, comparison and tables are printed too."""
    results: Mapping[str, Any]
    """Keys for results.json, beside the version, config and seeds."""
    rows: "pd.DataFrame"
    """For results.csv."""
    seeds: Sequence[int] = ()
    files: Mapping[str, Callable[[Path], object]] = field(default_factory=dict)
    """Other files for the folder, such as plans and models: each one's relative path, and what writes it."""

    def save(self, folder: OutputFolder, config: Mapping[str, Any]) -> dict[str, Any]:
        """Replace the folder's results with these, and return what results.json holds."""
        from experiments.report import write_report

        with folder.replacing() as staging:
            write_report(staging, self.report)
            write_csv(staging / "results.csv", self.rows)
            for name, write in self.files.items():
                (staging / name).parent.mkdir(parents=True, exist_ok=True)
                write(staging / name)
            return write_results(staging, self.report.command, config, self.seeds, self.results)
