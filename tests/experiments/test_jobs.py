import importlib
import json
import os
import pickle
import signal
import socket
import subprocess
import sys
import threading
import time
import warnings
from dataclasses import replace
from pathlib import Path

import pytest
from joblib.externals.loky import get_reusable_executor

from experiments import jobs as jobs_module
from experiments.jobs import Checkpoints, Job, run_jobs
from planning import plan_day_ahead
from rail_env import InputError, InputWarning, Plan, load_scenario
from tests.year_lines import daily

# Workers import this by name. Each call leaves a line in a log, so that the tests can count the work done.
WORK = """
import os, signal, time, warnings
import numpy as np
from pathlib import Path
from rail_env import InputError, InputWarning

def square(n, log):
    with open(log, "a") as file:
        print(n, os.getpid(), file=file)
    return n * n

def draw(seed):
    np.random.seed(seed)  # as Stable-Baselines3 does
    time.sleep(0.1)
    return np.random.random()

def refuse():
    raise InputError("bad input")

def doubt():
    warnings.warn("doubtful input", InputWarning)

def die_once(log):
    if not os.path.exists(log):
        Path(log).touch()
        os.kill(os.getpid(), signal.SIGKILL)
    return "survived"

def hang_once(log):
    if not os.path.exists(log):
        Path(log).write_text(str(os.getpid()))
        time.sleep(120)
    return "survived"

def read(path):
    return path.read_text(), os.getpid()
"""


@pytest.fixture(scope="module")
def work(tmp_path_factory):
    folder = tmp_path_factory.mktemp("module")
    (folder / "job_work.py").write_text(WORK)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        get_reusable_executor().shutdown()  # workers that earlier tests started lack that path
        yield importlib.import_module("job_work")


def squares(work, log, numbers):
    return [Job(f"square {n}", work.square, {"n": n, "log": str(log)}) for n in numbers]


def logged(log):
    return sorted(int(line.split()[0]) for line in log.read_text().splitlines())


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


def test_only_what_is_missing_is_done(work, tmp_path, capsys):
    log = tmp_path / "log"
    assert run_jobs(squares(work, log, [1, 2, 2]), tmp_path) == [1, 4, 4]
    assert run_jobs(squares(work, log, [3, 2, 1]), tmp_path) == [9, 4, 1]
    assert logged(log) == [1, 2, 3]
    printed = capsys.readouterr()
    assert not printed.out and "[2/3] kept" in printed.err and "[3/3] square 3" in printed.err


def test_a_damaged_result_is_redone(work, tmp_path):
    log = tmp_path / "log"
    run_jobs(squares(work, log, [5]), tmp_path)
    (kept,) = tmp_path.rglob("output.pkl")
    kept.write_bytes(kept.read_bytes()[:-3])
    assert run_jobs(squares(work, log, [5]), tmp_path) == [25]
    assert logged(log) == [5, 5]


def test_changed_code_reuses_nothing(work, tmp_path, monkeypatch):
    log = tmp_path / "log"
    run_jobs(squares(work, log, [5]), tmp_path)
    monkeypatch.setattr(jobs_module, "code_hash", lambda: "another release")
    run_jobs(squares(work, log, [5]), tmp_path)
    assert logged(log) == [5, 5]


@pytest.mark.parametrize("name", ["defaults.toml", "agent.npz", "rule.py"])
def test_the_hash_of_the_code_follows_its_defaults_and_agents_too(name, tmp_path, monkeypatch):
    package = tmp_path / "controllers" / "deep"
    package.mkdir(parents=True)
    monkeypatch.setattr(jobs_module, "ROOT", tmp_path)
    hashes = set()
    for text in ("a = 1", "a = 2"):
        (package / name).write_text(text)
        hashes.add(jobs_module.code_hash.__wrapped__())
    assert len(hashes) == 2


def key_of(argument):
    return Job("", print, {"argument": argument}).key


