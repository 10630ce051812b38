"""The delay that low voltage causes, in words."""

from rail_env.plan import Outcome

NOTICED_S = 0.5
"""A smaller delay at any one stop would be shown as 0 s."""


def delays_trains(outcome: Outcome) -> bool:
    """Whether any arrival is noticeably later than on a supply that gives trains all they ask for."""
    return outcome.worst_delay_s >= NOTICED_S


def duration_in_words(seconds: float) -> str:
    """As "45 s", "3.5 min" or "1,200 h"."""
    if 0 < seconds < 1:
        return "under 1 s"
    if seconds < 120:
        return f"{seconds:.0f} s"
    if seconds < 7200:
        return f"{seconds / 60:.1f} min"
    return f"{seconds / 3600:,.0f} h"


def delay_in_words(worst_delay_s: float, added_delay_s: float) -> str:
    """As "up to 45 s at a stop, and 3.5 min over all arrivals"."""
    worst = duration_in_words(worst_delay_s)
    return f"up to {worst} at a stop, and {duration_in_words(added_delay_s)} over all arrivals"
