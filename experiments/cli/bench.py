"""`rail-env bench`"""

from typing import Annotated

import typer

from experiments.bench import FAMILIES, measure
from experiments.cli import terminal
from experiments.cli.options import JsonOption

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

    It takes about two minutes, and needs a machine that does nothing else. A row whose peer is not installed
    is skipped. The exit status is 1 if two sides that solve the same problem give different answers.
    """
    from experiments.bench.machine import hardware, versions

    machine, packages = hardware(), versions()
    with terminal.progress() as say:
        rows = measure(families or FAMILIES, rounds, say)
    if as_json:
        about = {
            "format_version": FORMAT_VERSION,
            "hardware": machine,
            "versions": packages,
            "rounds": rounds,
        }
        terminal.show_json(about | {"rows": [row.summary() for row in rows]})
    else:
        headings = list(rows[0].cells())
        lines = [headings, ["---"] * len(headings), *(row.cells().values() for row in rows)]
        terminal.show(
            "\n".join(f"| {' | '.join(line)} |" for line in lines),
            *(
                f"{title}: {', '.join(f'{name} {value}' for name, value in facts.items())}."
                for title, facts in (("Hardware", machine), ("Versions", packages))
            ),
        )
    if not all(row.agrees for row in rows):
        raise typer.Exit(1)
