PYTHON ?= python3
BIN := .venv/bin
# The tests fill the cores, and idle BLAS threads spin in each process that they start.
test quick: export OPENBLAS_NUM_THREADS := 1

.PHONY: install demo test quick lint

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable ".[examples,dev]"
	touch $@

demo: install
	$(BIN)/python examples/bracket/optimize.py

# Compiled first, since the tests start hundreds of Python processes that may not write bytecode.
# Three run at once, since those on Ray spend much of their time waiting.
test: install
	$(BIN)/python -m compileall -q distopt actors
	$(BIN)/python -m pytest --numprocesses 3 --dist loadfile --no-loadscope-reorder

quick: install
	$(BIN)/python -m compileall -q distopt actors
	$(BIN)/python -m pytest --numprocesses 2 --dist loadfile -m "not ray and not browser"

lint: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
