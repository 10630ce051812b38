"""Controllers side by side on the same episodes, with bootstrap intervals."""

from collections.abc import Container, Mapping

import numpy as np
import pandas as pd
from scipy.special import ndtri, stdtrit

from rail_env.basics.arrays import Floats
from rail_env.basics.errors import InputError

RESAMPLES = 10_000
MEANS = (
    "energy_cost",
    "peak_cost",
    "wear_cost",
    "unserved_cost",
    "soc_cost",
    "peak_mw",
    "import_mwh",
    "violation",
    "fallbacks",
    "decision_ms",
    "usable_cycles",
    "rated_cycles",
    "bound",
    "burnt_mwh",
    "unserved_mwh",
    "penalty",
    "added_delay_s",
    "mean_delay_s",
)
RIVALS = {"vs_awc_mpc": "awc-mpc", "vs_threshold": "threshold", "vs_economic_mpc": "economic-mpc"}


def compare(
    tables: Mapping[str, pd.DataFrame],
    seed: int = 0,
    rivals: Mapping[str, str] | None = None,
    reference: str | None = None,
) -> pd.DataFrame:
    """Compare controllers on the same episodes, with paired 95 % bootstrap intervals.

    Episodes of one day share its prices and sun, so where there are several days, whole days are resampled.

    Args:
        tables: `evaluate`'s table for each controller, by name. A table may hold each episode several times,
            and these are averaged. If a column `training_seed` tells them apart, the intervals include the
            spread between those seeds.
        seed: Of the resampling.
        rivals: For each column of differences, the name of the table that it is measured against. By default
            they are those of `RIVALS`, each with its "tuned-" table in its place where there is one.
        reference: On a joint id, the table that commands are measured against. By default it is
            `best_storage_only(tables)`.

    Returns:
        A row for each table, indexed by its name. What cannot be worked out is NaN.

            | Column | Meaning | Needs the table |
            |---|---|---|
            | `episodes` | their number | |
            | `bill` | the mean bill | |
            | `excess` | the mean bill over the oracle's, less 1 | `oracle` |
            | `score` | the share of the oracle's saving: 0 for idle, 1 for the oracle | `idle`, `oracle` |
            | each key of `rivals` | the bill's mean paired difference; negative is better | that rival's |
            | those of `MEANS` | means, such as of the bill's parts and the peak | |
            | `beyond` | the share of the episodes that break a voltage limit or a rating | |
            | `worst_delay_s` | the most delay that was added to any arrival of any episode | |

            `bill`, `excess`, `score` and the differences have their interval in `NAME_low` and `NAME_high`.
            `excess` and `score` count the penalty on starved trains with the bill, so that starving them
            earns nothing. The bill and its differences hold only money.

            On a joint id the oracle commands no train, so a score can pass 1. There are more columns then:

            | Column | Meaning |
            |---|---|
            | `commanded` | the share of the episodes in which a train was held or capped |
            | `is_reference` | whether the row is the `reference` |
            | `vs_reference` | the bill's mean paired difference from the reference's |
            | `vs_reference_share` | the same as a share of the reference's mean bill |
            | `saving_per_delay_s` | the saving over the reference, for each further second of added delay |

            The last three have intervals. The seconds are summed over all arrivals.

    Raises:
        InputError: If the tables are not of the same task and episodes, or none is the `reference`.

    Example:
        ```python
        tables = {name: evaluate(name, env, range(12)) for name in ("idle", "threshold", "oracle")}
        print(compare(tables)[["bill", "score", "score_low", "score_high"]])
        ```
    """
    episodes = _shared_episodes(tables)
    _require_one_task(tables)
    rng = np.random.default_rng(seed)
    weights = _resamples(episodes.get_level_values("day").to_numpy(), rng)
    bills = {}
    penalised = {}
    delays_s = {}
    for name, table in tables.items():
        seed_errors = _training_seed_errors(table, rng)
        bills[name] = _resampled_means(table, weights, seed_errors)
        penalised[name] = _resampled_means(table.assign(bill=with_penalty(table)), weights, seed_errors)
        delays_s[name] = weights @ _by_episode(table, "added_delay_s").to_numpy()
    is_joint = any("commanded" in table for table in tables.values())
    if reference is None:
        reference = best_storage_only(tables)
    elif reference not in tables:
        raise InputError(f"the reference {reference!r} is none of the tables {', '.join(tables)}")
    if rivals is None:
        rivals = {column: strongest(name, tables) for column, name in RIVALS.items()}
    missing = np.full(len(weights), np.nan)
    idle = penalised.get("idle", missing)
    oracle = penalised.get("oracle", missing)
    rows: dict[str, dict[str, float]] = {}
    for name, table in tables.items():
        figures = {
            "bill": bills[name],
            "excess": _ratio(penalised[name] - oracle, np.abs(oracle)),
            "score": _ratio(idle - penalised[name], idle - oracle),
            **{column: bills[name] - bills.get(rival, missing) for column, rival in rivals.items()},
        }
        rows[name] = {"episodes": len(episodes)}
        if is_joint:
            commanded = _commanded_share(table)
            rows[name] |= {"commanded": commanded, "is_reference": name == reference}
            reference_bill = bills.get(reference, missing)
            difference = bills[name] - reference_bill
            further_delay_s = delays_s[name] - delays_s.get(reference, missing)
            figures["vs_reference"] = difference
            figures["vs_reference_share"] = _share(difference, reference_bill)
            figures["saving_per_delay_s"] = _ratio(-difference, further_delay_s) if commanded else missing
        for column, values in figures.items():
            low, high = np.percentile(values[1:], [2.5, 97.5])
            rows[name] |= {column: values[0], f"{column}_low": low, f"{column}_high": high}
        means = table.reindex(columns=MEANS)
        rows[name] |= means.mean().to_dict() | {"beyond": np.sign(means["violation"]).mean()}
        rows[name]["worst_delay_s"] = _column(table, "worst_delay_s").max()
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("controller")


