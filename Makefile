PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-quick test-newest test-windows lint docs test-package benchmark-tools arena

# Optimizes the ten-bar truss, afresh, in build/demo.
demo: .venv/.base
	rm -rf build/demo
	$(BIN)/parsimo init truss build/demo
	$(BIN)/parsimo run build/demo/truss.toml
	$(BIN)/parsimo report build/demo/truss.toml

test: .venv/.dev
	$(BIN)/pytest --numprocesses auto --dist worksteal

# The study file, the models, the search and the main ways in from Python, in under two minutes.
test-quick: .venv/.dev
	$(BIN)/pytest --numprocesses auto --dist worksteal --ignore tests/files/test_design_spaces.py \
		tests/files tests/surrogates tests/search tests/library/test_minimize.py tests/report/test_estimates.py

# Runs the tests on the newest Python that conda-forge has. It needs micromamba.
test-newest:
	rm -rf build/newest
	micromamba create --quiet --yes --prefix $(CURDIR)/build/newest --channel conda-forge python pip
	build/newest/bin/python -m pip install --quiet --editable '.[dev]'
	build/newest/bin/python -m pytest --numprocesses auto --dist worksteal

# How solvers are started and ended on Windows, under Wine. It needs wine and micromamba.
test-windows: .venv/.dev
	.ci/windows -m pytest tests/windows

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# Builds the manual, to be opened as build/site/index.html. A broken link fails it.
docs: .venv/.docs
	$(BIN)/mkdocs build --strict

test-package: .venv/.dev
	.ci/package

benchmark-tools: .venv/.benchmarks

# Makes every figure of docs/comparison.md. With ARENA=--afresh it runs Parsimo anew.
arena: .venv/.benchmarks
	$(BIN)/python -m pip install --quiet --requirement benchmarks/arena/peers/requirements.txt
	$(BIN)/python benchmarks/arena/repeat.py $(ARENA)

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Parsimo needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
