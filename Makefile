# Each target makes its own environment in .venv, from Python 3.11 or later.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile --editable
TEST := $(BIN)/python -m pytest --numprocesses 3 --dist loadgroup
# Modules are compiled as they are first used. If that were not kept, every start would take seconds.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo quick indices test test-andes test-windows coverage lint docs reference picture benchmark versions

demo: .venv/has-product
	$(BIN)/hertzmesh run sag-demo --set relay=g99
	$(BIN)/hertzmesh report

quick: .venv/has-tests
	$(BIN)/python -m pytest --quiet --numprocesses 2 @tests/quick.txt

indices: .venv/has-tests
	$(BIN)/python -m pytest --quiet --numprocesses 2 tests/nodes/compiled/test_plain_python.py

test: .venv/has-tests
	$(TEST)

coverage: .venv/has-tests
	$(TEST) -m "not disturbed_by_coverage" --timeout 600 --cov --cov-report html --cov-report term:skip-covered

test-andes: .venv/has-andes
	$(BIN)/python -m pytest tests/topologies/feeders/andes tests/manual -k "andes or dynamics.md"

test-windows: | $(BIN)/python
	$(BIN)/python -m tests.platforms.wine

lint: .venv/has-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/mypy --platform win32 --cache-dir .mypy_cache/win32
	$(BIN)/mypy --platform darwin --cache-dir .mypy_cache/darwin
	$(BIN)/lint-imports

docs: .venv/has-docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build

reference: .venv/has-product
	$(BIN)/python -m tools.reference

picture: .venv/has-tests
	$(BIN)/python -m tools.picture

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
	$(INSTALL) ".[test,docs,opendss,pandapower,matpower,cluster]"
	@touch $@ .venv/has-docs .venv/has-product

.venv/has-docs: pyproject.toml | $(BIN)/python
	$(INSTALL) ".[docs]"
	@touch $@

.venv/has-andes: .venv/has-tests
	$(INSTALL) ".[andes]"
	@touch $@

.venv/has-benchmarks: pyproject.toml | $(BIN)/python
	$(INSTALL) . helics
	@touch $@
