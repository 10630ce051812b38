"""Name the plans, check them all, and then appraise each."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from experiments.year.appraisal import YearAppraisal, appraisal_on
from experiments.year.months import RunOptions
from experiments.year.terms import checked_allowance_s, checked_controller, terms_of, with_files_found
from rail_env import InputError, Plan
from rail_env.plan.file import source_of

Appraisals = Mapping[str, YearAppraisal]
"""By the variants' names, in the order given."""


class Variant(NamedTuple):
    """A plan among several."""

    name: str
    source: str
    """As the user gave it."""
    plan: Plan


def load_variants(sources: Sequence[str]) -> list[Variant]:
    """Read plans, and give each a name of its own.

    Args:
        sources: Plan files or bundled names.

    Returns:
        In the same order. Their names are the files' stems, or as much of the paths as tells them apart.

    Raises:
        InputError: If a plan cannot be read, or is given twice.
    """
    places = [source_of(source) for source in sources]
    for source, place in zip(sources, places, strict=True):
        if places.count(place) > 1:
            raise InputError(f"{source}: is given twice. Give each plan once")
    names = [name.encode(errors="replace").decode() for name in _names(sources)]  # a path need not be text
    return [Variant(name, source, Plan.load(source)) for name, source in zip(names, sources, strict=True)]


def compare(
    variants: Sequence[Variant],
    changes: Mapping[str, Any],
    year: int | None,
    years: int,
    options: RunOptions,
    max_added_delay_s: float | None = None,
) -> Appraisals:
    """Bill whole years of each variant, all with the same seed. One that has no storage gets none.

    Args:
        variants: From `load_variants`.
        changes: To every plan's scenario, as for `appraise`.
        year: The first. None is that of each plan's own date.
        years: How many.
        options: The controller, the seed, and where the work runs.
        max_added_delay_s: As for `appraise`.

    Raises:
        InputError: As `appraise` does, with the plan's file first. All are checked before any day runs.

    Example:
        ```python
        variants = load_variants(["nothing.npz", "battery.npz"])
        appraisals = compare(variants, {}, 2025, 1, RunOptions("awc-mpc", (0,)))
        print(appraisals["battery"].case.yearly_cost)
        ```
    """
    allowance_s = checked_allowance_s(checked_controller(str(options.controller)), max_added_delay_s)
    terms = []
    for variant in variants:
        options.progress(f"Checking {variant.name}")
        with _naming(variant):
            terms.append(terms_of(with_files_found(variant.plan, changes), changes, year, years))
    appraisals = {}
    for n, (variant, own_terms) in enumerate(zip(variants, terms, strict=True), 1):
        labelled = options.labelled(f"{variant.name} ({n} of {len(variants)})")
        with _naming(variant):
            appraisals[variant.name] = appraisal_on(own_terms, labelled, allowance_s)
    return appraisals


def _names(sources: Sequence[str]) -> Sequence[str]:
    paths = [Path(source) for source in sources]
    for folders in range(max(len(path.parts) for path in paths)):
        names = ["/".join([*path.parts[-1 - folders : -1], path.stem]) for path in paths]
        if len(set(names)) == len(names):
            return names
    return sources


@contextmanager
def _naming(variant: Variant) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{variant.source}: {error}") from error
