"""The comparison's result in words and tables."""

import math
from collections.abc import Mapping

import pandas as pd

from controllers.comparison import strongest
from experiments.report import Table
from experiments.studies.controller_tables import is_joint, rows_of, with_intervals
from experiments.tuning import Tuned

_BILLS = {
    "vs_threshold": "the rule's",
    "vs_awc_mpc": "AWC-MPC's",
    "vs_economic_mpc": "economic MPC's",
    "vs_voltage_rule": "the voltage rule's",
    "vs_constant": "its constant's",
}


def answer(compared: pd.DataFrame, paired: pd.DataFrame, best: str | None, currency: str) -> tuple[str, ...]:
    """`best` is the learner that did best on validation days. `paired` has more episodes, and no scores."""
    economic = strongest("economic-mpc", compared.index)
    adaptive = strongest("awc-mpc", compared.index)
    subjects = {name: name for name in (economic, adaptive) if name in compared.index}
    if best:
        subjects = {best: f"The best learned policy on validation days, {best},", **subjects}
    oracle = "the oracle, which commands no train" if is_joint(compared) else "the oracle"
    sentences = []
    for name, subject in subjects.items():
        score = compared.loc[name, "score"]
        scoring = f"scores {score:z.2f} (0 is idle, 1 {oracle})" if math.isfinite(score) else "has no score"
        sentences.append(
            f"{subject} {scoring}. Its bill is {_difference(paired.loc[name], 'vs_threshold', currency)}."
        )
    if {"mpc", adaptive} <= set(compared.index):
        difference = _difference(paired.loc["mpc"], "vs_awc_mpc", currency)
        sentences.append(
            f"With every weight fixed, whatever the price, SOC, sun and load, the bill is {difference}."
        )
    return tuple(sentences)


def paired_table(paired: pd.DataFrame, currency: str) -> Table:
    """Each contender's bill less those of the usual rivals."""
    cells = {
        f"Less {rival} ({currency})": with_intervals(paired, column, 0) for column, rival in _BILLS.items()
    }
    if paired["beyond"].any():
        cells["Beyond a limit (%)"] = (100 * paired["beyond"]).map("{:.1f}".format)
    note = (
        f"The bill's mean difference over {paired['episodes'].max()} episodes. Below zero, the row is "
        "better. In brackets: paired 95 % intervals, with the spread between a learner's seeds. A rival "
        "that ran with its tuned settings too counts with those."
    )
    return Table("Paired differences", rows_of(cells), note)


def shift_tables(shifted: Mapping[str, pd.DataFrame], currency: str) -> tuple[Table, ...]:
    """The scores from each shift's comparison, and the differences from economic MPC and any reference."""

    def rows(column: str, decimals: int) -> pd.DataFrame:
        contenders = {shift: each.drop(["idle", "oracle"]) for shift, each in shifted.items()}
        return rows_of({shift: with_intervals(each, column, decimals) for shift, each in contenders.items()})

    return (
        Table("Scores under each shift", rows("score", 3), "Nothing was tuned or trained anew for a shift."),
        Table(f"The bill less economic MPC's under each shift ({currency})", rows("vs_economic_mpc", 0)),
        Table(f"The bill less the reference's under each shift ({currency})", rows("vs_reference", 0)),
    )


def tuning_table(tuned: Mapping[str, Tuned], currency: str) -> Table:
    """What each search gained."""
    rows = [(name, len(each.trials), each.start_saving, each.saving) for name, each in tuned.items()]
    headings = ["Search", "Trials", f"At its start ({currency})", f"As chosen ({currency})"]
    return Table(
        "Each search", pd.DataFrame(rows, columns=headings), "The saving over idle on validation days."
    )


def training_table(runs: pd.DataFrame, currency: str) -> Table:
    """Each seed of each learner."""
    headings = {
        "learner": "Learner",
        "seed": "Seed",
        "steps": "Steps",
        "best_steps": "Best at",
        "validation_saving": f"Validation saving ({currency})",
        "validation_beyond": "Share beyond a limit there",
        "score": "Test score",
        "minutes": "Training (CPU min)",
    }
    rows = runs.assign(minutes=runs["cpu_s"] / 60)[list(headings)].rename(columns=headings)
    return Table("Each training", rows, "A learner's row in the comparison is the mean of its seeds.")


def _difference(row: pd.Series, column: str, currency: str) -> str:
    mean, low, high = (row[column + end] for end in ("", "_low", "_high"))
    direction = "below" if mean < 0 else "above"
    size = f"{abs(mean):,.0f} {currency} an episode {direction} {_BILLS[column]}"
    if math.isnan(low):
        return size
    interval = f"95 % interval over {row['episodes']:.0f} episodes: {low:+z,.0f} to {high:+z,.0f}"
    if low <= 0 <= high:
        interval += ", so neither is shown to be better"
    return f"{size} ({interval})"
