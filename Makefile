PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test test-slow lint docs bench-env

demo: .venv/has-product
	$(BIN)/subcount count example:karate triangle
	$(BIN)/subcount count example:social triangle --budget 30000 --seed 1
	$(BIN)/subcount count example:social house --epsilon 0.01 --seed 1

test: .venv/has-dev
	$(BIN)/pytest -q -n 2 -m "not slow"

test-slow: .venv/has-dev
	$(BIN)/pytest -q -n 2 -m slow

docs: .venv/has-dev
	$(BIN)/python docs/make_api.py
	$(BIN)/python -m tests.test_sources

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench-env: .venv/has-bench

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/has-product: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[cluster,plot,postgres]"
	touch $@

.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
