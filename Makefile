PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test lint benchmarks reference

demo: $(VENV)/.product
	$(BIN)/storage-sim run raid5-scrub

test: $(VENV)/.development
	$(BIN)/pytest -q -n auto

lint: $(VENV)/.development
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

benchmarks: $(VENV)/.development
	$(BIN)/python benchmarks/all.py

reference: $(VENV)/.product
	$(BIN)/storage-sim schema --markdown > docs/reference.md

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# Compiling all of scipy ahead of time would take longer than the demo.
$(VENV)/.product: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check --no-compile -e .
	touch $@

$(VENV)/.development: pyproject.toml | $(BIN)/python
	$(BIN)/pip install --quiet --disable-pip-version-check -e ".[dev]"
	touch $@ $(VENV)/.product
