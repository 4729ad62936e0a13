PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PIP := $(BIN)/pip install --quiet --disable-pip-version-check

# Without cached bytecode, every command that a test starts compiles the project again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint benchmarks reference

demo: $(VENV)/.product
	$(BIN)/storage-sim run raid5-scrub

test: $(VENV)/.development
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto --dist worksteal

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

# uv installs in a fifth of pip's time. If it cannot, as behind a private index, pip does.
$(VENV)/.product: pyproject.toml | $(BIN)/python
	$(PIP) uv && $(BIN)/uv pip install --quiet --python $(BIN)/python -e . || $(PIP) -e .
	touch $@

$(VENV)/.development: pyproject.toml | $(BIN)/python
	$(PIP) -e ".[dev]"
	touch $@ $(VENV)/.product