def best_storage_only(tables: Mapping[str, pd.DataFrame]) -> str:
    """The table with the lowest bill and penalty that commands no train, but the oracle's. With none, ""."""
    costs = {
        name: with_penalty(table).mean()
        for name, table in tables.items()
        if name != "oracle" and not _commanded_share(table)
    }
    return min(costs, key=costs.__getitem__, default="")


def strongest(name: str, names: Container[str]) -> str:
    """The name of a controller with the benchmark's tuned settings if that is among `names`, or its own."""
    return f"tuned-{name}" if f"tuned-{name}" in names else name


def with_penalty(table: pd.DataFrame) -> pd.Series:
    """Each row's bill and its penalty on starved trains: what controllers are judged by. It is no money."""
    return table["bill"] + _column(table, "penalty").fillna(0)


def _column(table: pd.DataFrame, name: str) -> pd.Series:
    """NaN if the table has none of that name."""
    return table.reindex(columns=[name])[name]


def _commanded_share(table: pd.DataFrame) -> float:
    return float(_column(table, "commanded").eq(True).mean())


def _by_episode(table: pd.DataFrame, column: str = "bill") -> pd.Series:
    return table.reindex(columns=["day", "seed", column]).groupby(["day", "seed"])[column].mean()


def _shared_episodes(tables: Mapping[str, pd.DataFrame]) -> pd.Index:
    """Their days and seeds. Each split numbers its days from 0, so the dates must agree too."""
    if not tables:
        raise InputError("there is nothing to compare; give {name: evaluate(name, env)} for each controller")
    first = next(iter(tables))
    for name, table in tables.items():
        if not {"day", "seed", "bill"} <= set(table.columns) or table.empty or table["bill"].isna().any():
            raise InputError(
                f"the table of {name} needs a day, a seed and a bill in each row, as evaluate gives"
            )
        episodes = _by_episode(table).index
        have_dates = "date" in table and "date" in tables[first]
        dates_differ = have_dates and set(table["date"]) != set(tables[first]["date"])
        if dates_differ or not episodes.equals(_by_episode(tables[first]).index):
            raise InputError(
                f"{name} and {first} ran different episodes; evaluate both on the same seeds and split"
            )
    return episodes


def _require_one_task(tables: Mapping[str, pd.DataFrame]) -> None:
    """A table that does not name its task is taken on trust."""
    tasks = {task: name for name, table in tables.items() for task in table.get("task", ()) if pd.notna(task)}
    if len(tasks) > 1:
        found = "; ".join(f"{name} ran {task}" for task, name in tasks.items())
        raise InputError(
            f"the tables are of different tasks: {found}. Give every environment the same arguments"
        )


def _resamples(days: Floats, rng: np.random.Generator) -> Floats:
    """[resample, episode]: weights that sum to 1. Row 0 is the sample itself. One episode gives NaN.

    A plain bootstrap of 12 days covers 91 %, so each resample is moved out as far as Student's t asks.
    """
    _, group = np.unique(days, return_inverse=True)
    if not group.any():
        group = np.arange(len(days))
    count = group.max() + 1
    if count == 1:
        return np.vstack([1, np.full((RESAMPLES, 1), np.nan)])
    drawn = rng.multinomial(count, np.full(count, 1 / count), RESAMPLES)
    weights = np.vstack([np.ones(count), drawn])[:, group]
    weights /= weights.sum(axis=1, keepdims=True)
    wider = stdtrit(count - 1, 0.975) / ndtri(0.975) * np.sqrt(count / (count - 1))
    return weights[0] + wider * (weights - weights[0])


def _training_seed_errors(table: pd.DataFrame, rng: np.random.Generator) -> Floats | None:
    """For each resample, in standard errors. Seeds are too few to resample, so these follow Student's t."""
    seeds = _column(table, "training_seed").nunique()
    return np.append(0, rng.standard_t(seeds - 1, RESAMPLES)) if seeds > 1 else None


def _resampled_means(table: pd.DataFrame, weights: Floats, seed_errors: Floats | None) -> Floats:
    means = weights @ _by_episode(table).to_numpy()
    if seed_errors is not None:
        means += seed_errors * table.groupby("training_seed")["bill"].mean().sem()
    return means


def _share(part: Floats, whole: Floats) -> Floats:
    """Their ratio, linearised at the sample, since a resample of few days can put the whole near 0."""
    if not whole[0]:
        return np.full_like(part, np.nan)
    return (part - part[0] * (whole / whole[0] - 1)) / abs(whole[0])


def _ratio(above: Floats, below: Floats) -> Floats:
    return np.divide(above, below, out=np.full_like(above, np.nan), where=below > 0)
