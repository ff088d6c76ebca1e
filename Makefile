PYTHON ?= python3
RANKS ?= 2
MODEL ?= models/two_country
WORKERS ?= logical

BIN := .venv/bin
SOURCE := $(wildcard engine mpi_jobs models benchmarks)
PARALLEL_TESTS = $(BIN)/python -m pytest -n $(WORKERS) --maxprocesses 4 --dist loadfile \
	--no-loadscope-reorder
export PATH := $(CURDIR)/$(BIN):$(PATH)

.PHONY: run test test-cluster test-slow lint docs pictures

run: .venv/.installed-mpich
	$(BIN)/mpirun -n $(RANKS) $(BIN)/python -m engine.run $(MODEL) $(ARGS)

test: .venv/.installed-mpich .venv/.installed-dev
	$(PARALLEL_TESTS) -m "not cluster and not slow" $(ARGS)

test-cluster: .venv/.installed-mpich .venv/.installed-dev
	$(BIN)/python -m pytest -m cluster $(ARGS)

docs: .venv/.installed-docs
	$(BIN)/mkdocs build

pictures: .venv/.installed-mpich
	$(BIN)/python -m benchmarks.pictures $(ARGS)

test-slow: .venv/.installed-mpich .venv/.installed-dev
	$(PARALLEL_TESTS) -m "slow and not cluster" $(ARGS)

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports
	$(BIN)/mypy $(SOURCE)

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
