"""What commands to trains give, in sentences."""

from collections.abc import Iterator

from experiments.report.number_format import money, number
from experiments.year.commands.cases import CommandCases
from experiments.year.verdict import interval_in_words
from rail_env.simulation.allowance import WORTH_A_WARNING_S

_LEAST_RISE = 1e-5
"""Of the bill. Less is the solver's tolerance."""
_LEAST_FALL_KV = 1e-4


def answer_in_words(cases: CommandCases) -> str:
    """What commands save alone, what the storage still saves, and what passengers pay."""
    sentences = [_alone_in_words(cases)]
    if cases.storage.units:
        sentences.append(_remaining_in_words(cases))
    sentences.append(_delay_in_words(cases))
    return " ".join(sentences)


def command_cautions(cases: CommandCases) -> Iterator[str]:
    """Where commands are held back, or do harm."""
    if _is_cut(cases):
        yield (
            f"Commands may use only {cases.usable_s:g} s of the {cases.allowance_s:g} s on some days. "
            "The rest is kept for the delay that low voltage causes, since commands can change whom it hits."
        )
    currency = cases.storage.scenario.tariff.currency
    least_kv = cases.storage.scenario.supply.min_kv
    compared = [("with no storage", cases.commands, 0.0, cases.storage.min_voltage_kv_without)]
    if cases.storage.units:
        compared.append(
            ("beside the storage", cases.both, cases.storage.saving, cases.storage.min_voltage_kv)
        )
    for where, case, uncommanded_saving, uncommanded_kv in compared:
        rise = uncommanded_saving - case.saving
        if rise > _LEAST_RISE * abs(case.bill):
            yield (
                f"Commands raise the bill {where}, by {money(rise, currency)} a year. "
                "With these settings, trains are better left alone."
            )
        if case.min_voltage_kv < min(least_kv, uncommanded_kv - _LEAST_FALL_KV):
            yield (
                f"Under commands {where}, the voltage falls to {case.min_voltage_kv:.4g} kV, "
                f"below supply.min_kv of {least_kv:g} kV. "
                f"With trains left alone it stays at {uncommanded_kv:.4g} kV."
            )


def command_assumptions(cases: CommandCases) -> Iterator[str]:
    """What the cases with commands rest on."""
    yield "Every command is obeyed at once. Neither the equipment for that nor passengers' time has a price."
    if cases.storage.units:
        yield (
            f"Commands alone follow the dispatcher's rule. Both run under {cases.controller}, which also "
            "knows which trains are ready to leave. Their figures are at the scenario's own values, "
            "and a smaller storage may do better once trains are commanded."
        )


def _is_cut(cases: CommandCases) -> bool:
    return cases.usable_s <= cases.allowance_s - WORTH_A_WARNING_S


def _alone_in_words(cases: CommandCases) -> str:
    case = cases.commands
    amount = money(abs(case.saving), case.scenario.tariff.currency)
    subject = f"Commands to trains, within {cases.allowance_s:g} s of added delay,"
    if _is_cut(cases):
        subject += f" of which low voltage leaves them as little as {cases.usable_s:g} s,"
    if round(case.saving) < 0:
        return f"{subject} raise the bill by {amount} a year on their own, so they replace no storage."
    words = f"{subject} save {amount} a year on their own ({interval_in_words(case, case.saving)})"
    if cases.share is not None:
        return f"{words}: {number(100 * cases.share)} % of what the storage saves."
    if cases.storage.units:
        return f"{words}, while the storage saves nothing."
    return f"{words}."


def _remaining_in_words(cases: CommandCases) -> str:
    case = cases.remaining
    currency = case.scenario.tariff.currency
    amount = money(abs(case.saving), currency)
    effect = f"still saves {amount}"
    if case.saving < 0:
        effect = f"loses {amount}"
    return (
        f"Once trains are commanded, the storage {effect} a year before upkeep "
        f"({interval_in_words(case, case.saving)}), and its net present value is "
        f"{money(case.cash_flow.net_present_value, currency)}, "
        f"against {money(cases.storage.cash_flow.net_present_value, currency)} with trains left alone."
    )


def _delay_in_words(cases: CommandCases) -> str:
    row = cases.rows["commands"]
    return (
        "Under commands alone, and with any delay from the supply, an arrival is "
        f"{number(row.mean_delay_s, 1)} s later on average, and {number(row.worst_delay_s)} s at worst."
    )
