PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench notebooks gate

demo: .venv/.runtime
	$(BIN)/python examples/quickstart.py

# Libraries' idle threads spin, which starves the other test processes.
test: .venv/.dev
	OMP_WAIT_POLICY=passive OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist loadfile

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The peer pins an older pandas, so it gets an environment of its own.
bench: .venv-bench/.ready
	.venv-bench/bin/python -m benchmarks $(ONLY)

notebooks: .venv/.dev
	PATH="$(CURDIR)/$(BIN):$$PATH" python scripts/run_notebooks.py

# Rebuilds tsframe/models/experts/gate.npz from a seed.
gate: .venv/.train
	OPENBLAS_NUM_THREADS=1 POLARS_MAX_THREADS=1 $(BIN)/python -m training

.venv/.train: .venv/.runtime
	$(BIN)/python -m pip install --quiet --editable ".[train]"
	touch $@

.venv/.runtime: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.dev: .venv/.runtime
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@

.venv-bench/.ready: pyproject.toml
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/python -m pip install --quiet --editable ".[bench]"
	touch $@
