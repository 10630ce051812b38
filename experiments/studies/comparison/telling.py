"""The comparison's result in words, and its table of trainings."""

import math

import pandas as pd

from experiments.report import Table


def answer(compared: pd.DataFrame, paired: pd.DataFrame, best: str | None, currency: str) -> tuple[str, ...]:
    """`best` is the learner that did best on validation days. `paired` sets the learners against the rule."""
    leaders = {best: (f"The best learned policy on validation days, {best},", paired)} if best else {}
    leaders |= {name: (name, compared) for name in ("economic-mpc", "awc-mpc") if name in compared.index}
    sentences = []
    for name, (subject, table) in leaders.items():
        score, versus = compared.loc[name, "score"], _difference(table.loc[name], "vs_threshold", currency)
        scoring = f"scores {score:z.2f} (0 is idle, 1 the oracle)" if math.isfinite(score) else "has no score"
        sentences.append(f"{subject} {scoring}. Its bill is {versus}.")
    if {"mpc", "awc-mpc"} <= set(compared.index):
        fixed = _difference(compared.loc["mpc"], "vs_awc_mpc", currency)
        sentences.append(f"With fixed weights in place of adaptive ones, the bill is {fixed}.")
    return tuple(sentences)


def paired_table(paired: pd.DataFrame, currency: str) -> Table:
    headings = {
        "controller": "Learner",
        "episodes": "Episodes",
        "vs_threshold": f"Bill less the rule's ({currency})",
        "vs_threshold_low": "From",
        "vs_threshold_high": "To",
    }
    note = "Below zero, the learner is better. From and To bound a paired 95 % bootstrap interval."
    return Table("The learners against the rule", paired.reset_index().rename(columns=headings), note)


def training_table(runs: pd.DataFrame, currency: str) -> Table:
    headings = {
        "learner": "Learner",
        "seed": "Seed",
        "steps": "Steps",
        "best_steps": "Best at",
        "validation_saving": f"Validation saving ({currency})",
        "score": "Test score",
        "vs_threshold": f"Less the rule's ({currency})",
        "vs_threshold_low": "From",
        "vs_threshold_high": "To",
        "minutes": "Training (CPU min)",
    }
    rows = runs.assign(minutes=runs["cpu_s"] / 60)[list(headings)].rename(columns=headings)
    return Table("Each training", rows, "A learner's row in the comparison is the mean of its seeds.")


def _difference(row: pd.Series, column: str, currency: str) -> str:
    mean, low, high = (row[column + end] for end in ("", "_low", "_high"))
    rival = {"vs_threshold": "the rule's", "vs_awc_mpc": "AWC-MPC's"}[column]
    size = f"{abs(mean):,.0f} {currency} an episode {'below' if mean < 0 else 'above'} {rival}"
    if math.isnan(low):
        return size
    doubt = ", so neither is shown to be better" if low <= 0 <= high else ""
    return f"{size} (95 % interval over {row['episodes']:.0f} episodes: {low:+z,.0f} to {high:+z,.0f}{doubt})"
