"""Trains with a state: how they run, how they delay each other, and how they are commanded.

Left alone and with all the power that they ask for, trains keep their *schedule*: the plan, shifted by the
episode's delays. They then only read their profiles, and have no state but the time. All delays here are
those *added* to the schedule, by the supply or by commands.

A train that gets less power, must make up time or is too close behind another is *driven*: `motion`
integrates it until it arrives. Its `depart` then follows the profile's row that is nearest to where it is, so
all else that is known by row stays right.

- `train_state.py` has the state, and `train_step.py` what a step does to it.
- `train_loads.py` connects the trains to the supply.
- `driver.py` works out a driven train's step.
- `added_delays.py` passes delays on, to later stops and to followers.
- `slots.py` and `rooms.py` say which trains can be commanded, and how far. `../commands.py` does it.
"""
