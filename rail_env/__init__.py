"""The railway, its power supply, and their Gymnasium environment. Importing this registers its ids."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

import gymnasium as gym

from rail_env.basics.errors import InputError, InputWarning
from rail_env.basics.extras import require_extra
from rail_env.basics.packages import warn_of_clashes

if TYPE_CHECKING:
    from rail_env.basics.track import Track
    from rail_env.economy.billing import read_tariff
    from rail_env.parallel import RailParallelEnv
    from rail_env.plan import Plan
    from rail_env.readers.gtfs import read_gtfs
    from rail_env.readers.irradiance import read_irradiance
    from rail_env.readers.meters import read_bills, read_meters
    from rail_env.readers.prices import read_prices
    from rail_env.readers.track import read_track
    from rail_env.scenario import load_scenario
    from rail_env.scenario.stock import RollingStock

__version__ = "0.2.0"
__all__ = [
    "InputError",
    "InputWarning",
    "Plan",
    "RollingStock",
    "Track",
    "load_scenario",
    "parallel_env",
    "read_bills",
    "read_gtfs",
    "read_irradiance",
    "read_meters",
    "read_prices",
    "read_tariff",
    "read_track",
]

# Each name loads at its first use, so that the environment starts without pandas, and a reader without numba.
_HOMES = {
    "Plan": "plan",
    "RollingStock": "scenario.stock",
    "Track": "basics.track",
    "load_scenario": "scenario",
    "read_bills": "readers.meters",
    "read_gtfs": "readers.gtfs",
    "read_irradiance": "readers.irradiance",
    "read_meters": "readers.meters",
    "read_prices": "readers.prices",
    "read_tariff": "economy.billing",
    "read_track": "readers.track",
}


def parallel_env(plan: Any = "case-study", **arguments: Any) -> "RailParallelEnv":
    """A PettingZoo environment with an agent for each storage unit. It needs the `multi-agent` extra.

    With `train_control=True`, each slot for a train is an agent too.

    Args:
        plan: A `Plan`, its file, or a bundled name.
        **arguments: The others of `RailEnv`.

    Returns:
        A `rail_env.parallel.RailParallelEnv`, whose docstring has an example.
    """
    require_extra("multi-agent", "parallel_env", "pettingzoo")
    from rail_env.parallel import RailParallelEnv

    return RailParallelEnv(plan, **arguments)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'rail_env' has no attribute {name!r}")
    return getattr(import_module(f"rail_env.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__


warn_of_clashes()

_IDS: dict[str, dict[str, Any]] = {
    "RailEnv-v0": {"plan": "case-study", "version": 0},
    "RailEnv-v1": {"plan": "case-study", "version": 1},
    "RailEnvRegional-v0": {"plan": "regional", "version": 0},
    "RailEnvRegional-v1": {"plan": "regional", "version": 1},
    "RailEnvMetro-v1": {"plan": "metro", "version": 1},
    "RailEnvRegionalJoint-v1": {"plan": "regional", "version": 1, "train_control": True},
    "RailEnvMetroJoint-v1": {"plan": "metro", "version": 1, "train_control": True},
}
for _id, _arguments in _IDS.items():
    gym.register(
        _id,
        entry_point="rail_env.env:RailEnv",
        vector_entry_point="rail_env.vector:RailVectorEnv",
        kwargs=_arguments,
    )
