"""What happens in a step. Stage I's replay, the environment and the vector environment all run this.

A step reads a plan's `Parameters`, takes an action, and changes a `State`:

- `env_options.py` checks an environment's arguments, and draws its episodes.
- `episode.py` is one day's disturbances, and `distribution_shifts.py` changes their distribution.
- `actions.py` and `observation.py` lay out the two vectors by name.
- `controller_knowledge.py` has what a controller may know beside the observation.
- `railway_model.py` prepares a plan: its `step_parameters.py`, and each episode's first `state.py`.
- `traffic.py` has the trains' `profiles.py` by step, and `order.py` who follows whom. `depots.py` has the
  stabled ones.
- `running/` moves the trains that leave their profiles, and `commands.py` holds and caps them.
- `step.py` is the step's kernel, with `step_storage.py`, `step_bill.py` and the columns of its `info.py`.
- `observation_kernel.py` writes the observation, with `slot_observation.py`, `load_forecast.py` and
  `train_forecast.py`.
- `batch_simulator.py` runs them a step at a time, and `replay.py` records whole episodes.
- `dispatch_trials.py` tries many dispatches at once, for Stage I. `idle_run.py` runs days with no storage.
- `closed_loop.py` runs a policy, which `actor.py` makes a plain function.

A new part of the action is a name in `Parts`, a scale in `ActionLayout`, and its use in `apply_action`, at
`state.action_starts.NAME`.

A new field of the observation changes its space, so it needs a new version: a number in `VERSIONS`, and its
ids in `rail_env/__init__.py`. The released ids keep their layouts.

1. Name it last in `Fields`, and give its shape and scale in `Layout`. `Layout` leaves out the fields that an
  older version lacks, as it does `meter_mw` for `-v0`. Their starts are −1.
2. If the plan alone decides it, add its values to `_planned_fields` in `step_parameters.py`.
3. Otherwise write it in `observation_kernel.py`, at `parameters.starts.NAME`, unless that is −1. Constant
  data goes into `Parameters`. What changes goes into `State` and its `changing_arrays`.
4. Test its values, as `tests/rail_env/simulation/test_observation.py` does. An entry that nothing writes
  holds whatever was in memory.

What makes it fast:

- **One factorisation.** The admittance matrix never changes, so a round of the iteration is one sparse
  substitution. The flow with idle storage starts from the last step's, and the flow with the action
  starts from that.
- **Eight environments in one vector.** The solver's arithmetic is on eight numbers at once, written for the
  vector instructions of whatever processor compiles it.
- **Free lanes look ahead on DC.** A DC solution owes nothing to the last one. So with up to four episodes,
  they solve the next step's flow with idle storage, and a step needs one solve in place of two.
- **Profiles worked out once.** A delay only shifts a run's table of power, buses and meter readings. A step
  looks only at the trains that are under way or about to leave, so its work does not grow with time.
- **Only trains off their plan are integrated.** The others read their profiles. A driven train's step takes a
  few pieces of constant acceleration, and no further power flow.
- **One kernel call a step,** which gets all its arrays as one pointer and releases the interpreter's lock.
  A replay in Stage I is one call for the whole episode.
- **Threads that do not wait for each other to wake.** Each takes the next eight environments when it is
  free. A helper spins for about 0.1 ms after a step, in case another follows. Resets run on one thread.
  `python tools/thread_pools.py` compares them with a `ThreadPoolExecutor`'s.
"""
