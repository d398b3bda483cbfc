PYTHON ?= python3
VENV ?= .venv
BIN := $(abspath $(VENV))/bin

.PHONY: demo test lint notebooks bench studies simulation

demo: $(VENV)/.base
	$(BIN)/bayescirc demo

test: $(VENV)/.dev
	$(BIN)/python -m pytest -n 2 --dist loadfile

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Runs the notebooks and saves their outputs; NOTEBOOK_FLAGS=--check leaves the files as they are.
notebooks: $(VENV)/.dev
	$(BIN)/python notebooks/run.py $(NOTEBOOK_FLAGS)

# The next three rewrite their figures in docs/.
bench: $(VENV)/.dev
	$(BIN)/python benchmarks/speed.py

studies: $(VENV)/.dev
	$(BIN)/python benchmarks/label_quality.py
	$(BIN)/python benchmarks/calibration.py

simulation: $(VENV)/.dev
	$(BIN)/python benchmarks/paper_study.py --run

$(VENV)/bin/python:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "bayescirc needs Python 3.11 or later: run make with PYTHON=python3.12, say")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(VENV)/bin/python
	@echo "Installing bayescirc in $(VENV); this takes a minute or two."
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev: pyproject.toml | $(VENV)/bin/python
	@echo "Installing bayescirc and its test tools in $(VENV); this takes a minute or two."
	$(BIN)/python -m pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/.base
