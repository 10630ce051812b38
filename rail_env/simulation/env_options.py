"""What an agent is asked to do: an environment's arguments, checked, and the episodes that they draw."""

import datetime as dt
import operator
import os
import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any, get_args

import numpy as np

from rail_env.basics.arrays import Floats
from rail_env.basics.errors import InputError, InputWarning
from rail_env.economy.episode_tariff import EpisodeTariff
from rail_env.plan import Plan, Split
from rail_env.simulation.actions import ALLOWANCE_S, ActionKind
from rail_env.simulation.allowance import allowance_left_s, checked_delay_s
from rail_env.simulation.distribution_shifts import Shifts
from rail_env.simulation.episode import Episode
from rail_env.simulation.railway_model import model_of
from rail_env.storage.units import Unit

VERSIONS = (0, 1)
"""Of the ids. 0 has foresight of the coming step, and one stream of disturbances for all splits."""
OPTIONS = ("day", "soc", "first_step", "steps")
"""Of `reset`."""
MOST_IMPORT_PER_MW = 3.0
"""The import that a train's last MW can cause. It is that over a resistance at two thirds of the voltage."""
COMMANDED = "trains commanded"
"""In the label of a task with `train_control`."""
_LEAST_BILLED_MWH = 0.01

EnvOptions = Mapping[str, Any]
"""An environment's arguments beside its plan and split, such as `version` and `train_control`."""


