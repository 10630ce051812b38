"""Variants side by side, in sentences."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

from experiments.report.number_format import money, number
from experiments.year.appraisal import YearAppraisal
from experiments.year.tables import value_range
from experiments.year.variants.comparison import Appraisals
from planning.delay import NOTICED_S

_ONLY_STORAGE_IS_PRICED = (
    "Only the storage has an investment. No figure has the cost of other trains, substations or PV plants."
)


def common_currency(appraisals: Appraisals) -> str | None:
    """None if they have several."""
    first, *others = {each.case.scenario.tariff.currency for each in appraisals.values()}
    return None if others else first


def ranking(appraisals: Appraisals) -> list[str] | None:
    """The names, the lowest yearly cost first. None if they have several currencies."""
    if not common_currency(appraisals):
        return None
    return sorted(appraisals, key=lambda name: appraisals[name].case.yearly_cost)


def paragraphs(appraisals: Appraisals) -> list[str]:
    """Which variant costs least, and then each one's own verdict."""
    own = [f"{name}: {' '.join(each.paragraphs)}" for name, each in appraisals.items()]
    return [_cheapest_in_words(appraisals), *own]


def all_cautions(appraisals: Appraisals) -> list[str]:
    """Those of the comparison, and then those of its variants."""
    found = []
    if len({each.period for each in appraisals.values()}) > 1:
        found.append("The variants are billed through different years. Give --year to have one calendar.")
    return found + _merged({name: each.cautions for name, each in appraisals.items()})


def all_assumptions(appraisals: Appraisals) -> list[str]:
    """Likewise."""
    return [_ONLY_STORAGE_IS_PRICED, *_merged({name: each.assumptions for name, each in appraisals.items()})]


def _cheapest_in_words(appraisals: Appraisals) -> str:
    names = ranking(appraisals)
    currency = common_currency(appraisals)
    if not (names and currency):
        return "The variants are in different currencies, so they are not ranked. No amount is converted."
    best = appraisals[names[0]]
    second = appraisals[names[1]]
    gap = second.case.yearly_cost - best.case.yearly_cost
    cost = f"{money(best.case.yearly_cost, currency)} a year for the bill and any storage"
    if round(gap) == 0:
        sentences = [f"The variants {names[0]} and {names[1]} cost least, and alike: {cost}."]
    else:
        sentences = [
            f"The variant {names[0]} costs least: {cost}.",
            f"The next is {names[1]}, at {money(gap, currency)} a year more.",
        ]
    if 0 < round(gap) < math.hypot(_margin(best), _margin(second)):
        sentences.append("That is less than the uncertainty of the savings, so either may be the cheaper.")
    if best.case.min_voltage_kv < best.case.scenario.supply.min_kv:
        sentences.append(f"In {names[0]} the voltage falls below its limit.")
    if best.case.worst_delay_s[1] >= NOTICED_S:
        delay_h = number(best.case.added_delay_s[1] / 3600, 1)
        sentences.append(f"In {names[0]} the supply delays trains by {delay_h} h a year.")
    return " ".join(sentences)


def _margin(appraisal: YearAppraisal) -> float:
    """Half the net present value's range, as an amount a year. 0 if it has none."""
    low, high = value_range(appraisal.case, appraisal.doubts)
    if math.isnan(low):
        return 0.0
    return (high - low) / 2 / appraisal.case.cash_flow.annuity


def _merged(points: Mapping[str, Sequence[str]]) -> list[str]:
    """Each point once. One that does not hold for all follows the names for which it does."""
    holders = defaultdict(list)
    for name, own in points.items():
        for point in filter(None, dict.fromkeys(own)):
            holders[point].append(name)
    shared = [point for point, names in holders.items() if len(names) == len(points)]
    return shared + [
        f"{', '.join(names)}: {point}" for point, names in holders.items() if point not in shared
    ]
