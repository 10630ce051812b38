"""Names and times, made fit for a picture or a terminal."""

import datetime as dt
from zoneinfo import ZoneInfo

from rail_env.plan import Day
from rail_env.scenario import Scenario


def short(name: str, most: int = 24) -> str:
    """One printable line. A long name loses its middle, since similar names often differ at the end."""
    text = " ".join("".join(letter if letter.isprintable() else " " for letter in name).split())
    tail = most // 3
    return text if len(text) <= most else f"{text[: most - tail - 1].rstrip()}…{text[-tail:].lstrip()}"


def local_time(scenario: Scenario, day: Day, elapsed_s: float) -> dt.datetime:
    """What the clocks show `elapsed_s` into the day's horizon, also across a change to summer time."""
    moment = day.start.astimezone(dt.UTC) + dt.timedelta(seconds=elapsed_s)
    return moment.astimezone(ZoneInfo(scenario.horizon.timezone))
