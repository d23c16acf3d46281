# Each target makes its own environment in .venv, from Python 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile --editable
# Modules are compiled as they are first used. If that were not kept, every start would take seconds.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test test-andes lint benchmark versions

demo: .venv/has-product
	$(BIN)/hertzmesh run sag-demo
	$(BIN)/hertzmesh report

test: .venv/has-tests
	$(BIN)/python -m pytest --numprocesses 3 --dist loadgroup

test-andes: .venv/has-andes
	$(BIN)/python -m pytest tests/topologies/feeders/andes/test_andes.py

lint: .venv/has-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/mypy --platform darwin --cache-dir .mypy_cache/darwin
	$(BIN)/lint-imports

benchmark: .venv/has-benchmarks
	$(BIN)/python -m benchmarks.speed

versions: | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check uv
	$(BIN)/python -m tests.end_to_end.versions

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/has-product: pyproject.toml | $(BIN)/python
	$(INSTALL) .
	@touch $@

.venv/has-tests: pyproject.toml | $(BIN)/python
	$(INSTALL) ".[test,opendss,pandapower,matpower,cluster]"
	@touch $@

.venv/has-andes: .venv/has-tests
	$(INSTALL) ".[andes]"
	@touch $@

.venv/has-benchmarks: pyproject.toml | $(BIN)/python
	$(INSTALL) . helics
	@touch $@
