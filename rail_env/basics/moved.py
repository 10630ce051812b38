"""Modules that a release had under another name. Importing the old name still gives what they held."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

HOMES = {
    "rail_env.errors": ["basics.errors"],
    "rail_env.grid": [],
    "rail_env.grid.bill": ["economy.bill"],
    "rail_env.grid.network": ["supply.network"],
    "rail_env.grid.power_flow": ["supply.ac.power_flow"],
    "rail_env.grid.storage": ["economy.investment", "storage.units", "storage.dynamics"],
    "rail_env.observation": ["simulation.observation"],
    "rail_env.railway": ["plan.railway"],
    "rail_env.trains.stock": ["scenario.stock"],
    "rail_env.trains.track": ["basics.track"],
}


class _Forwarder(MetaPathFinder, Loader):
    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self, is_package=not HOMES[name]) if name in HOMES else None

    def exec_module(self, module: ModuleType) -> None:
        for home in HOMES[module.__name__]:
            names = vars(import_module(f"rail_env.{home}"))
            vars(module).update({name: value for name, value in names.items() if not name.startswith("_")})


def forward_old_names() -> None:
    sys.meta_path.append(_Forwarder())