class Task:
    """A plan, the days of a split, and the options that change the dynamics. See `RailEnv`."""

    def __init__(
        self,
        plan: Plan | str | Path,
        split: Split = "train",
        disturbances: bool = True,
        reactive_control: bool = False,
        version: int = 1,
        action: ActionKind | None = None,
        train_control: bool = False,
        max_added_delay_s: float | None = None,
        **shifts: float | str | None,
    ) -> None:
        _require_one_of("version", version, VERSIONS)
        _require_one_of("split", split, get_args(Split))
        if action is not None:
            _require_one_of("action", action, get_args(ActionKind))
        _require_one_of("train_control", train_control, (True, False))
        if train_control and version == 0:
            raise InputError(
                "train_control needs version 1, as RailEnvMetroJoint-v1 and RailEnvRegionalJoint-v1 have"
            )
        self.max_added_delay_s = _max_added_delay_s(max_added_delay_s, train_control)
        _require_one_of("disturbances", disturbances, (True, False))
        _require_one_of("reactive_control", reactive_control, (True, False))
        given = {name: value for name, value in shifts.items() if value is not None}
        if given and version == 0:
            raise InputError(f"the -v0 ids take no {next(iter(given))}; use RailEnv-v1 or RailEnvRegional-v1")
        self.plan = self._checked_plan(plan)
        self.split = split
        self.disturbances = disturbances
        self.reactive_control = reactive_control
        self.version = int(version)
        self.action = action or (richest_action(self.plan) if train_control else "power")
        self.train_control = bool(train_control)
        self.shifts = Shifts.of(given, disturbances)
        self.days = self.plan.days_of(split)
        self._require_fitting_plan()
        if version == 0:
            self.model = model_of(self.plan, foresight=True)
        else:
            self.model = model_of(_without_gain_from_starving(self.plan), False, self.train_control)
        self.shifts.require_fitting(self.model)
        allowance_s = self.max_added_delay_s
        if train_control:
            allowance_s = allowance_left_s(allowance_s, self.model, self.shifts, disturbances)
        self.action_layout = self.model.action_layout(self.action, reactive_control, allowance_s)
        planned = [day.planned for day in self.plan.days if day.planned and day.split == "train"]
        mean_cost = sum(abs(each.bill + each.penalty) for each in planned) / max(len(planned), 1)
        self.reward_scale = max(mean_cost, _LEAST_BILLED_MWH * self.model.tariff.usual_price_per_mwh) / 100

    @cached_property
    def fingerprint(self) -> str:
        """The plan's, kept since it is slow to work out."""
        return self.plan.fingerprint

    @cached_property
    def label(self) -> str:
        """The same for two tasks only if their bills can be compared, seed by seed, as under both actions."""
        days = f"{self.split} days" if self.plan.scenario.days or self.version else "one day"
        parts = [f"plan {self.fingerprint}", days, "disturbed" if self.disturbances else "undisturbed"]
        if self.reactive_control:
            parts.append("reactive control")
        if self.train_control:
            parts.append(f"{COMMANDED} within {self.max_added_delay_s:g} s")
        if self.version:
            parts += [f"v{self.version}", str(self.shifts)]
        return ", ".join(filter(None, parts))

    @property
    def arguments(self) -> dict[str, Any]:
        """Those that make an environment with this task."""
        names = ("plan", "split", "disturbances", "reactive_control", "version", "action", "train_control")
        arguments = {name: getattr(self, name) for name in names}
        if self.train_control:
            arguments["max_added_delay_s"] = self.max_added_delay_s
        if self.version:  # the -v0 ids take no shifts
            arguments |= vars(self.shifts)
        return arguments

    def spaces(self) -> tuple[Any, Any]:
        """Of one action and of one observation."""
        return self.action_layout.space(), self.model.layout.space()

    def draw(self, rng: np.random.Generator, options: dict[str, Any] | None) -> Episode:
        """The episode that `reset` begins, given the environment's generator and `reset`'s options."""
        options = {name: value for name, value in (options or {}).items() if value is not None}
        for name in options.keys() - OPTIONS:
            raise InputError(
                f"reset() has no option {name!r}; its options are {', '.join(map(repr, OPTIONS))}"
            )
        if self.version:
            rng = np.random.default_rng([int(rng.integers(2**63)), get_args(Split).index(self.split)])
        day = self.days[rng.integers(len(self.days))]
        if "day" in options:
            day = self._day(options.pop("day"))
        if self.version:
            episode = self.shifts.draw(self.model, day, rng, self.disturbances)
        else:
            episode = self.model.disturbed(day, rng) if self.disturbances else self.model.punctual(day)
        return self._part_of(episode, **options) if options else episode

    def _checked_plan(self, given: Plan | str | Path) -> Plan:
        return _plan_with_storage(given)

    def _require_fitting_plan(self) -> None:
        scenario = self.plan.scenario
        if self.reactive_control and scenario.supply.is_dc:
            raise InputError(f"reactive_control has no meaning for {scenario.name}: DC has no reactive power")
        if self.action == "voltage" and not scenario.supply.is_dc:
            raise InputError(
                f'voltage-rule and action="voltage" need a DC line, but {scenario.name} is on '
                f"{scenario.supply.system}"
            )
        if self.action == "voltage" and len({unit.site for unit in self.plan.units}) < len(self.plan.units):
            raise InputError('action="voltage" takes one unit at each site; merge those that share one')
        if not self.days:
            raise InputError(
                f"the plan for {scenario.name} has no {self.split} days; set days.{self.split} and plan again"
            )
        if self.version and self.split == "test" and not scenario.days:
            warnings.warn(
                f"the plan for {scenario.name} has one day, so nothing is held out: its test episodes have "
                "the prices and the sun of training, and only other delays, loads and clouds",
                InputWarning,
                stacklevel=3,
            )

    def _day(self, wanted: int | str | dt.date) -> int:
        if isinstance(wanted, int | np.integer) and 0 <= wanted < len(self.days):
            return self.days[wanted]
        dates = {str(self.plan.days[n].date): n for n in self.days}
        if str(wanted) not in dates:
            raise InputError(
                f"the {self.split} split has no day {wanted!r}; give a number from 0 to {len(self.days) - 1} "
                f"or one of the dates {', '.join(dates)}"
            )
        return dates[str(wanted)]

    def _part_of(self, episode: Episode, soc: Any = None, first_step: Any = 0, steps: Any = None) -> Episode:
        total = self.plan.scenario.horizon.steps
        first_step = whole_number("the option first_step", first_step, 0, total - 1)
        if steps is not None:
            steps = whole_number(f"from step {first_step}, the option steps", steps, 1, total - first_step)
        return replace(
            episode, soc=None if soc is None else self._soc(soc), first_step=first_step, steps=steps
        )

    def _soc(self, given: Any) -> Floats:
        units = self.model.parameters.units
        soc = np.full(len(units.bus), np.nan)
        with suppress(TypeError, ValueError):
            soc[:] = given
        within = soc.clip(
            units.soc_min, units.soc_max
        )  # single precision can put an observed SOC just beyond
        if isinstance(given, str | bool) or not np.all(abs(within - soc) < 1e-6):
            raise InputError(
                f"the option soc is {given!r:.80}; give one number, or one for each of the {len(soc)} units, "
                f"from {units.soc_min.max():g} to {units.soc_max.min():g}"
            )
        return within


