"""The power supply. `Network` and the kernels of `interface` are all that the layers above know of it.

Each kind of supply has a folder, and a line in `network_of`.
"""

from rail_env.scenario import Scenario
from rail_env.supply.ac.network import AcNetwork
from rail_env.supply.dc.network import DcNetwork
from rail_env.supply.network import Network
from rail_env.trains.routes import RailMap

__all__ = ["Network", "network_of"]


def network_of(scenario: Scenario, rail_map: RailMap) -> Network:
    return (DcNetwork if scenario.supply.is_dc else AcNetwork)(scenario, rail_map)
