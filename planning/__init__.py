"""Stage I, the day-ahead plan: how trains are driven, and the sites, ratings and dispatch of storage."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from planning.day_ahead import plan_day_ahead
    from planning.driving import efficient_run, fastest_run

__all__ = ["efficient_run", "fastest_run", "plan_day_ahead"]


def __getattr__(name: str) -> Any:
    """Each name loads at its first use, so that what needs no solver starts without cvxpy."""
    if name not in __all__:
        raise AttributeError(f"module 'planning' has no attribute {name!r}")
    return getattr(
        import_module("planning.day_ahead" if name == "plan_day_ahead" else "planning.driving"), name
    )
