"""What the meters show with idle storage, for many episodes at a small part of the cost of replays."""

from collections.abc import Iterator, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from rail_env.basics.arrays import Floats
from rail_env.compiled.lanes import LANES
from rail_env.economy.demand_windows import mean_matrix
from rail_env.simulation.episode import Episode
from rail_env.simulation.idle_run import idle_run
from rail_env.simulation.railway_model import RailwayModel


class IdleMeters(NamedTuple):
    """Of one episode."""

    substation_mw: Floats
    """[step, substation], without the base load. Export is negative."""
    grid_mw: Floats
    """[step, meter]"""
    peak_mw: Floats
    """[demand charge, meter]"""
    unserved_mw: Floats
    """By step."""


def idle_meters(model: RailwayModel, episodes: Sequence[Episode]) -> Iterator[IdleMeters]:
    """For episodes of a whole horizon each, which run eight at a time."""
    at_meter = np.eye(len(model.plan.scenario.meters))[model.parameters.substation_meter]

    @cache
    def window_means(day: int) -> list[sparse.csr_array]:
        return list(map(mean_matrix, model.tariff.windows(model.plan.days[day].start)))

    for first in range(0, len(episodes), LANES):
        together = episodes[first : first + LANES]
        run = idle_run(model, together, planned_mvar=True)
        for lane, episode in enumerate(together):
            grid_mw = run.substation_mw[lane] @ at_meter + model.parameters.base_mw
            import_mw = np.maximum(grid_mw, 0)
            peak_mw = [(means @ import_mw).max(axis=0, initial=0) for means in window_means(episode.day)]
            yield IdleMeters(run.substation_mw[lane], grid_mw, np.array(peak_mw), run.unserved_mw[lane])
