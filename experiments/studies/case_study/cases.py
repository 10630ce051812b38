"""What each case is, and the jobs that plan and control them."""

from experiments.jobs import Job
from experiments.studies.case_study.config import Config
from experiments.studies.delivery import Delivery, deliver, plan_and_deliver
from experiments.studies.plans import NO_STORAGE, keeping, plan_for
from experiments.studies.study import Context
from rail_env import Plan
from rail_env.scenario import Scenario, change_scenario

NO_PV: dict[str, list[object]] = {"pv": []}
FLAT_OUT = {"planning.optimise_trajectories": False}

# The longest job comes first. Each has its plan, and its controller.
DISTURBED = {
    "case-3": ("case-3", "awc-mpc"),
    "fixed-weights": ("case-3", "mpc"),
    "open-loop": ("case-3", "open-loop"),
    "pv-alone": ("pv-alone", "idle"),
    "base-disturbed": ("base", "idle"),
}


def run_cases(config: Config, context: Context) -> tuple[dict[str, Plan], dict[str, Delivery]]:
    """Each case's plan, and what was delivered on the disturbed days.

    There are two rounds of jobs, since the second builds on Case 2's trajectories and storage.
    """
    scenario, seeds = context.scenario, range(config.episodes)
    published = {
        f"{case}-published": change_scenario(scenario, NO_PV | FLAT_OUT | keeping(units))
        for case, units in config.published.storage.items()
    }
    base = change_scenario(scenario, NO_PV | FLAT_OUT | NO_STORAGE)
    flat_out = {
        "case-1": change_scenario(scenario, NO_PV | FLAT_OUT),
        **{name: each for name, each in published.items() if name == "case-1-published"},
        "base-fine": change_scenario(base, {"horizon.step_s": config.fine_step_s}),
        "base": base,
        "pv-alone": change_scenario(scenario, FLAT_OUT | NO_STORAGE),
    }
    jobs = {"cases-2-and-3": Job("Plan case-2 and case-3", plan_cases_2_and_3, {"scenario": scenario})}
    jobs |= {name: Job(f"Plan {name}", plan_for, {"scenario": each}) for name, each in flat_out.items()}
    plans = context.run_named(jobs)
    plans["case-2"], plans["case-3"] = plans.pop("cases-2-and-3")

    runs, sites = plans["case-2"].runs, keeping(plans["case-2"].units, ratings=False)
    sampled = change_scenario(scenario, sites | {"planning.delay_samples": config.delay_samples})
    arguments = {
        "name": "sampled-delays",
        "scenario": sampled,
        "runs": runs,
        "controller": "awc-mpc",
        "seeds": seeds,
    }
    jobs = {"sampled-delays": Job("Plan and control sampled-delays", plan_and_deliver, arguments)}
    for name, (plan, controller) in DISTURBED.items():
        arguments = {"name": name, "plan": plans[plan], "controller": controller, "seeds": seeds}
        jobs[name] = Job(f"Run {name} on {len(seeds)} days", deliver, arguments)
    bare = {"name": "pv-and-driving", "scenario": change_scenario(scenario, NO_STORAGE), "runs": runs}
    jobs["pv-and-driving"] = Job(
        f"Run pv-and-driving on {len(seeds)} days",
        plan_and_deliver,
        bare | {"controller": "idle", "seeds": seeds},
    )
    if (name := "case-2-published") in published:
        jobs[name] = Job(f"Plan {name}", plan_for, {"scenario": published[name], "runs": runs})
    done = context.run_named(jobs)
    if name in done:
        plans[name] = done.pop(name)
    return plans | {"sampled-delays": done["sampled-delays"].plan}, done


def plan_cases_2_and_3(scenario: Scenario) -> tuple[Plan, Plan]:
    """Case 3 keeps Case 2's trajectories and storage, and gets new references for the PV."""
    case_2 = plan_for(change_scenario(scenario, NO_PV))
    return case_2, plan_for(change_scenario(scenario, keeping(case_2.units)), case_2.runs)
