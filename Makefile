PYTHON ?= python3
BIN = .venv/bin
# Tests start hundreds of processes, each of which would compile the source anew.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo check site test test-solvers test-platform test-long test-quick lint docs setup

demo: setup
	$(BIN)/rosterlab run demo
	$(BIN)/rosterlab run quickstart

# Two halves that take about as long. The docs come last, when the other half has compiled the solvers.
WAITING = tests/execution tests/tracking tests/targets tests/study tests/stored tests/dashboards tests/test_docs.py

test: setup
	$(MAKE) -j2 test-solvers test-platform

test-solvers: setup
	$(BIN)/pytest -q -m 'not long' $(addprefix --ignore=,$(WAITING))

test-platform: setup
	$(BIN)/pytest -q -m 'not long' $(WAITING)

test-long: setup
	$(BIN)/pytest -q -m long

# Those that start no Ray, and compile next to nothing.
QUICK = tests/analysis tests/io tests/records tests/contract/test_cells.py tests/contract/test_space.py \
	tests/result_tables/test_result_tables.py tests/targets/scenarios/test_spaces.py tests/dashboards/test_exports.py

check: setup
	$(MAKE) -j2 lint test-quick

test-quick: setup
	$(BIN)/pytest -q $(QUICK)

site: setup
	$(BIN)/mkdocs build --strict

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: setup
	{ printf '# Solvers and their parameters\n\n<!-- Written by make docs. -->\n\n'; $(BIN)/rosterlab solvers --format md; } > docs/solvers.md

setup: .venv/installed

.venv/installed: requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "rosterlab needs Python 3.11 or later: make PYTHON=python3.13")'
	$(PYTHON) -m venv .venv
	@echo "Installing the pinned requirements takes a minute or two."
	$(BIN)/python -m pip install --quiet --no-deps $(PIP_OPTIONS) -r requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps --editable .
	touch $@
