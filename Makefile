PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-bounds lint docs bench compare

demo: .venv/.base
	$(BIN)/fastgms demo

test: .venv/.dev
	$(BIN)/python -m pytest -q

# The kernels' tests again, with every array index checked.
KERNEL_TESTS := numerics variables/kernels variables/test_select.py variables/data/test_reduction.py \
	changepoints test_nonzero.py kinks signal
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
