"""A whole decision of the default AWC-MPC in kernels: one before the first solve, and one after each.

It is the fast form of `BandTracking.first_solve` and `FastProblem.data`, which take ten times as long.
"""

import threading
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from controllers.tracking.band_weights import BandWeights, EdgeConstants, weigh
from controllers.tracking.problem import FastProblem, Situation
from controllers.tracking.reading import Reader, read_meter, read_nearby, read_soc, reader_of, target_soc
from controllers.tracking.references import BandConstants, Bands, fill_band
from controllers.tracking.weights import AdaptiveWeights, WeightConstants, adapt
from rail_env.basics.arrays import Floats, Ints, Singles
from rail_env.basics.errors import InputError
from rail_env.compiled import entry_point, inlined
from rail_env.compiled.packed import Packed, owned

MOST_SOLVES = 4


class _Program(NamedTuple):
    """A row of `FastProblem.data`: what never changes, and where the parts that do change begin."""

    at_rest: Floats
    """With empty units, and no weight and no target."""
    weights: int
    """The grid's, and then those of the stored energy. The targets have the same order."""
    targets: int
    most_gained: int
    most_lost: int
    full_mw: Floats
    stored_weight: Floats
    """[block, unit]"""
    to_moves: Floats
    """[variable, block and unit]"""
    share: Floats
    """[unit, column]"""


class _Constants(NamedTuple):
    reader: Reader
    band: BandConstants
    weights: WeightConstants
    edges: EdgeConstants
    program: _Program


class _Work(NamedTuple):
    """Each array's first axis is the observation. From `rows` on, it counts those that are still open."""

    now: Ints
    window_mw: Floats
    level_mw: Floats
    above_mw: Floats
    load_mw: Floats
    reference_mw: Floats
    top_mw: Floats
    by_price: Floats
    soc_weight: Floats
    soc_factor: Floats
    side: Floats
    rows: Ints
    relief_mw: Floats
    excess_mw: Floats
    grid_weight: Floats
    new_side: Floats
    data: Floats


class Decision:
    """Which meters leave their band depends on the answer, so it is solved again if that changes."""

    def __init__(
        self, problem: FastProblem, bands: Bands, weights: AdaptiveWeights, band_weights: BandWeights
    ) -> None:
        design = problem.design
        program = _program_of(problem)
        parts = Packed(reader_of(bands, design.lengths)), bands.constants, weights.constants
        self._constants: Any = Packed(_Constants._make([*parts, band_weights.constants, Packed(program)]))
        self._solve = problem.program.solve_rows
        self._entries = bands.plant.layout.size
        self._units, meters = bands.plant.share.shape
        columns = design.share.shape[1]
        self._sizes = design.steps, len(design.lengths), self._units, meters, columns, len(program.at_rest)

    def first_moves(self, observations: Singles, soc_factor: Floats) -> Floats:
        """[observation, unit]: the first step's net power, or NaN where the solver failed."""
        batch = np.ascontiguousarray(observations, np.float32)
        if batch.shape[1:] != (self._entries,):
            raise InputError(
                f"a batch has a row of {self._entries} entries each, not the shape {batch.shape}"
            )
        left = len(batch)
        work, packed = _work_for(threading.get_ident(), left, *self._sizes)
        work.soc_factor[:] = soc_factor
        first_mw = np.empty((left, self._units))
        _state(self._constants, batch, packed)
        for _ in range(MOST_SOLVES):
            left = _restate(self._constants, self._solve(work.data[:left]), packed, first_mw)
            if not left:
                break
        return first_mw


def _program_of(problem: FastProblem) -> _Program:
    design = problem.design
    blocks = len(design.lengths)
    units, columns = design.share.shape
    empty = design.plant.units.soc_min[np.newaxis]
    none = np.zeros((1, blocks, columns))
    (at_rest,) = problem.data(Situation(empty, none, none, empty.repeat(blocks, 0)[np.newaxis], 0 * empty))
    stored = blocks * units
    weights = len(problem.storage.to_moves)
    limits = 2 * problem.storage.limited.shape[0]
    program = _Program(
        at_rest=at_rest,
        weights=weights,
        targets=weights + (len(at_rest) - weights - limits) // 2,
        most_gained=len(at_rest) - limits // 2 - stored,
        most_lost=len(at_rest) - stored,
        full_mw=problem.full_mw,
        stored_weight=problem.stored_weight,
        to_moves=problem.storage.to_moves,
        share=design.share,
    )
    return owned(program)


@lru_cache(maxsize=8)
def _work_for(
    thread: int, count: int, steps: int, blocks: int, units: int, meters: int, columns: int, width: int
) -> tuple[_Work, Any]:
    """Scratch space that no other thread uses, and the same packed."""
    shapes: dict[str, tuple[int, ...]] = {"by_price": (), "data": (width,)}
    shapes |= dict.fromkeys(("window_mw", "level_mw", "above_mw"), (meters,))
    shapes |= dict.fromkeys(("load_mw", "reference_mw", "top_mw"), (steps, columns))
    shapes |= dict.fromkeys(("soc_weight", "soc_factor"), (units,))
    shapes |= dict.fromkeys(("side", "new_side"), (columns,))
    shapes |= dict.fromkeys(("relief_mw", "excess_mw", "grid_weight"), (blocks, columns))
    floats = {name: np.zeros((count, *shape)) for name, shape in shapes.items()}
    work = _Work(now=np.zeros(count, np.int64), rows=np.zeros(count, np.int64), **floats)
    return work, Packed(work)


