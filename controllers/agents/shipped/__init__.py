"""The agents that come with the bundled plans. `make agents` trains them anew."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from controllers.agents.agent import Agent, JointAgent, agent_of
from controllers.agents.weights_file import WeightsFile
from rail_env.basics.errors import InputError
from rail_env.simulation.env_options import task_of

LEARNED = "learned"
FOLDER = Path(__file__).parent


def shipped_agent(env: Any) -> Agent | JointAgent:
    """The agent that was trained on the plan and the version of `env`, and on its commands if it has any."""
    task = task_of(env)
    files = [WeightsFile.read(path) for path in sorted(FOLDER.glob("*.npz"))]
    for file in sorted(files, key=lambda each: bool(each.header.recipe.commands) != task.train_control):
        if (file.header.plan_fingerprint, file.header.version) == (task.fingerprint, task.version):
            return agent_of(replace(file, label=LEARNED), env)
    ours = ", ".join(sorted({f"{each.header.plan_name} ({each.header.plan_fingerprint})" for each in files}))
    recipe = "es-voltage" if task.plan.scenario.supply.is_dc else "gradient"
    ids = "RailEnv-v1, RailEnvRegional-v1 or RailEnvMetro-v1"
    if task.train_control:
        recipe += "-joint"
        ids = "RailEnvRegionalJoint-v1 or RailEnvMetroJoint-v1"
    raise InputError(
        f"{LEARNED}: agents ship for the -v1 ids with the bundled plans {ours}, but this is "
        f"{task.plan.scenario.name} ({task.fingerprint}) on -v{task.version}. Use {ids}, "
        f'or train your own with "rail-env train {recipe} --plan PLAN"'
    )
