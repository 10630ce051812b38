import pytest

from tests import sketched_plans

NAMES = ("A", "B", "C", "D", "E")


@pytest.fixture(scope="session")
def plan_with():
    """Half an hour of two trains, with a meter at A and one at E, and a unit of 1 MW at each site."""

    def build(sites=("A", "E"), **tariff):
        tariff = {"currency": "SEK", "peak_price_per_mw": 1000, "meters": "per-substation"} | tariff
        return sketched_plans.plan_of(sketched_plans.scenario(NAMES, tariff=tariff), sites)

    return build


@pytest.fixture(scope="session")
def plan(plan_with):
    return plan_with()
