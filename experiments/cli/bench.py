"""`rail-env bench`"""

from typing import Annotated, Any

import typer

from experiments.bench import FAMILIES, measure
from experiments.bench.row import Row
from experiments.cli import terminal
from experiments.cli.options import JsonOption
from experiments.outputs.results import versions

FORMAT_VERSION = 1


def bench(
    families: Annotated[
        list[str] | None,
        typer.Argument(metavar="[FAMILY]...", help=f"Only these rows: {', '.join(FAMILIES)}."),
    ] = None,
    rounds: Annotated[int, typer.Option(metavar="N", min=1, max=1000, help="Repeats of each timing.")] = 5,
    as_json: JsonOption = False,
) -> None:
    """Measure speed and memory beside other tools, and print a Markdown table.

    It takes about six minutes, and needs a machine that does nothing else. A row whose peer is not installed
    is skipped. The exit status is 1 if two sides that solve the same problem give different answers.
    """
    from experiments.bench.machine import PACKAGES, hardware

    about = {"hardware": hardware(), "versions": versions(PACKAGES)}
    with terminal.progress() as progress:
        rows = measure(families or FAMILIES, rounds, progress)
    if as_json:
        records = [row.for_json() for row in rows]
        terminal.show_json({"format_version": FORMAT_VERSION, **about, "rounds": rounds, "rows": records})
    else:
        terminal.show(_markdown(rows), *(_sentence(title, facts) for title, facts in about.items()))
    if not all(row.agrees for row in rows):
        raise typer.Exit(1)


def _markdown(rows: list[Row]) -> str:
    headings = rows[0].for_table().keys()
    lines = [headings, ["---"] * len(headings), *(row.for_table().values() for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _sentence(title: str, facts: dict[str, Any]) -> str:
    return f"{title.capitalize()}: {', '.join(f'{name} {value}' for name, value in facts.items())}."
