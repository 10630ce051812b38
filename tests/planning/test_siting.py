import itertools

import pytest

from planning import plan_day_ahead, siting

STATIONS = ["Aby", "Bro", "Cel", "Dal", "Eke"]
BASE = {"storage.candidates": STATIONS, "horizon.step_s": 30, "supply.r_ohm_per_km": 0.08}
APART = BASE | {"tariff.meters": "per-substation"}


def brute_force(shuttle, changes, sizes):
    subsets = [sites for size in sizes for sites in itertools.combinations(STATIONS, size)]
    scenarios = [
        shuttle(changes | {"storage.fixed": [{"at": at} for at in sites], "storage.max_sites": 0})
        for sites in subsets
    ]
    return min(plan_day_ahead(scenario).appraisal.total_cost for scenario in scenarios)


@pytest.mark.parametrize(
    ("changes", "sizes"),
    [
        (APART, [2]),
        (BASE | {"storage.max_sites": 1}, [1]),
        (APART | {"storage.cost_per_site": 6e6}, [0, 1, 2]),
    ],
)
def test_enumeration_and_branch_and_bound_equal_brute_force(shuttle, monkeypatch, changes, sizes):
    best = brute_force(shuttle, changes, sizes)
    assert plan_day_ahead(shuttle(changes)).appraisal.total_cost == pytest.approx(best, rel=1e-3)

    monkeypatch.setattr(siting.Siting, "choose", lambda self: self._search(budget=1000))
    searched = plan_day_ahead(shuttle(changes | {"planning.siting_gap": 0})).appraisal
    assert searched.total_cost == pytest.approx(best, rel=1e-3)
    assert searched.gap < 0.02

    monkeypatch.setattr(siting.Siting, "choose", lambda self: self._search(budget=1))
    hasty = plan_day_ahead(shuttle(changes)).appraisal
    assert hasty.lower_bound <= best <= hasty.total_cost * 1.001


def test_a_high_cost_for_each_site_leaves_all_of_them_empty(shuttle):
    assert plan_day_ahead(shuttle({"storage.cost_per_site": 1e9})).units == ()


def test_the_economics_follow_from_the_bills(shuttle):
    plan = plan_day_ahead(shuttle({"storage.cost_per_site": 1e5, "storage.cycle_life": 50_000}))
    appraisal, energy_mwh = plan.appraisal, sum(unit.energy_mwh for unit in plan.units)
    capital = 1.5e6 * energy_mwh + sum(1.7e6 * unit.power_mw + 1e5 for unit in plan.units)
    annuity = sum(1.05**-year for year in range(1, 11))
    saving = (
        appraisal.without_storage.bill - appraisal.promised.bill
    ) * 8760 / 0.75 - 0.02 * capital / annuity
    cycles = plan.days[0].power_mw.clip(0).sum() * 15 / 3600 / energy_mwh * 8760 / 0.75
    assert appraisal.capital_cost == pytest.approx(capital)
    assert appraisal.yearly_saving == pytest.approx(saving)
    assert appraisal.payback_years == pytest.approx(capital / saving)
    assert appraisal.net_present_value == pytest.approx(saving * annuity - capital)
    assert appraisal.cycles_per_year == pytest.approx(cycles, rel=1e-4)
    assert appraisal.expected_life_years == pytest.approx(50_000 / cycles, rel=1e-4)


def test_charging_a_whole_months_peak_changes_the_bill_but_not_the_investment(shuttle):
    monthly = {"tariff.peak_price_per_mw": 0, "tariff.peak_price_per_kw_month": 40}
    shared, whole = (plan_day_ahead(shuttle(monthly | {"tariff.peak_prorated": on})) for on in (True, False))
    assert (whole.units, whole.appraisal) == (shared.units, shared.appraisal)
    assert whole.days[0].planned.peak_cost == pytest.approx(40_000 * whole.days[0].planned.peak_mw)


def test_cells_that_wear_out_first_never_pay_back(shuttle):
    appraisal = plan_day_ahead(shuttle({"storage.cycle_life": 1000})).appraisal
    assert appraisal.yearly_saving > 0
    assert appraisal.payback_years is None
    assert "its cells last 0.1 of the 10 years" in appraisal.verdict
