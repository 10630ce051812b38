import numpy as np
import pytest

from rail_env import Plan
from rail_env.simulation.idle_meters import idle_meters
from rail_env.simulation.railway_model import model_of
from rail_env.simulation.replay import replay
from tests.dc_lines import metro
from tests.small_railways import plan_of

CHARGES = {
    "tariff.meters": "per-substation",
    "tariff.peak_window_s": 100,
    "tariff.demand": [{"price_per_kw": 9, "window_s": 300}],
    "supply.base_load_mw": 0.2,
    "supply.r_ohm_per_km": 0.15,
}


@pytest.mark.parametrize("on_dc", [False, True])
def test_the_meters_show_what_a_replay_does(on_dc):
    plan = plan_of(metro(CHARGES), "C") if on_dc else Plan.load("case-study")
    model = model_of(plan)
    episodes = [model.disturbed(0, np.random.default_rng(n)) for n in range(9)]  # more than the lanes
    reactive_mvar = plan.days[0].reactive_mvar
    for episode, meters in zip(episodes, idle_meters(model, episodes), strict=True):
        trace = replay(plan, episode, None, reactive_mvar)
        np.testing.assert_allclose(meters.grid_mw, trace.grid_mw, atol=1e-5)
        np.testing.assert_allclose(meters.peak_mw, trace.peak_mw, atol=1e-5)
        unserved_mwh = meters.unserved_mw * plan.scenario.horizon.step_h
        np.testing.assert_allclose(unserved_mwh, trace.info["unserved_mwh"], atol=1e-8)
    assert unserved_mwh.any() if on_dc else reactive_mvar.any()