def test_a_key_follows_the_scenario_and_the_content_of_its_files(tmp_path):
    prices = tmp_path / "prices.csv"
    prices.write_text("first")
    scenario = load_scenario("case-study", {"prices.file": str(prices)})
    first = key_of(scenario)
    assert first == key_of(load_scenario("case-study", {"prices.file": str(prices)}))
    assert first != key_of(load_scenario("case-study", {"prices.file": str(prices), "storage.max_sites": 1}))
    assert first != key_of(scenario.model_copy(update={"stock": dict(reversed(scenario.stock.items()))}))
    prices.write_text("second")
    assert first != key_of(scenario)


def test_a_key_follows_a_plan_and_not_the_copy_of_it():
    plan = Plan.load("case-study")
    assert key_of(plan) == key_of(pickle.loads(pickle.dumps(plan)))
    assert key_of(plan) != key_of(replace(plan, units=plan.units[:1]))
    assert key_of(plan) != key_of(replace(plan, appraisal=None))


def test_an_edited_file_is_read_again(work, tmp_path):
    path = tmp_path / "settings.toml"
    for text in ("first", "second"):
        path.write_text(text)
        assert run_jobs([Job("read", work.read, {"path": path})], tmp_path)[0][0] == text


def test_without_a_folder_nothing_is_kept(work, tmp_path):
    log = tmp_path / "log"
    for _ in range(2):
        assert run_jobs(squares(work, log, [5])) == [25]
    assert logged(log) == [5, 5]


def test_a_failure_keeps_the_work_before_it(work, tmp_path):
    log = tmp_path / "log"
    with pytest.raises(InputError, match="bad input"):
        run_jobs([*squares(work, log, [2]), Job("refuse", work.refuse)], tmp_path)
    assert run_jobs(squares(work, log, [2]), tmp_path) == [4]
    assert logged(log) == [2]


def test_a_kept_job_warns_again(work, tmp_path):
    for _ in range(2):
        with pytest.warns(InputWarning, match="doubtful input"):
            run_jobs([Job("doubt", work.doubt)], tmp_path)


def test_a_killed_local_worker_is_reported_and_the_next_run_finishes(work, tmp_path):
    die = Job("die", work.die_once, {"log": str(tmp_path / "died")})
    jobs = [*squares(work, tmp_path / "log", [2, 3]), die]
    with pytest.raises(InputError, match="a worker was killed"):
        run_jobs(jobs, tmp_path, workers=2)
    assert run_jobs(jobs, tmp_path) == [4, 9, "survived"]


def test_a_missing_extra_says_what_to_install(work, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r"pip install .*\[cluster\]"):
        run_jobs([Job("doubt", work.doubt)], tmp_path, scheduler=free_address())


@pytest.mark.parametrize("address", [free_address(), "tcp://127.0.0.1:port", "rail://127.0.0.1"], ids="abc")
def test_an_unreachable_scheduler_is_named(work, tmp_path, monkeypatch, address):
    pytest.importorskip("distributed")
    monkeypatch.setattr(jobs_module, "CONNECT_TIMEOUT_S", 0.3)
    with pytest.raises(InputError, match=f"no Dask scheduler answers at {address}"):
        run_jobs([Job("doubt", work.doubt)], tmp_path, scheduler=address)


