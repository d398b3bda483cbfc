PYTHON ?= python3
VENV ?= .venv
# Relative, and always `python -m`, so that the checkout's path may hold spaces.
RUN := $(VENV)/bin/python

.PHONY: demo test test-all lint notebooks docs bench studies simulation fuzz

demo: $(VENV)/.base
	$(RUN) -m bayescirc demo

test: $(VENV)/.dev
	$(RUN) -m pytest -n 2 --dist loadfile -m "not slow"

test-all: $(VENV)/.dev
	$(RUN) -m pytest -n 2 --dist loadfile $(TESTS)

lint: $(VENV)/.dev
	$(RUN) -m ruff check .
	$(RUN) -m ruff format --check .
	$(RUN) -m mypy

# Runs the notebooks and saves their outputs; NOTEBOOK_FLAGS=--check leaves the files as they are.
notebooks: $(VENV)/.dev
	$(RUN) notebooks/run.py $(NOTEBOOK_FLAGS)

docs: $(VENV)/.docs
	rm -rf build/html build/doctrees docs/generated
	$(RUN) -m sphinx --quiet --fail-on-warning --conf-dir docs/site --doctree-dir build/doctrees . build/html
	@echo "Open build/html/index.html"

# The next three rewrite their figures in docs/evidence/.
bench: $(VENV)/.bench
	$(RUN) benchmarks/speed.py

studies: $(VENV)/.bench
	for study in label_quality calibration shapes series faults health sensors corrections regression peaks questions sphere ovals; do $(RUN) benchmarks/$$study.py || exit; done

simulation: $(VENV)/.dev
	$(RUN) benchmarks/paper_study.py --run

fuzz: $(VENV)/.dev
	$(RUN) benchmarks/fuzz.py

$(RUN):
	"$(PYTHON)" -c 'import sys; sys.exit(sys.version_info < (3, 11) and "bayescirc needs Python 3.11 or later: run make with PYTHON=python3.12, say")'
	"$(PYTHON)" -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(RUN)
	@echo "Installing bayescirc in $(VENV); this takes a minute or two."
	$(RUN) -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev: pyproject.toml | $(RUN)
	@echo "Installing bayescirc and its test tools in $(VENV); this takes a minute or two."
	$(RUN) -m pip install --quiet --editable ".[dev]"
	touch $@ $(VENV)/.base

$(VENV)/.bench: $(VENV)/.dev
	$(RUN) -m pip install --quiet --editable ".[bench]"
	touch $@

$(VENV)/.docs: pyproject.toml | $(RUN)
	$(RUN) -m pip install --quiet --editable ".[docs]"
	touch $@ $(VENV)/.base
