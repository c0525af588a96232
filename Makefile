PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint bench compare

demo: .venv/.base
	$(BIN)/fastgms demo

test: .venv/.dev
	$(BIN)/python -m pytest -q

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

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

.venv/.dev .venv/.bench: .venv/.%: .venv/.base
	$(BIN)/python -m pip install -q -e ".[$*]"
	touch $@