@pytest.fixture(scope="module")
def cluster(work, tmp_path_factory):
    """A scheduler and two workers of two threads, started as a user would, beside a foreign `experiments`."""
    distributed = pytest.importorskip("distributed")
    folder, address = tmp_path_factory.mktemp("cluster"), free_address()
    (folder / "experiments").mkdir()
    (folder / "experiments" / "__init__.py").write_text("raise RuntimeError('not rail-env')")
    paths = [Path(work.__file__).parent, Path(jobs_module.__file__).parents[1]]
    variables = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, paths))}
    dask = [Path(sys.executable).with_name("dask")]
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    scheduler = [*dask, "scheduler", *local, "--port", address.rpartition(":")[2]]
    worker = [*dask, "worker", address, *local, "--nthreads", "2", "--no-nanny"]
    processes = [
        subprocess.Popen(command, cwd=folder, env=variables, stderr=subprocess.DEVNULL)
        for command in (scheduler, worker, worker)
    ]
    try:
        with distributed.Client(address, timeout=120, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, {process.pid: process for process in processes[1:]}
    finally:
        for process in processes:
            process.kill()
            process.wait()


@pytest.mark.long
def test_results_are_the_same_on_one_core_two_cores_and_a_cluster(work, cluster, tmp_path):
    jobs = [Job(f"draw {seed}", work.draw, {"seed": seed}) for seed in range(8)]
    alone = run_jobs(jobs, tmp_path / "one")
    assert len(set(alone)) == 8
    assert run_jobs(jobs, tmp_path / "two", workers=2) == alone
    assert run_jobs(jobs, tmp_path / "cluster", scheduler=cluster[0]) == alone


@pytest.mark.long
def test_a_job_that_reads_a_file_stays_on_this_machine(work, cluster, tmp_path):
    (tmp_path / "mine").write_text("local")
    job = Job("read", work.read, {"path": tmp_path / "mine"})
    assert run_jobs([job], tmp_path, scheduler=cluster[0]) == [("local", os.getpid())]


@pytest.mark.long
def test_a_worker_with_other_code_is_refused(work, cluster, tmp_path, monkeypatch):
    monkeypatch.setattr(jobs_module, "code_hash", lambda: "another release")
    with pytest.raises(InputError, match="another version"):
        run_jobs([Job("doubt", work.doubt)], tmp_path, scheduler=cluster[0])


@pytest.mark.long
def test_appraise_bills_the_same_year_on_a_cluster(cli, cluster, reports):
    plan_day_ahead(daily({"horizon.step_s": 900})).save("my.npz")
    given = ("appraise", "my.npz", "--controller", "threshold", "--json")
    here = json.loads(cli(*given, "--out", "here", "--workers", 1).out)
    there = json.loads(cli(*given, "--out", "there", "--scheduler", cluster[0]).out)
    assert there | {"command": ""} == here | {"command": ""}


@pytest.mark.long
def test_a_killed_dask_worker_costs_no_result(work, cluster, tmp_path):
    (address, workers), marker = cluster, tmp_path / "hanging"

    def kill_the_hanging_worker():
        while not (marker.exists() and marker.read_text()):
            time.sleep(0.05)
        workers[int(marker.read_text())].kill()

    threading.Thread(target=kill_the_hanging_worker, daemon=True).start()
    jobs = [*squares(work, tmp_path / "log", [2, 3]), Job("hang", work.hang_once, {"log": str(marker)})]
    assert run_jobs(jobs, tmp_path, scheduler=address) == [4, 9, "survived"]
    assert workers[int(marker.read_text())].wait() == -signal.SIGKILL


def test_a_kept_stage_warns_again_and_belongs_to_its_job_and_its_name(tmp_path):
    def doubtful():
        warnings.warn("doubtful input", InputWarning, stacklevel=1)
        return "first"

    for work in (doubtful, lambda: "second"):
        with pytest.warns(InputWarning, match="doubtful input"):
            assert Checkpoints(tmp_path, Job("", abs, {"x": 1}))("stage", work) == "first"
    assert Checkpoints(tmp_path, Job("", abs, {"x": 1}))("other", lambda: "third") == "third"
    assert Checkpoints(tmp_path, Job("", abs, {"x": 2}))("stage", lambda: "fourth") == "fourth"


def test_progress_counts_the_kept_jobs_and_then_each_new_one(tmp_path):
    jobs = [Job("", dict, {"n": n}) for n in range(4)]
    run_jobs(jobs[2:3], tmp_path)
    seen = []
    run_jobs(jobs, tmp_path, finished=lambda done: seen.append([job.arguments["n"] for job in done]))
    assert seen == [[2], [2, 0], [2, 0, 1]]
