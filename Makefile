PYTHON ?= python3
BIN := .venv/bin

.PHONY: run test lint tables

run: .venv/installed
	$(BIN)/fsbench run quick

test: .venv/installed-extras
	$(BIN)/pytest -n auto --maxprocesses 4

lint: .venv/installed-extras
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy fsbench tasks baselines
	$(BIN)/lint-imports

tables: .venv/installed
	$(BIN)/python docs/tables.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed-extras: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[cluster,formats,dev]'
	touch $@ .venv/installed
