import datetime as dt

import pytest


@pytest.fixture(scope="module")
def short_months():
    """Each month has only its first two days, so that a year takes a moment."""

    def dates_of(months):
        return [dt.date(*month, day) for month in months for day in (1, 2)]

    with pytest.MonkeyPatch.context() as patch:
        for module in ("months", "schedule"):
            patch.setattr(f"experiments.year.{module}.dates_of", dates_of)
        yield
