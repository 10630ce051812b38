"""What a user describes: the scenario's schema, its TOML loading, and the bundled scenarios and plans."""

from rail_env.scenario.loading import BUNDLED, change_scenario, load_scenario, parse_scenario
from rail_env.scenario.schema import Scenario

__all__ = ["BUNDLED", "Scenario", "change_scenario", "load_scenario", "parse_scenario"]
