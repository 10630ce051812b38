"""The best dispatch of an episode whose every disturbance is known: the oracle for controllers."""

from planning.dispatch.demand import Demand
from planning.dispatch.optimise import optimise
from planning.dispatch.programme import Site, Task
from rail_env.arrays import Floats
from rail_env.plan import Plan
from rail_env.simulation.model import Episode


def best_dispatch(plan: Plan, episode: Episode, reactive_control: bool = False) -> tuple[Floats, Floats]:
    """Active and reactive power, as [step, unit], for the least bill."""
    sites = [Site(unit.site, unit.energy_mwh, unit.power_mw) for unit in plan.units]
    reactive_mvar = None if reactive_control else plan.days[episode.day].reactive_mvar
    dispatch = optimise(Task(Demand(plan, [episode]), sites, reactive_mvar, bill_only=True))
    return dispatch.power_mw, dispatch.reactive_mvar
