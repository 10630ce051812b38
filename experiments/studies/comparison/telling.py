"""The comparison's result in words, and its table of trainings."""

import math

import pandas as pd

from experiments.report import Table


def answer(compared: pd.DataFrame, best: str | None, currency: str) -> tuple[str, ...]:
    """`best` is the learner that did best on validation days."""
    sentences = []
    leaders = {best: f"The best learned policy on validation days, {best},"} if best else {}
    leaders |= {name: name for name in ("economic-mpc", "awc-mpc") if name in compared.index}
    for name, subject in leaders.items():
        score = compared.loc[name, "score"]
        scoring = f"scores {score:z.2f} (0 is idle, 1 the oracle)" if math.isfinite(score) else "has no score"
        versus = _difference(compared.loc[name], "vs_threshold", currency, "the rule's")
        sentences.append(f"{subject} {scoring}.{f' Its bill is {versus}.' if versus else ''}")
    if "mpc" in compared.index and (
        fixed := _difference(compared.loc["mpc"], "vs_awc_mpc", currency, "AWC-MPC's")
    ):
        sentences.append(f"With fixed weights in place of adaptive ones, the bill is {fixed}.")
    return tuple(sentences)


def training_table(runs: pd.DataFrame, currency: str) -> Table:
    headings = {
        "learner": "Learner",
        "seed": "Seed",
        "steps": "Steps",
        "best_steps": "Best at",
        "validation_saving": f"Validation saving ({currency})",
        "score": "Test score",
        "minutes": "Training (CPU min)",
    }
    rows = runs.assign(minutes=runs["cpu_s"] / 60)[list(headings)].rename(columns=headings)
    return Table("Each training", rows, "A learner's row in the comparison is the mean of its seeds.")


def _difference(row: pd.Series, column: str, currency: str, rival: str) -> str | None:
    mean, low, high = (row[column + end] for end in ("", "_low", "_high"))
    if math.isnan(mean):
        return None
    size = f"{abs(mean):,.0f} {currency} an episode {'below' if mean < 0 else 'above'} {rival}"
    if math.isnan(low):
        return size
    doubt = ", so neither is shown to be better" if low <= 0 <= high else ""
    return f"{size} (95 % interval of the difference {low:+z,.0f} to {high:+z,.0f}{doubt})"
