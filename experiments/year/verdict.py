"""An investment case in sentences."""

import numpy as np

from experiments.report.guessed_inputs import value_in_words
from experiments.report.number_format import money, number
from experiments.year.doubts.words import advice_in_words, answer_in_words, range_in_words
from experiments.year.investment import InvestmentCase
from planning.delay import NOTICED_S
from rail_env.plan.doubts import Doubts
from rail_env.scenario import Scenario
from rail_env.scenario.peak_keys import keys_window_s

_MUCH_TOO_FAST = 0.1
"""The share of a unit's duty that may be faster than its ageing figures hold for, with no caution."""
_LEAST_UNSERVED_MWH = 0.005
_SHORTEST_USUAL_WINDOW_S = 300


def pays_in_words(case: InvestmentCase, subject: str, doubts: Doubts | None = None, remedy: str = "") -> str:
    """Whether it pays, with the net present value, the cost and the saving.

    `remedy` says how to simulate more, in case that would narrow the doubts most.
    """
    flow = case.cash_flow
    currency = case.scenario.tariff.currency
    value = flow.net_present_value
    saving = flow.saving - flow.upkeep
    terms = f"over {flow.years} years at {100 * flow.interest:.3g} %"
    costs = (
        f"costs {money(flow.investment, currency)}, "
        f"and {'saves' if saving >= 0 else 'loses'} {money(abs(saving), currency)} a year after upkeep"
    )
    if doubts:
        return (
            f"{answer_in_words(case.scenario, doubts, subject)}: the net present value {terms} is "
            f"{range_in_words(case.scenario, doubts)}. {advice_in_words(case.scenario, doubts, remedy)} "
            f"At the scenario's own values it {costs}, for a net present value of {money(value, currency)}."
        )
    words = (
        f"{subject} {'pays' if value >= 0 else 'does not pay'}: "
        f"the net present value is {money(value, currency)}, {terms}. It {costs}."
    )
    half = case.half_interval
    if np.isfinite(half) and case.value_at(-half) < 0 < case.value_at(half):
        words += " The 95 % interval of the net present value includes zero."
    return words


def unserved_in_words(case: InvestmentCase) -> str:
    """What trains lack in a year, or nothing if that is too little to tell."""
    without, with_it = case.unserved_mwh
    if max(without, with_it) < _LEAST_UNSERVED_MWH:
        return ""
    tariff = case.scenario.tariff
    worth = "That is counted as no money; tariff.unserved_cost_per_mwh can give it a price"
    if tariff.unserved_cost_per_mwh:
        worth = f"That is counted at the stated {number(tariff.unserved_cost_per_mwh)} {tariff.currency}/MWh"
    words = f"Low voltage leaves trains {number(without, 2)} MWh short in a year"
    if case.units:
        words += f" without the storage, and {number(with_it, 2)} MWh with it"
    return f"{words}. {worth}."


def delay_in_words(case: InvestmentCase) -> str:
    """What the supply adds to a year's arrivals, or nothing if no train is noticeably late."""
    if max(case.worst_delay_s) < NOTICED_S:
        return ""
    without, with_it = (
        f"{number(added_s / 3600, 1)} h (at most {number(worst_s)} s to one)"
        for added_s, worst_s in zip(case.added_delay_s, case.worst_delay_s, strict=True)
    )
    if not case.units:
        return f"The supply adds {with_it} to a year's arrivals."
    return f"The supply adds {without} to a year's arrivals without the storage, and {with_it} with it."


def short_window_in_words(scenario: Scenario) -> str:
    """Where a month's peak is that of a few seconds, as in plans of the first release. Else nothing."""
    window_s = keys_window_s(scenario)
    if not scenario.tariff.peak_price_per_kw_month or window_s >= _SHORTEST_USUAL_WINDOW_S:
        return ""
    return (
        f"Each month's peak is billed on its highest {window_s} s, which flatters storage: utilities mostly "
        "take a quarter of an hour. For that, give --set tariff.peak_window_s=900."
    )


def interval_in_words(case: InvestmentCase, saving: float) -> str:
    """The 95 % interval around this saving, which may be that before upkeep or after."""
    if not np.isfinite(case.half_interval):
        return "no interval"
    ends = saving - case.half_interval, saving + case.half_interval
    return "95 %: " + " to ".join(number(float(f"{end:.3g}")) for end in ends)


def key_figures(case: InvestmentCase, doubts: Doubts | None = None) -> list[tuple[str, str]]:
    """Each figure with its meaning."""
    flow = case.cash_flow
    currency = case.scenario.tariff.currency
    rate = flow.rate_of_return
    payback = flow.payback_years
    return [
        (
            money(flow.saving, currency),
            f"saved a year before upkeep ({interval_in_words(case, flow.saving)})",
        ),
        (money(flow.net_present_value, currency), value_in_words(doubts, currency)),
        ("No" if rate is None else f"{number(100 * rate, 1)} %", "rate of return"),
        (f"Over {flow.years} years" if payback is None else f"{number(payback, 1)} years", "to pay back"),
    ]


def cautions(case: InvestmentCase) -> list[str]:
    """Where the figures reach beyond what is known."""
    found = list(case.months.gaps)
    if case.units and not np.isfinite(case.half_interval):
        found.append(
            "A ratchet or a yearly peak lets one hour decide many months, so another year may differ much. "
            "For an interval, give --years 3 or more."
        )
    least_kv = case.scenario.supply.min_kv
    if case.min_voltage_kv < least_kv:
        found.append(
            f"The voltage falls to {case.min_voltage_kv:.4g} kV, below supply.min_kv of {least_kv:g} kV."
        )
    too_fast = case.ageing["share_beyond_the_model"]
    for (site, share), technology in zip(too_fast.items(), case.technologies, strict=True):
        if share > _MUCH_TOO_FAST:
            found.append(
                f"At {site}, {100 * share:.0f} % of the energy moves faster than "
                f"{technology.ageing_max_c_rate:g} C, beyond which the ageing figures do not hold. "
                "The unit may wear out sooner."
            )
    if any(each.ageing_max_c_rate is None and each.max_c_rate is None for each in case.technologies):
        found.append("The scenario gives no ageing_max_c_rate, so cycle_life is taken to hold at any power.")
    fallbacks = round(case.months.operation["fallbacks"].sum())
    if fallbacks:
        found.append(f"In {fallbacks:,} steps a solve failed, and the rule acted in its place.")
    return found
