PYTHON ?= python3
BIN := .venv/bin
# Many tests start an interpreter, which is quicker with bytecode. Work stealing keeps a module's fixtures on one worker.
PYTEST := OMP_NUM_THREADS=1 PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -q -n 2 --dist worksteal

.PHONY: run test test-long lint docs plans baselines agents

run: .venv/installed
	$(BIN)/rail-env run case-study

test: .venv/installed-dev
	$(PYTEST) -m "not long"

test-long: .venv/installed-dev
	$(PYTEST) -m long

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: .venv/installed-dev
	$(BIN)/mkdocs build --strict

plans: .venv/installed
	$(BIN)/python tools/build_plans.py

baselines: .venv/installed
	$(BIN)/python tools/build_baselines.py

agents: .venv/installed-dev
	$(BIN)/rail-env run benchmark
	$(BIN)/rail-env run metro
	$(BIN)/rail-env run agent
	$(BIN)/rail-env run regional-joint
	$(BIN)/rail-env run metro-joint
	cp results/benchmark/models/best.npz controllers/agents/shipped/regional.npz
	cp results/metro/models/best.npz controllers/agents/shipped/metro.npz
	cp results/agent/models/best.npz controllers/agents/shipped/case-study.npz
	cp results/regional-joint/models/best.npz controllers/agents/shipped/regional-joint.npz
	cp results/metro-joint/models/best.npz controllers/agents/shipped/metro-joint.npz

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q -e .
	touch $@

# PyTorch is pinned for development only, and comes first so that nothing pulls in another build.
.venv/installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install -q torch==2.13.0
	$(BIN)/pip install -q -e '.[rl,cluster,multi-agent,offline,docs,dev]'
	touch $@ .venv/installed
