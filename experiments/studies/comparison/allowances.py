"""What commands to trains save over storage alone, under each allowance of delay."""

from collections.abc import Mapping

import pandas as pd

from controllers.benchmark import TUNED
from controllers.catalogue import COMMANDING, KINDS
from controllers.comparison import best_storage_only, compare, with_penalty
from experiments.report import Table
from experiments.studies.controller_tables import command_cells, commands_in_words, reference_of

Tables = Mapping[str, pd.DataFrame]
"""The episodes of each contender."""


def classical_reference(tables: Tables) -> str:
    """The best of the controllers that neither learn nor command trains."""
    classical = KINDS.keys() - set(COMMANDING)
    return best_storage_only(
        {name: each for name, each in tables.items() if TUNED.get(name, name) in classical}
    )


def commanding(tables: Tables) -> list[str]:
    """Those that held or capped a train in any episode."""
    return [name for name, table in tables.items() if table["commanded"].any()]


def saving_curve(
    by_allowance: Mapping[float, Tables], reference: str, episodes: pd.DataFrame
) -> pd.DataFrame:
    """The figures of `compare`, with a row for each allowance and contender.

    `episodes` are the reference's. It commands no train, so they serve under every allowance.
    """
    shared = {reference: episodes.drop(columns="task")}
    compared = {
        allowance_s: compare(shared | dict(tables), rivals={}, reference=reference).drop(reference)
        for allowance_s, tables in sorted(by_allowance.items())
    }
    return figures_of(pd.concat(compared, names=["allowance_s"]))


def figures_of(compared: pd.DataFrame) -> pd.DataFrame:
    """The columns of `compare` that bear on commands."""
    return compared.filter(regex="^(episodes|bill|beyond|commanded|vs_reference)|delay_s")


def curve_table(curve: pd.DataFrame, reference: str, currency: str) -> Table:
    """Each contender's rows together, by rising allowance."""
    parts = []
    for name, rows in curve.groupby("controller", sort=False):
        by_allowance = rows.droplevel("controller")
        keys = {"Controller": name, "Allowance (s)": by_allowance.index.to_series().map("{:g}".format)}
        parts.append(pd.DataFrame(keys | command_cells(by_allowance, currency)))
    note = (
        f"Over {curve['episodes'].max()} episodes, against {reference}. Nothing was tuned or trained anew "
        "for an allowance. In brackets: paired 95 % intervals."
    )
    return Table("The saving under each allowance", pd.concat(parts, ignore_index=True), note)


def answer(compared: pd.DataFrame, currency: str) -> list[str]:
    """The reference, and then each that commands trains, from the lowest bill up."""
    sentences = [f"The best classical controller of storage alone is {reference_of(compared)}."]
    for name in with_penalty(compared[compared["commanded"] > 0]).sort_values().index:
        sentences.append(commands_in_words(name, compared, currency))
    return [" ".join(sentences[:2]), *sentences[2:]]
