"""A year in four cases on the same days: with nothing, with the storage, with commands, and with both."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

from experiments.year.investment import InvestmentCase
from experiments.year.months import RunOptions, run_months
from experiments.year.pairs import commanding
from experiments.year.terms import Terms
from rail_env.storage.units import Unit

_LEAST_DELAY_S = 1.0
"""In a year. Less is the solver's tolerance, and gives no saving for each second."""


class Row(NamedTuple):
    """One case's year."""

    bill: float
    """As in the table of charges: with the units' change of charge, and any cost of unserved energy."""
    saving: float
    """Against the case of nothing, before upkeep."""
    added_delay_s: float
    """By the supply and the commands, summed over all arrivals."""
    mean_delay_s: float
    worst_delay_s: float
    saving_per_delay_s: float | None = None
    """What the commands add to the saving, over what they add to the summed delay."""


@dataclass(frozen=True, eq=False)
class CommandCases:
    """Each investment case sets its own year against that of nothing."""

    allowance_s: float
    controller: str
    """That of `both`."""
    storage: InvestmentCase
    commands: InvestmentCase
    both: InvestmentCase
    """For a plan with no storage, it is `commands`."""

    @cached_property
    def remaining(self) -> InvestmentCase:
        """The storage's case once trains are commanded: the year with both against that with commands."""
        alone = self.commands.months
        both = self.both.months
        baseline = alone.operation.filter(regex="_with$").add_suffix("out")
        months = replace(
            both,
            without=alone.with_storage,
            operation=both.operation.assign(**baseline),
            first_year_extra=both.first_year_extra - alone.first_year_extra,
        )
        return replace(self.both, months=months)

    @property
    def usable_s(self) -> float:
        """What the reserve for low voltage leaves of the allowance, on the days where it leaves least."""
        return float(self.commands.months.operation["allowance_s"].min())

    @property
    def share(self) -> float | None:
        """The commands' saving over the storage's, each alone. None if the storage saves nothing."""
        if round(self.storage.saving) <= 0:
            return None
        return self.commands.saving / self.storage.saving

    @cached_property
    def rows(self) -> dict[str, Row]:
        """By case. A plan with no storage has only two."""
        nothing = self._row(0.0, self.storage.added_delay_s[0], self.storage.worst_delay_s[0])
        commands = _against(nothing, self._row_of(self.commands))
        if not self.storage.units:
            return {"nothing": nothing, "commands": commands}
        storage = self._row_of(self.storage)
        both = _against(storage, self._row_of(self.both))
        return {"nothing": nothing, "storage": storage, "commands": commands, "both": both}

    def _row_of(self, case: InvestmentCase) -> Row:
        return self._row(case.saving, case.added_delay_s[1], case.worst_delay_s[1])

    def _row(self, saving: float, added_delay_s: float, worst_delay_s: float) -> Row:
        case = self.storage
        arrivals = float(case.yearly(case.months.operation)["arrivals"])
        bill = case.bill + case.unserved_cost - saving
        return Row(bill, saving, added_delay_s, added_delay_s / max(arrivals, 1), worst_delay_s)


def with_commands(
    terms: Terms, storage: InvestmentCase, options: RunOptions, allowance_s: float
) -> CommandCases:
    """Run the days of the storage's case again with commands: with no units, and then with the plan's."""

    def case_of(label: str, units: Sequence[Unit]) -> InvestmentCase:
        labelled = options.labelled(label)
        months = run_months(terms.service, units, terms.months, labelled, terms.plan.scenario, allowance_s)
        return replace(storage, units=units, months=months)

    commands = case_of("Commands alone", ())
    both = commands
    if storage.units:
        both = case_of("Storage and commands", storage.units)
    return CommandCases(allowance_s, commanding(options.controller).name, storage, commands, both)


def _against(uncommanded: Row, row: Row) -> Row:
    """The row with its saving for each second. What the storage saves costs no delay, so it has no part."""
    delay_s = row.added_delay_s - uncommanded.added_delay_s
    if delay_s < _LEAST_DELAY_S:
        return row
    return row._replace(saving_per_delay_s=(row.saving - uncommanded.saving) / delay_s)
