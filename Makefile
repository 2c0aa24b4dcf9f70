PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test quick lint docs notebooks pictures bench gate wheel

demo: .venv/.runtime
	$(BIN)/python examples/quickstart.py

# The main paths of each layer. These need no library but the package's own, pytest and hypothesis.
QUICK := $(addprefix tests/, classic distributions/test_distributions.py evaluation/test_accuracy.py \
	engine/test_totals.py formulas/test_formulas.py formulas/test_regressors.py hierarchy \
	io/test_layouts.py models/test_experts.py models/test_reference.py panel \
	tables/test_mable.py tables/test_polars_verbs.py test_walkthrough.py)

quick: .venv/.dev
	$(BIN)/python -m pytest --quiet $(QUICK)

wheel:
	$(PYTHON) scripts/check_wheel.py $(QUICK)

# Libraries' idle threads spin, which starves the other test processes.
test: .venv/.dev
	OMP_WAIT_POLICY=passive OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 \
		--dist loadfile --no-loadscope-reorder

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The peer pins an older pandas, so it gets an environment of its own.
bench: .venv-bench/.ready
	.venv-bench/bin/python -m benchmarks $(ONLY)

notebooks: .venv/.dev
	PATH="$(CURDIR)/$(BIN):$$PATH" python -m scripts.run_notebooks

pictures: .venv/.dev
	$(BIN)/python -m scripts.pictures

# Builds the site into site/. Any warning, such as a broken link, fails the build.
docs: .venv/.docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

# Rebuilds tsframe/models/auto/gate.npz from a seed.
gate: .venv/.train
	OPENBLAS_NUM_THREADS=1 POLARS_MAX_THREADS=1 $(BIN)/python -m training

.venv/.runtime: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.dev .venv/.docs .venv/.train: .venv/.%: .venv/.runtime
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@

.venv-bench/.ready: pyproject.toml
	$(PYTHON) -m venv .venv-bench
	.venv-bench/bin/python -m pip install --quiet --editable ".[bench]"
	touch $@