@entry_point
def _state(constants: _Constants, batch: Singles, work: _Work) -> None:
    """Write each observation's first program."""
    reader = constants.reader
    for row in range(len(batch)):
        raw = batch[row]
        work.rows[row] = row
        work.now[row] = round(np.float64(raw[reader.starts.progress]) * reader.steps)
        for meter in range(work.level_mw.shape[1]):
            work.level_mw[row, meter] = read_meter(reader, raw, meter, work.load_mw[row])
            work.window_mw[row, meter] = reader.scale_mw * raw[reader.starts.window_mw + meter]
            work.above_mw[row, meter] = 0.0
        read_nearby(reader, raw, work.load_mw[row], work.reference_mw[row], work.top_mw[row])
        for block in range(work.relief_mw.shape[1]):
            for column in range(work.relief_mw.shape[2]):
                work.relief_mw[row, block, column] = 0.0
    band = work.load_mw, work.reference_mw, work.top_mw
    fill_band(constants.band, work.now, work.window_mw, work.level_mw, *band, work.above_mw)
    adapt(constants.weights, batch, work.above_mw, work.by_price, work.soc_weight)
    weigh(constants.edges, *band, work.rows, work.relief_mw, work.excess_mw, work.grid_weight, work.side)
    for row in range(len(batch)):
        _copy(constants.program.at_rest, work.data[row])
        _write_storage(constants, batch[row], work, row)
        _write_grid(constants.program, work, row, row)


@entry_point
def _restate(constants: _Constants, answers: Floats, work: _Work, first_mw: Floats) -> int:
    """Keep the first moves. Write again each program in which a meter has changed sides, and count those."""
    rows = work.rows[: len(answers)]
    for n in range(len(rows)):
        _read_answer(constants.program, answers[n], first_mw[rows[n]], work.relief_mw[n])
    band = work.load_mw, work.reference_mw, work.top_mw
    weigh(constants.edges, *band, rows, work.relief_mw, work.excess_mw, work.grid_weight, work.new_side)
    left = 0
    for n in range(len(rows)):
        row = rows[n]
        has_changed = False
        for column in range(work.side.shape[1]):
            has_changed |= work.new_side[n, column] != work.side[row, column]
            work.side[row, column] = work.new_side[n, column]
        if has_changed:
            rows[left] = row
            _copy(work.data[n], work.data[left])
            _write_grid(constants.program, work, n, left)
            left += 1
    return left


@inlined
def _write_storage(constants: _Constants, raw: Singles, work: _Work, row: int) -> None:
    reader = constants.reader
    program = constants.program
    data = work.data[row]
    blocks, units = program.stored_weight.shape
    after_grid = blocks * program.share.shape[1]
    for unit in range(units):
        soc = read_soc(reader, raw, unit)
        stored = (soc - reader.soc_min[unit]) * program.full_mw[unit]
        soc_weight = work.soc_weight[row, unit] * work.soc_factor[row, unit]
        for block in range(blocks):
            at = block * units + unit
            lacking = target_soc(reader, raw, block, unit) - soc
            data[program.weights + after_grid + at] = program.stored_weight[block, unit] * soc_weight
            data[program.targets + after_grid + at] = lacking * program.full_mw[unit]
            data[program.most_gained + at] -= stored
            data[program.most_lost + at] = stored


@inlined
def _write_grid(program: _Program, work: _Work, weighed: int, written: int) -> None:
    """From one place among the weights to one among the programs."""
    _, blocks, columns = work.excess_mw.shape
    by_price = work.by_price[work.rows[written]]
    for block in range(blocks):
        for column in range(columns):
            at = block * columns + column
            work.data[written, program.weights + at] = by_price * work.grid_weight[weighed, block, column]
            work.data[written, program.targets + at] = work.excess_mw[weighed, block, column]


@inlined
def _read_answer(program: _Program, answer: Floats, first_mw: Floats, relief_mw: Floats) -> None:
    units, columns = program.share.shape
    for block in range(len(relief_mw)):
        for column in range(columns):
            relief_mw[block, column] = 0.0
        for unit in range(units):
            power_mw = 0.0
            for n in range(len(answer)):
                power_mw += answer[n] * program.to_moves[n, block * units + unit]
            if block == 0:
                first_mw[unit] = power_mw
            for column in range(columns):
                relief_mw[block, column] += power_mw * program.share[unit, column]


@inlined
def _copy(source: Floats, target: Floats) -> None:
    for n in range(len(source)):
        target[n] = source[n]
