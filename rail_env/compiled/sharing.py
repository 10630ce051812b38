"""Threads that share the jobs of one kernel call.

A call lasts a fraction of a millisecond, and to wake a thread takes a good part of that. So no thread has a
fixed part: each takes the next job when it is free, and nobody waits for a helper that has not yet woken.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from rail_env.arrays import Ints
from rail_env.compiled import kernel

_TAKEN, _DONE, _FROM_FRONT, _FROM_BACK = range(4)
_LOOKS = 20_000
"""How often a thread looks whether the others are done before it goes to sleep: about 50 µs."""


class Crew:
    """The calling thread and its helpers."""

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._pool: ThreadPoolExecutor | None = None

    def run(self, entry: Callable[..., bool], *arguments: Any) -> None:
        """Call `entry(tally, thread, *arguments)` on each thread. It uses `next_job` and returns `finish`."""
        tally = np.zeros(4, np.int64)
        if self.threads == 1:
            entry(tally, 0, *arguments)
            return
        self._pool = self._pool or ThreadPoolExecutor(self.threads - 1)
        helpers = [self._pool.submit(entry, tally, thread, *arguments) for thread in range(1, self.threads)]
        if not entry(tally, 0, *arguments):
            wait(helpers)

    def close(self) -> None:
        if self._pool:
            self._pool.shutdown()
        self._pool = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Crew, (self.threads,)


@kernel
def next_job(tally: Ints, thread: int, jobs: int) -> int:
    """A job's number, or -1. Threads work from both ends, so that a job tends to stay in one core's cache."""
    if _add(tally, _TAKEN, 1) >= jobs:
        return -1
    return jobs - 1 - _add(tally, _FROM_BACK, 1) if thread % 2 else _add(tally, _FROM_FRONT, 1)


@kernel
def finish(tally: Ints, done: int, jobs: int) -> bool:
    """Report this thread's jobs. True if all are done, now or in a moment."""
    _add(tally, _DONE, done)
    looks = 0
    while looks < _LOOKS and _add(tally, _DONE, 0) < jobs:
        looks += 1
    return looks < _LOOKS


@intrinsic
def _add(typing: Any, tally: Any, index: Any, amount: Any) -> Any:
    """Add to `tally[index]` in one indivisible step, and give what it was."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(tally)(context, builder, arguments[0]).data
        return builder.atomic_rmw("add", builder.gep(data, [arguments[1]]), arguments[2], "seq_cst")

    return types.int64(tally, types.int64, types.int64), emit
