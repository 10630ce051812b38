import io
import json
import subprocess
import sys
import zipfile

import numpy as np
import pytest

from controllers import evaluate, make
from controllers.agents import load_agent, plan_of_model
from controllers.agents.agent import agent_of
from controllers.agents.model_file import ModelFile
from rail_env import InputError
from rail_env.env import RailEnv
from rail_env.vector import RailVectorEnv
from tests import sketched_plans
from tests.small_railways import DC, line, plan_of


@pytest.fixture(scope="module")
def content(start):
    training = start(steps=180, action="residual", base_settings={"reserve": 0.123})
    training.advance()
    return training.best


@pytest.fixture
def path(content, tmp_path):
    (tmp_path / "model.zip").write_bytes(content)
    return tmp_path / "model.zip"


def rewritten(content, name, change):
    """With that member changed, or left out if `change` gives None."""
    buffer = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as old, zipfile.ZipFile(buffer, "w") as new:
        for each in old.namelist():
            if (data := change(old.read(each)) if each == name else old.read(each)) is not None:
                new.writestr(each, data)
    return buffer.getvalue()


def with_header(content, **changes):
    return rewritten(content, "rail-env.json", lambda data: json.dumps(json.loads(data) | changes))


def test_a_model_needs_nothing_beside_it(path, small_plan):
    env = RailEnv(plan_of_model(path))
    assert env.plan.fingerprint == small_plan.fingerprint
    agent, observation = make(path, env), env.reset(seed=0)[0]
    action, _ = agent.predict(observation)
    assert action in env.action_space
    assert agent.power_mw(observation[np.newaxis])[0] == pytest.approx(action * agent.plant.units.power_mw)
    np.testing.assert_allclose(agent.predict(np.stack([observation] * 2))[0], [action] * 2, atol=1e-6)
    for wrong in (observation[:30], observation * np.nan, env.reset()):
        with pytest.raises(InputError, match="the observation"):
            agent.predict(wrong)


def test_a_residual_keeps_every_setting_of_its_base(path, small_plan):
    env = RailEnv(small_plan)
    expected = make("threshold", env, reserve=0.123).settings.model_dump()
    assert load_agent(path, env).header.recipe.base_settings == expected


def test_loading_leaves_numpys_global_generator_alone(path, small_plan):
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    load_agent(path, RailEnv(small_plan))
    np.testing.assert_array_equal(np.random.get_state()[1], before)  # noqa: NPY002


def test_another_plan_is_refused_even_with_the_same_shapes(path, small_plan):
    other = sketched_plans.plan_of(small_plan.scenario, "BD")
    with pytest.raises(InputError, match=f"another plan.*{small_plan.fingerprint}.*{other.fingerprint}"):
        load_agent(path, RailEnv(other))
    with pytest.raises(InputError, match="reactive_control"):
        load_agent(path, RailEnv(small_plan, reactive_control=True))


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda content: content[: len(content) // 2], "cut short or damaged"),
        (lambda content: content[:-30], "cut short or damaged"),
        (lambda content: content[:5000] + b"scratch" + content[5007:], "cut short or damaged"),
        (lambda content: b"", "cut short or damaged"),
        (lambda content: rewritten(content, "policy.pth", lambda _: None), "cut short or damaged"),
        (lambda content: with_header(content, recipe=3), "cut short or damaged"),
        (lambda content: b"time,price\n", "not a model from rail-env train$"),
        (
            lambda content: rewritten(content, "rail-env.json", lambda _: None),
            "Load it with Stable-Baselines3",
        ),
        (lambda content: with_header(content, format_version=4, recipe=4), "format 4 is newer"),
    ],
)
def test_a_bad_file_is_refused_by_name(path, content, small_plan, spoil, message):
    path.write_bytes(spoil(content))
    for load in (plan_of_model, lambda path: load_agent(path, RailEnv(small_plan))):
        with pytest.raises(InputError, match=rf"model\.zip: .*{message}"):
            load(path)


def test_a_plan_is_not_a_model(small_plan, tmp_path):
    small_plan.save(tmp_path / "plan.npz")
    with pytest.raises(InputError, match="not a model"):
        plan_of_model(tmp_path / "plan.npz")


def test_without_the_extra_loading_says_what_to_install(path, small_plan, monkeypatch):
    monkeypatch.setitem(sys.modules, "stable_baselines3", None)
    with pytest.raises(InputError, match=r"pip install .*\[rl\]"):
        load_agent(path, RailEnv(small_plan))


