"""One environment through `gym.make`, beside a toy and beside another AC power-flow environment."""

import warnings
from typing import Any

import gymnasium as gym
import numpy as np

from experiments.bench.row import Row, microseconds
from experiments.bench.timing import Side, interleaved, stepping


def rows(rounds: int) -> list[Row]:
    return [_beside_pendulum(rounds), _beside_grid2op(rounds)]


def _beside_pendulum(rounds: int) -> Row:
    row = Row("`RailEnv-v0`, steps a second", "`Pendulum-v1`", "at least", 1)
    sides = (stepping(gym.make(name), 720) for name in ("rail_env:RailEnv-v0", "Pendulum-v1"))
    ours, peer = interleaved(rounds, *sides, slices=40)
    return row.found(peer / ours, f"{microseconds(ours)} against {microseconds(peer)}")


def _beside_grid2op(rounds: int) -> Row:
    row = Row("`RailEnvRegional-v0`, steps a second", "Grid2Op with lightsim2grid, 14 buses", "at least", 40)
    if skipped := row.without("bench", "grid2op", "lightsim2grid"):
        return skipped
    with warnings.catch_warnings(action="ignore"):  # it warns that the bundled case is only for tests
        import grid2op
        from lightsim2grid import LightSimBackend

        with grid2op.make("l2rpn_case14_sandbox", test=True, backend=LightSimBackend()) as grid:
            grid.seed(0)
            grid.action_space.seed(0)
            ours, peer, resting = interleaved(
                rounds,
                stepping(gym.make("rail_env:RailEnvRegional-v0"), 1440),
                _grid2op_stepping(grid, [grid.action_space.sample() for _ in range(40)]),
                _grid2op_stepping(grid, [grid.action_space()] * 40),
                slices=4,
            )
    # Random actions end Grid2Op's episodes early, and its resets are slow. The ratio takes its better time.
    peers = f"{microseconds(resting)} doing nothing, {microseconds(peer)} with random actions"
    return row.found(np.minimum(peer, resting) / ours, f"{microseconds(ours)} against {peers}")


def _grid2op_stepping(grid: Any, actions: list[Any]) -> Side:
    def side() -> int:
        for action in actions:
            if grid.step(action)[2]:
                grid.reset()
        return len(actions)

    grid.reset()
    return side
