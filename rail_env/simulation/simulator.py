"""A batch of episodes in progress."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from rail_env.arrays import Floats, Singles
from rail_env.compiled import handle_of
from rail_env.errors import InputError
from rail_env.grid.batch import LANES
from rail_env.grid.bill import Meters
from rail_env.grid.power_flow import new_flow, new_loads
from rail_env.simulation.model import Episode, Model
from rail_env.simulation.state import Block
from rail_env.simulation.step import INFO_KEYS, advance


class Simulator:
    """`count` episodes of one plan, which start and end together."""

    def __init__(
        self, model: Model, count: int = 1, reactive_control: bool = False, threads: int = 1
    ) -> None:
        self.model, self.count, self.reactive_control, self.threads = model, count, reactive_control, threads
        self.steps = model.plan.scenario.horizon.steps
        self.action_size = len(model.plan.units) * (2 if reactive_control else 1)
        self.step_index = self.steps
        self.episodes: Sequence[Episode] = ()
        self.blocks: list[Block] = []
        self._connect()

    def reset(self, episodes: Sequence[Episode]) -> Singles:
        self.episodes, self.step_index = episodes, -1
        self.blocks = [
            self._block(first, episodes[first : first + LANES]) for first in range(0, self.count, LANES)
        ]
        self._connect()
        return self.step(np.zeros((self.count, self.action_size)))[0]

    def step(self, actions: Floats) -> tuple[Singles, Floats]:
        """The next observations and the step's `INFO_KEYS`, a row an episode. `actions` is C-contiguous."""
        if self.step_index == self.steps:
            raise InputError("the episode is over, or has not begun: call reset() before step()")
        observations = np.empty((self.count, self.model.layout.size), np.float32)
        info = np.empty((self.count, len(INFO_KEYS)))
        if len(self._handles) == 1:
            valid = advance(self._handles[0], self.step_index, actions, observations, info)
        elif valid := not np.isnan(actions).any():
            self._advance_blocks(actions, observations, info)
        if not valid:
            raise InputError("the action holds NaN; each entry must be a number from -1 to 1")
        self.step_index += 1
        return observations, info

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown()
        self._pool = None

    def _advance_blocks(self, actions: Floats, observations: Singles, info: Floats) -> None:
        def work(handles: list[Any]) -> None:
            for handle in handles:
                advance(handle, self.step_index, actions, observations, info)

        if self.threads > 1 and self._pool is None:
            self._pool = ThreadPoolExecutor(self.threads - 1)
        pool, shares = self._pool, [self._handles[n :: self.threads] for n in range(self.threads)]
        others = [pool.submit(work, share) for share in shares[1:]] if pool else []
        work(shares[0])
        for other in others:
            other.result()

    def _block(self, first: int, episodes: Sequence[Episode]) -> Block:
        tables, lanes = self.model.tables, len(episodes)
        meters, units = (3, lanes, len(tables.rates.peak_set_mw)), (lanes, len(tables.units.bus))
        depart = np.array([self.model.departures(episode) for episode in episodes])
        return Block(
            loads=new_loads(tables.grid, lanes),
            flow=new_flow(tables.grid, lanes),
            idle_flow=new_flow(tables.grid, lanes),
            meters=Meters(*np.zeros(meters)),
            idle_meters=Meters(*np.zeros(meters)),
            day=np.array([episode.day for episode in episodes], np.int64),
            depart=depart,
            expected=np.zeros_like(depart),
            oldest=np.zeros(lanes, np.int64),
            load=np.array([episode.load for episode in episodes]),
            deviation=np.array([episode.deviation for episode in episodes]),
            uncertainty=np.array([episode.uncertainty for episode in episodes]),
            soc=np.full(units, tables.units.soc_start),
            power_mw=np.zeros(units),
            reactive_mvar=np.zeros(units),
            first=first,
            reactive_control=bool(self.reactive_control),
        )

    def _connect(self) -> None:
        self._pool: ThreadPoolExecutor | None = getattr(self, "_pool", None)
        self._handles = [handle_of((self.model.tables, block)) for block in self.blocks]

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name not in ("_pool", "_handles")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._connect()