def test_importing_the_package_loads_no_torch():
    code = "import sys, controllers.agents; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_model_of_format_1_keeps_the_papers_references_in_its_base(start, small_plan, path):
    training = start(steps=180, action="residual", base="awc-mpc", base_settings={"references": "plan"})
    training.advance()
    old = {"horizon_steps": 6, "soc_weight": 0.01, "smoothing": 1e-3, "throughput": 3e-4}
    old |= {"neighbour_weight": 0.1, "price_gain": 0.16, "soc_gain": 2.5, "uncertainty_gain": 1}
    recipe = training.recipe.model_dump(mode="json", exclude={"start", "patience", "imitation_rounds"})
    path.write_bytes(with_header(training.best, format_version=1, recipe=recipe | {"base_settings": old}))
    loaded = load_agent(path, RailEnv(small_plan)).header.recipe
    unused = {"base_settings": {"support_margin", "support_reserve"}}  # a model's base has no guard
    assert loaded.model_dump(exclude=unused) == training.recipe.model_dump(exclude=unused)


@pytest.fixture(scope="module")
def steering_an_mpc(start):
    training = start(steps=360, version=1, action="mpc-steering", base="awc-mpc", per_unit=True)
    training.advance()
    return training.best


def test_a_model_runs_under_shifts_but_not_on_another_version(steering_an_mpc, small_plan, path):
    path.write_bytes(steering_an_mpc)
    shifts = {"delay_scale": 2.0, "load_scale": 1.1, "meter_noise": 0.02, "meter_lag_steps": 2}
    plain, shifted = (evaluate(path, RailEnv(small_plan, version=1, **each), [0]) for each in ({}, shifts))
    assert plain["bill"][0] != shifted["bill"][0]
    with pytest.raises(InputError, match="was trained on a -v1 id"):
        make(path, RailEnv(small_plan, version=0))


def test_the_numpy_form_acts_as_torch_does_and_loads_without_it(
    steering_an_mpc, small_plan, path, observations_of
):
    from controllers.agents.training import as_weights

    path.write_bytes(steering_an_mpc)
    (arrays := path.with_suffix(".npz")).write_bytes(as_weights(steering_an_mpc))
    env = RailEnv(small_plan, version=1)
    ours, theirs = (make(each, env) for each in (arrays, path))
    features = (
        np.random.default_rng(0).normal(size=(50, *theirs.policy.observation_space.shape)).astype(np.float32)
    )
    expected = theirs.policy.predict(features, deterministic=True)[0]
    assert expected.std() > 0.01
    np.testing.assert_allclose(ours.policy.predict(features)[0], expected, atol=1e-5)
    seen = observations_of(env)
    np.testing.assert_allclose(ours.predict(seen)[0], theirs.predict(seen)[0], atol=1e-3)

    small_plan.save(plan := path.with_name("plan.npz"))
    code = (
        "import sys, controllers; from rail_env.env import RailEnv; sys.modules['torch'] = None; "
        "controllers.evaluate(sys.argv[1], RailEnv(sys.argv[2], version=1), [0])"
    )
    subprocess.run([sys.executable, "-c", code, arrays, plan], check=True)
    with pytest.raises(InputError, match="is no model"):
        make(plan, env)
    arrays.write_bytes(arrays.read_bytes()[:-200])
    with pytest.raises(InputError, match=r"model\.npz: the model file is cut short"):
        make(arrays, env)


@pytest.mark.parametrize("action", ["power", "targets", "residual", "steering"])
def test_a_model_sets_the_same_powers_on_the_voltage_action(start, action):
    plan = plan_of(line(DC | {"horizon.duration_h": 0.1}), "BC", price=500)
    training = start(plan=plan, action=action, steps=36, model={"n_steps": 18, "batch_size": 18})
    training.advance()
    envs = [RailVectorEnv(2, plan, action=each) for each in ("power", "voltage")]
    on_power, on_voltage = (
        evaluate(agent_of(ModelFile.of(training.best, "model"), env), env, [0, 1]) for env in envs
    )
    assert (on_power["bill"] != evaluate("idle", envs[0], [0, 1])["bill"]).all()
    assert on_voltage["bill"].tolist() == pytest.approx(on_power["bill"].tolist(), rel=1e-9)
