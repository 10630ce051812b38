"""Stage I, the day-ahead plan: how trains are driven, and the sites, ratings and dispatch of storage.

`day_ahead` takes these steps, each of which has a folder:

1. `days`: the scenario's dates, and their forecasts of price and sun.
2. `trajectories`: how each train is driven, chosen among the runs that `driving` works out.
3. `load_cases`: the episodes that storage is sized for.
4. `siting`: where storage stands, and how large it is.
5. `dispatch`: the storage's power on each day. Steps 2 and 4 solve this problem too, many times.
6. `appraisal`: what the plan promises, how near the best it is, and the verdict in words.

`hindsight` solves the dispatch for an episode that has happened, as a yardstick for controllers. `conic` is
the solver under them all. `delay` puts the time that trains lose to low voltage into words, and `stages` has
the means to show progress and to resume.
"""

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
    module = "planning.day_ahead" if name == "plan_day_ahead" else "planning.driving"
    return getattr(import_module(module), name)
