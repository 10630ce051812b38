import warnings

import numpy as np
import pandas as pd
import pytest

from controllers.comparison import compare
from experiments.report import Case, Content, Table, write_report
from rail_env.scenario import change_scenario
from rail_env.simulation.railway_model import model_of
from rail_env.simulation.replay import replay
from tests.sketched_plans import AWKWARD, plan_of, scenario


def _case_of(name, plan):
    episode = model_of(plan).disturbed(0, np.random.default_rng(1))
    return Case(name, plan, replay(plan, episode, plan.days[0].power_mw), note=name)


@pytest.fixture(scope="session")
def case_of():
    """A plan's own dispatch on a disturbed day."""
    return _case_of


@pytest.fixture(scope="session")
def full_content():
    """Every part of a report, with an awkward name wherever a user can put one."""
    script, formula, maths, swedish, _ = AWKWARD
    railway = scenario(
        pv=[{"at": swedish, "rating_mw": 1}], sun={"lat": 59, "lon": 18}, sources={script: formula}
    )
    railway = change_scenario(railway, {"substations.1.rating_mva": 1, "substations.2.rating_mva": 4})
    plan = plan_of(railway, (script, formula, maths, swedish), wait_s=20)
    bills = {"idle": 900, "oracle": 500, "awc-mpc": 600, "threshold": 700, maths: 800}
    episodes = {
        name: pd.DataFrame(
            {"day": 0, "seed": range(5), "bill": bill + np.arange(5) * bill / 50, "peak_mw": 2.0}
        )
        for name, bill in bills.items()
    }
    return Content(
        title=script,
        command=f"rail-env plan '{script}' --set {'x' * 150}",
        plan=plan,
        cases=(_case_of(formula, plan_of(railway)), _case_of(script, plan), _case_of(maths, plan)),
        weights={formula: np.linspace(0, 1, 180), maths: np.ones(180)},
        tables=(
            Table(script, pd.DataFrame({script: AWKWARD, **{f"Wide {n}": 1e6 for n in range(12)}}), script),
        ),
        comparison=compare(episodes),
        comparison_note=script,
    )


@pytest.fixture(scope="session")
def full_report(full_content, tmp_path_factory):
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)  # matplotlib warns of a layout that does not fit
        return write_report(tmp_path_factory.mktemp("report"), full_content)