def richest_action(plan: Plan) -> ActionKind:
    """The voltage action wherever the plan can have it: on DC, with one unit at each site."""
    sites = {unit.site for unit in plan.units}
    return "voltage" if plan.scenario.supply.is_dc and len(sites) == len(plan.units) else "power"


def task_of(env: Any) -> Task:
    """The task behind an environment: single or vector, Gymnasium's or Stable-Baselines3's, or wrapped."""
    inner = getattr(env, "unwrapped", env)
    task = getattr(inner, "task", None)
    if task is None and hasattr(inner, "get_attr"):
        with suppress(AttributeError):
            task = inner.get_attr("task")[0]
    if not isinstance(task, Task):
        raise InputError(
            f'{env!r:.80} is not an environment of rail-env; make one with gym.make("rail_env:RailEnv-v1")'
        )
    return task


def checked_seeds(seeds: Iterable[int]) -> list[int]:
    """A user's seeds as a list, or an `InputError`."""
    with suppress(TypeError):
        listed = [operator.index(seed) for seed in seeds]
        if listed and min(listed) >= 0:
            return listed
    raise InputError(f"seeds must be whole numbers from 0 up, such as range(20), not {seeds!r:.80}")


def whole_number(name: str, value: Any, least: int, most: float = np.inf) -> int:
    """A user's value as an `int`, or an `InputError` that names it."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer) or not least <= value <= most:
        upto = "up" if most == np.inf else f"to {most}"
        raise InputError(f"{name} is {value!r:.80}; it must be a whole number from {least} {upto}")
    return int(value)


def _max_added_delay_s(given: Any, train_control: bool) -> float:
    if given is None:
        return ALLOWANCE_S
    if not train_control:
        raise InputError(
            "max_added_delay_s limits commands to trains, so it needs train_control=True, which "
            "RailEnvMetroJoint-v1 and RailEnvRegionalJoint-v1 have"
        )
    return checked_delay_s("max_added_delay_s", given)


def _require_one_of(name: str, value: Any, choices: tuple[Any, ...]) -> None:
    if value not in choices:
        raise InputError(f"{name} is {value!r}; it must be one of {', '.join(map(str, choices))}")


def _plan_with_storage(given: Plan | str | Path) -> Plan:
    if not isinstance(given, Plan | str | os.PathLike):
        raise InputError(
            f"plan must be a Plan, its file or a bundled name, not a {type(given).__name__}; "
            "planning.plan_day_ahead makes one from a scenario"
        )
    plan = given if isinstance(given, Plan) else Plan.load(given)
    if plan.units:
        return plan
    unit = Unit(site=plan.scenario.substations[0].at, energy_mwh=1, power_mw=1)
    if plan.appraisal and plan.appraisal.closest:
        unit = plan.appraisal.closest.unit
    keys = f'at = "{unit.site}", energy_mwh = {unit.energy_mwh:g}, power_mw = {unit.power_mw:g}'
    raise InputError(
        f"the plan for {plan.scenario.name} installs no storage, so there is nothing to control. "
        f"To fix some in place, add fixed = [{{ {keys} }}] to the scenario's [storage] table, and plan again"
    )


@lru_cache(maxsize=4)
def _without_gain_from_starving(plan: Plan) -> Plan:
    """The plan with a penalty on unserved energy above all that denying it to a train could save."""
    scenario = plan.scenario
    tariff = EpisodeTariff(scenario, [day.price_per_mwh for day in plan.days])
    saving = tariff.dearest_mwh([(day.start, day.price_per_mwh) for day in plan.days])
    penalty = max(tariff.unserved_weight_per_mwh, MOST_IMPORT_PER_MW * saving)
    planning = scenario.planning.model_copy(update={"unserved_penalty_per_mwh": penalty})
    return replace(plan, railway=plan.railway.under(scenario.model_copy(update={"planning": planning})))
