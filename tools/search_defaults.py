"""Search one table of controllers/defaults.toml, so that it serves all of the given plans.

    python tools/search_defaults.py awc-mpc forecast step regional:24 case-study mine.npz

A plan may have its episodes in a trial after a colon; there are 8 otherwise. It counts by their square root.
Plans that are all DC search the table for DC, on the voltage action. Only training days are used, with the
seeds of "rail-env tune".
A plan's figure is the saving over the rule's. Where the rule saves next to nothing, it is 1 plus the lead
over the better of the rule and idle, in small shares of the bill. The merit is the figures' mean, less their
mean shortfall from 1, so that no plan is given up for the others. As in "rail-env tune", a table that breaks
the limits less ranks higher whatever its merit.
"""

import argparse
import itertools
import math
from typing import Any

import numpy as np
import pandas as pd
import tomlkit

import controllers
from controllers.catalogue import KINDS
from controllers.choice import Standing
from controllers.defaults import PATH
from controllers.priced_plant import PricedPlant
from experiments.search import GENERATION, Values, search
from experiments.tuning import FIRST_SEED, standing_of
from rail_env import Plan
from rail_env.basics.files import atomic_path
from rail_env.vector import RailVectorEnv

AVERAGED = 5
"""The result is the median of the last generations' centres."""
LEAST_SAVING = 0.005
"""That share. Without it, the noise of a plan that barely pays would decide the search."""


class Trial:
    """One plan's training episodes."""

    def __init__(self, name: str, given: str, version: int) -> None:
        source, _, episodes = given.partition(":")
        plan = Plan.load(source)
        self.name = name
        self.envs = RailVectorEnv(
            int(episodes or 8), plan, action=controllers.action_for(plan), version=version
        )
        self.plant = PricedPlant(self.envs.task)

    def settings(self, table: Values) -> Values:
        """What the controller would get on this plan from such a table."""
        return KINDS[self.name][1].defaults(self.plant, table, {})

    def standings(self, generation: int, tables: list[Values]) -> list[Standing]:
        """Each table's on this generation's episodes. The merit is the figure less any shortfall."""
        first = FIRST_SEED + generation * self.envs.num_envs
        seeds = range(first, first + self.envs.num_envs)

        def run(name: str, **settings: Any) -> pd.DataFrame:
            return controllers.evaluate(controllers.make(name, self.envs, **settings), self.envs, seeds)

        idle = run("idle")
        rule = standing_of(run("threshold"), idle).merit
        scale = max(rule, LEAST_SAVING * (idle["bill"] + idle["penalty"]).mean())
        standings = [standing_of(run(self.name, **self.settings(table)), idle) for table in tables]
        figures = [1 + (each.merit - max(rule, 0)) / scale for each in standings]
        return [
            each._replace(merit=figure + min(figure - 1, 0))
            for each, figure in zip(standings, figures, strict=True)
        ]


def main() -> None:
    """Search the table that the arguments name, and write it."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("name", choices=controllers.NAMES[2:])
    parser.add_argument("knowledge", choices=["exact", "forecast"])
    parser.add_argument("window", choices=["step", "window"])
    parser.add_argument("plans", nargs="+")
    parser.add_argument("--trials", type=int, default=200)
    parser.add_argument(
        "--hold", nargs="*", default=[], metavar="KEY", help="keep these at the table's value"
    )
    options = parser.parse_args()
    name = options.name
    knowledge = options.knowledge
    window = options.window
    trials = [Trial(name, given, int(knowledge != "exact")) for given in options.plans]
    is_dc = all(each.plant.supply.is_dc for each in trials)
    weights = np.sqrt([each.envs.num_envs for each in trials])
    tables = tomlkit.parse(PATH.read_text("utf-8")).unwrap()[name]
    on_dc = tables.get("dc", {}).get(knowledge, {}).get(window, {}) if is_dc else {}
    start = tables[knowledge][window] | on_dc
    ranges = {}
    for each in trials:
        ranges |= controllers.make(name, each.envs).settings.ranges(each.plant)
    ranges = {key: each for key, each in ranges.items() if key not in options.hold}
    start = {key: KINDS[name][1].model_fields[key].default for key in ranges} | start

    def judge(generation: int, candidates: list[Values]) -> list[Standing]:
        by_plan = [each.standings(generation, [start | one for one in candidates]) for each in trials]
        means = np.average(by_plan, axis=0, weights=weights)
        median = Standing(*np.median(means, axis=0))
        print(
            f"{generation}: median merit {median.merit:.3f}, beyond a limit {median.beyond:.0%}", flush=True
        )
        return [Standing(*each) for each in means]

    generations = itertools.islice(search(ranges, start, judge, 0), math.ceil(options.trials / GENERATION))
    centres = [each.centre for each in generations][-AVERAGED:]
    found = {key: float(f"{np.median([each[key] for each in centres]):.3g}") for key in ranges}
    document = tomlkit.parse(PATH.read_text("utf-8"))
    table = document
    for key in (name, "dc", knowledge, window) if is_dc else (name, knowledge, window):
        table = table.setdefault(key, {})
    table.update(found)
    with atomic_path(PATH) as scratch:
        scratch.write_text(tomlkit.dumps(document), "utf-8")
    print(found)


if __name__ == "__main__":
    main()
