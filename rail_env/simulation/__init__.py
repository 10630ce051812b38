"""The intra-day dynamics. Stage I's replay, the environment and the vector environment all step this.

A new field changes the observation's space, so it needs a new version: a number in `VERSIONS` of
`simulation/task.py`, and its ids in `rail_env/__init__.py`. The released ids keep their layouts.

1. Name it last in `Fields`, and give its shape and scale in `Layout`, both in `simulation/observation.py`.
  `Layout` skips the fields that an older version lacks, as it does `meter_mw` for `-v0`. Their starts are
  −1.
2. If the plan alone decides it, add its values to `_known_fields` in `simulation/tables.py`.
3. Otherwise write it in `simulation/observe.py`, at `tables.starts.NAME`. Constant data that it needs goes
  into `Tables`, and an episode's state into `Block`, both in `simulation/state.py`. Skip the write where
  the start is −1.
4. Test its values, as `tests/rail_env/simulation/test_observation.py` does. An entry that nothing writes
  holds whatever was in memory.

What makes it fast:

- **One factorisation.** The admittance matrix never changes, so a round of the iteration is one sparse
  substitution. The flow with an action of 0 starts from the last step's, and the flow with the action
  starts from that.
- **Eight environments in one vector.** The solver's arithmetic is on eight numbers at once, written for the
  vector instructions of whatever processor compiles it.
- **Free lanes look ahead on DC.** A DC solution owes nothing to the last one. So with up to four episodes,
  they solve the next step's flow with an action of 0, and a step needs one solve in place of two.
- **Profiles worked out once.** A delay only shifts a run's table of power, buses and meter readings. A step
  looks only at the trains that are under way or about to leave, so its work does not grow with time.
- **One kernel call a step,** which gets all its tables as one pointer and releases the interpreter's lock.
  A replay in Stage I is one call for the whole episode.
- **Threads that do not wait for each other to wake.** Each takes the next eight environments when it is
  free. A helper spins for about 0.1 ms after a step, in case another follows. Resets run on one thread.
  With 64 and 256 of `regional`, two such threads are 1.6 and 1.7 times as fast as one, where a
  `ThreadPoolExecutor`'s are 1.1 and 1.2 times (`python tools/thread_pools.py`).
"""
