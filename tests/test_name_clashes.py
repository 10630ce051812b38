"""A user's own `planning.py`, `controllers/` or `experiments/` lies in the folder that they run from."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ENV = 'import gymnasium as gym; env = gym.make("rail_env:RailEnv-v0")'


def run(folder, *command):
    variables = os.environ | {"PYTHONPATH": os.pathsep.join([str(folder), os.environ.get("PYTHONPATH", "")])}
    return subprocess.run(command, cwd=folder, env=variables, capture_output=True, text=True)


def add_package(folder, name):
    (folder / name).mkdir()
    (folder / name / "__init__.py").touch()


def test_the_command_works_beside_all_three(tmp_path, format_1):
    (tmp_path / "planning.py").touch()
    for name in ("controllers", "experiments"):
        add_package(tmp_path, name)
    done = run(tmp_path, Path(sys.executable).with_name("rail-env"), "check", format_1 / "scenario.toml")
    assert done.returncode == 0, done.stderr
    assert "shuttle" in done.stdout


def test_what_needs_the_hidden_package_names_the_clash_and_the_rest_works(tmp_path):
    (tmp_path / "planning.py").touch()
    code = f"{ENV}; from controllers import evaluate; print(len(evaluate('idle', env, [0])))"
    code += "; evaluate('oracle', env)"
    done = run(tmp_path, sys.executable, "-c", code)
    assert done.stdout == "1\n"
    assert f"ImportError: {tmp_path / 'planning.py'} hides rail-env's package 'planning'" in done.stderr


def test_importing_the_users_own_in_place_of_ours_is_explained(tmp_path):
    add_package(tmp_path, "controllers")
    done = run(tmp_path, sys.executable, "-c", f"import controllers; {ENV}; controllers.make('idle', env)")
    assert f"{tmp_path / 'controllers'}{os.sep} hides rail-env's package 'controllers'" in done.stderr


@pytest.mark.parametrize("name", ["planning", "controllers"])
def test_a_plain_folder_hides_nothing(tmp_path, name):
    (tmp_path / name).mkdir()
    done = run(tmp_path, sys.executable, "-W", "error", "-c", f"import {name}, rail_env; {name}.__all__")
    assert done.returncode == 0, done.stderr
