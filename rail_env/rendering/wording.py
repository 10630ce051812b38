"""Names and times, made fit for a picture or a terminal."""

import datetime as dt
from zoneinfo import ZoneInfo

from rail_env.plan import Day
from rail_env.scenario import Scenario


def short(name: str, most: int = 24) -> str:
    """One printable line of limited length. A number at the end stays, since it tells trains apart."""
    words = "".join(letter if letter.isprintable() else " " for letter in name).split()
    if len(text := " ".join(words)) <= most:
        return text
    tail = words[-1][-(most // 2) :] if any(letter.isdigit() for letter in words[-1]) else ""
    head = text[: most - len(tail)]
    whole_words = head.rpartition(" ")[0].rstrip(" /-,")
    return f"{whole_words if 2 * len(whole_words) > len(head) else head[:-1]}…{tail}"


def local_time(scenario: Scenario, day: Day, elapsed_s: float) -> dt.datetime:
    """What the clocks show `elapsed_s` into the day's horizon, also across a change to summer time."""
    moment = day.start.astimezone(dt.UTC) + dt.timedelta(seconds=elapsed_s)
    return moment.astimezone(ZoneInfo(scenario.horizon.timezone))


def peak_label(scenario: Scenario) -> str:
    """What `peak_mw` is. Meters peak at different times, so their sum lies above any drawn total."""
    return "billed peak" if len(scenario.meters) == 1 else "sum of billed peaks"
