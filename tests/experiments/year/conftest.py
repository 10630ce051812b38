import datetime as dt
from contextlib import contextmanager

import pytest

from rail_env.simulation.replay import record_batch


@contextmanager
def months_of(*days):
    """Each month has only these days, so that a year takes a moment."""

    def dates_of(months):
        return [dt.date(*month, day) for month in months for day in days]

    with pytest.MonkeyPatch.context() as patch:
        for module in ("months", "schedule"):
            patch.setattr(f"experiments.year.{module}.dates_of", dates_of)
        yield


@pytest.fixture(scope="module")
def short_months():
    with months_of(1, 2):
        yield


@pytest.fixture(scope="module")
def one_day_months():
    with months_of(1):
        yield


@pytest.fixture
def interrupt_batch(monkeypatch):
    """Has the batch of this number interrupted, and gives the list of all that begin."""

    def interrupt(number):
        batches_run = []

        def interrupted_once(*arguments):
            batches_run.append(arguments)
            if len(batches_run) == number:
                raise KeyboardInterrupt
            return record_batch(*arguments)

        monkeypatch.setattr("experiments.year.days.record_batch", interrupted_once)
        return batches_run

    return interrupt
