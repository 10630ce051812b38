"""The options that several commands share, and what they come to."""

import datetime as dt
import tomllib
import unicodedata
from pathlib import Path
from typing import Annotated, Any

import typer

from rail_env import InputError

_WORDS = {"none": None, "true": True, "false": False}

ScenarioArgument = Annotated[
    str,
    typer.Argument(
        metavar="SCENARIO",
        help="A TOML file, a folder with a scenario.toml, or case-study, regional or metro.",
    ),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="Change one key, as in storage.max_sites=2 or pv.1.rating_mw=3. The value is TOML or plain "
        "text; none removes the key. May be repeated.",
    ),
]
PricesOption = Annotated[
    Path | None,
    typer.Option("--prices", metavar="FILE", help="Take energy prices from this file, as they are."),
]
TariffOption = Annotated[
    Path | None,
    typer.Option("--tariff", metavar="FILE", help="Bill by this rate from OpenEI, or this TOML tariff."),
]
IrradianceOption = Annotated[
    Path | None, typer.Option("--irradiance", metavar="FILE", help="Take the forecast of sun from this file.")
]
DateOption = Annotated[
    str | None,
    typer.Option(
        "--date", metavar="DATE", help="The service day, as 2025-06-18. It replaces a scenario's [days]."
    ),
]
EnvOption = Annotated[
    str | None,
    typer.Option(
        "--env",
        metavar="ID",
        help="RailEnv-v1, RailEnvRegional-v1, either with -v0, or RailEnvMetro-v1. To command trains too: "
        "RailEnvRegionalJoint-v1 or RailEnvMetroJoint-v1.  [default: RailEnv-v1]",
    ),
]
PlanOption = Annotated[
    str | None,
    typer.Option(
        "--plan", metavar="PLAN", help='A file from "rail-env plan", in place of the id\'s own plan.'
    ),
]
AllowanceOption = Annotated[
    float | None,
    typer.Option(
        "--max-added-delay-s",
        metavar="SECONDS",
        help="On a joint id: the most that commands may add to any arrival.  [default: 30]",
    ),
]
WorkersOption = Annotated[
    int | None,
    typer.Option(metavar="N", min=1, help="Processes on this machine.  [default: one a core, at most 4]"),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON, and nothing else, on stdout.")]


def changes_of(
    settings: list[str] | None,
    prices: Path | None = None,
    irradiance: Path | None = None,
    date: str | None = None,
    tariff: Path | None = None,
) -> dict[str, Any]:
    """The shared options as `changes` for `rail_env.load_scenario`. Of two for one key, `--set` counts."""
    files = {"tariff.file": tariff, "prices.file": prices, "sun.file": irradiance}
    changes: dict[str, Any] = {key: str(path) for key, path in files.items() if path is not None}
    if date is not None:
        changes |= {
            "horizon.date": date,
            "days": None,
            "planning.sizing_days": None,
            "planning.day_weights": None,
        }
    return changes | pairs_of(settings, "--set", "storage.max_sites=2")


def pairs_of(texts: list[str] | None, option: str, example: str) -> dict[str, Any]:
    """The values of a repeated KEY=VALUE option."""
    return dict(_setting(text, option, example) for text in texts or ())


def workers_of(workers: int | None) -> int:
    """What `--workers` comes to."""
    from joblib import cpu_count

    return workers or min(cpu_count(), 4)


def _setting(text: str, option: str, example: str) -> tuple[str, Any]:
    key, equals, value = (part.strip() for part in unicodedata.normalize("NFC", text).partition("="))
    if not (key and equals and value):
        raise InputError(f"{option} {text}: write KEY=VALUE without spaces, as in {example}")
    if value.lower() in _WORDS:
        return key, _WORDS[value.lower()]
    try:
        parsed = tomllib.loads(f"value = {value}")["value"]
    except (tomllib.TOMLDecodeError, RecursionError):
        if value[0] in "[{":
            raise InputError(
                f"{option} {text}: not a TOML list or table. Text in it needs quotes, and so does the "
                'whole for the shell, as in \'storage.candidates=["North", "South"]\''
            ) from None
        return key, value
    if isinstance(parsed, dt.date | dt.time):  # the scenario reads these from text
        return key, value
    return key, parsed
