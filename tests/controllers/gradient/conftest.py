import pytest

from tests import sketched_plans

TIMED = {"price_per_kw": 90, "window_s": 240, "hours": ["08:06-08:21"]}
TIERED = {"price_per_kw": 40, "window_s": 420, "tiers": [{"above_kw": 300, "price_per_kw": 75}]}
CASES = {
    "a step's peak": ("AE", {"peak_price_per_mw": 1000, "peak_window_s": 0}),
    "a window that the end cuts": (
        "BCE",
        {"peak_price_per_mw": 1000, "peak_window_s": 420, "peak_set_mw": 0.2},
    ),
    "one meter, paid export": ("BD", {"peak_price_per_mw": 1000, "meters": "summed", "export_share": 0.6}),
    "timed and tiered charges": ("AD", {"demand": [TIMED, TIERED]}),
    "hours with no charge": ("AE", {"demand": [TIMED]}),
    "no demand charge": ("C", {}),
}


@pytest.fixture(scope="session", params=CASES)
def plan(request):
    """180 steps, with one to three units that wear and leak, on one or two meters."""
    sites, tariff = CASES[request.param]
    tariff = {"currency": "SEK", "meters": "per-substation"} | tariff
    storage = {"cost_per_kwh": 1500, "cost_per_kw": 1700, "wear_cost_per_mwh": 80, "standby_loss_per_h": 0.05}
    scenario = sketched_plans.scenario("ABCDE", tariff=tariff, storage=storage | {"soc_start": 0.25})
    return sketched_plans.plan_of(scenario, sites)
