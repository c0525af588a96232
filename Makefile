ifeq ($(OS),Windows_NT)
PYTHON ?= python
SCRIPTS := Scripts
else
PYTHON ?= python3
SCRIPTS := bin
endif
BIN := .venv/$(SCRIPTS)
FLOORS := .venv/floors

# An editable install compiles nothing, so its build need not fetch Numba.
export FASTGMS_SKIP_COMPILE := 1

.PHONY: demo test test-slow test-all test-floors test-bounds lint docs bench bench-check compare

demo: .venv/.base
	$(BIN)/fastgms demo

# Two processes, each with whole files, so that few kernels are compiled twice.
PYTEST := $(BIN)/python -m pytest -q -n 2 --dist loadfile

test: .venv/.dev
	$(PYTEST) -m "not slow"

test-slow: .venv/.dev
	$(PYTEST) -m slow

test-all: .venv/.dev
	$(PYTEST)

# The tests again, with each dependency at the lowest version that pyproject.toml allows.
test-floors: $(FLOORS)/.ready
	NUMBA_CACHE_DIR=$(FLOORS)/cache $(FLOORS)/$(SCRIPTS)/python -m pytest -q -p no:cacheprovider $(ARGS)

$(FLOORS)/.ready: pyproject.toml tests/floors.py
	$(PYTHON) -m venv --clear $(FLOORS)
	$(PYTHON) tests/floors.py > $(FLOORS)/constraints.txt
	$(FLOORS)/$(SCRIPTS)/python -m pip install -q -c $(FLOORS)/constraints.txt -e ".[dev]"
	touch $@

# The kernels' tests again, with every array index checked.
KERNEL_TESTS := numerics subsets/kernels regression/test_select.py tables/test_reduction.py \
	series/changepoints test_nonzero.py series/kinks signal
test-bounds: .venv/.dev
	NUMBA_BOUNDSCHECK=1 NUMBA_CACHE_DIR=.venv/bounds-cache $(BIN)/python -m pytest -q \
		-p no:cacheprovider $(KERNEL_TESTS:%=tests/%)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The manual and the reference, in site/.
docs: .venv/.docs
	$(BIN)/mkdocs build --strict

# Time and peak memory of the working tree.
bench: .venv/.bench
	$(BIN)/asv machine --yes
	$(BIN)/asv run --python=same --show-stderr $(ARGS)

# That every benchmark imports, and that the smallest run.
bench-check: .venv/.dev
	$(BIN)/python -m benchmarks.compare --help > /dev/null
	$(BIN)/asv machine --yes > /dev/null
	$(BIN)/asv check --python=same
	$(BIN)/asv run --python=same --quick --dry-run --show-stderr --bench bench_small.Call

# The side-by-side table, with the peers that are installed.
compare: .venv/.bench
	$(BIN)/python -m benchmarks.compare $(ARGS)

.venv/.base: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -q -e .
	touch $@

.venv/.dev .venv/.docs .venv/.bench: .venv/.%: .venv/.base
	$(BIN)/python -m pip install -q -e ".[$*]"
	touch $@
