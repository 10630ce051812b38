"""The power supply. `Network` and the kernels of `interface` are all that the layers above know of it.

Each kind of supply has a folder, and a line in `network_of`. `ratings.py` has what a substation may carry on
any kind, and `loading.py` holds a recorded load against that.

To add a kind of supply, follow `ac` and `dc`:

1. Give it a preset in `scenario/systems.py`, and keys in `scenario/supply.py`.
2. Make a folder in `supply`, with a named tuple of its constant tables: the *circuit*. It has a `band` of
  voltages.
3. Write the kernels that `supply/interface.py` declares, but for any optional ones, and pass them to
  `KERNELS.implement` with the circuit's class. The step then gets them whenever it compiles for that
  circuit.
4. Subclass `Network`, which has already placed the buses. Set `circuit`, `is_reversible`, the meters'
  sensitivities and the zones, and write its abstract methods.
5. Return it from `network_of` in `supply/__init__.py`, and add the folder to the contract "Only the supply
  knows its kinds".

`add_train` is told a train's two neighbouring buses, in its direction of travel, and its share of the way.
AC puts the load on those buses, and DC inserts a node instead. Each keeps its trains in further fields of its
own `Loads`.

Stage I needs a `SupplyKind` in `planning/dispatch/supply_kind.py`, and a convex model of the import, as
`ac_model.py` and `dc_model.py` are there.
"""

from rail_env.scenario import Scenario
from rail_env.supply.ac.network import AcNetwork
from rail_env.supply.dc.network import DcNetwork
from rail_env.supply.network import Network
from rail_env.trains.routes import RailMap

__all__ = ["Network", "network_of"]


def network_of(scenario: Scenario, rail_map: RailMap) -> Network:
    """The scenario's network, of its own kind."""
    return (DcNetwork if scenario.supply.is_dc else AcNetwork)(scenario, rail_map)
