"""What a command hands to the report. Whatever is absent leaves its section out."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd

from rail_env.basics.arrays import Floats
from rail_env.plan import Day, Plan
from rail_env.simulation.replay import Trace


@dataclass(frozen=True, eq=False)
class Case:
    """One episode under one plan. It is drawn against the references of `plan.days[day]`."""

    name: str
    plan: Plan
    delivered: Trace
    day: int = 0
    note: str = ""
    """What sets the case apart, such as its controller and seed."""

    @property
    def planned(self) -> Day:
        return self.plan.days[self.day]


@dataclass(frozen=True, eq=False)
class Table:
    """Results, shown without the index. Name the columns for a reader, with units: "Peak (MW)".

    Numbers are rounded for the page, and NaN is left blank.
    """

    title: str
    rows: pd.DataFrame
    note: str = ""


@dataclass(frozen=True, eq=False)
class Content:
    """Everything in one report."""

    title: str
    command: str
    """The command line that reproduces it."""
    plan: Plan
    """Gives the map, the trains, what to install, the economics and the assumptions."""
    answer: tuple[str, ...] = ()
    """The opening paragraphs, the first in large type. If absent, the plan's own verdict."""
    cases: tuple[Case, ...] = ()
    weights: Mapping[str, Floats] = field(default_factory=dict)
    """AWC-MPC's weights by name, a value for each step of the featured case."""
    tables: tuple[Table, ...] = ()
    comparison: pd.DataFrame | None = None
    """From `controllers.comparison.compare`."""
    comparison_note: str = ""
    """On which days and seeds the controllers ran."""
    allowance_curve: pd.DataFrame | None = None
    """The figures of `compare` against a storage-only reference, by `allowance_s` and `controller`."""

    @property
    def featured(self) -> Case | None:
        """The case that is drawn in detail: the last under `plan`, or else the last of all."""
        candidates = [case for case in self.cases if case.plan is self.plan] or self.cases
        return candidates[-1] if candidates else None
