PYTHON ?= python3
BIN := .venv/bin
FLOORS ?= .venv-floors
TESTS ?= -n 2 -m "not slow"
# The two workers fill two cores, so further threads would only spin.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n 2

.PHONY: demo kernels test test-slow test-floors lint docs bench-env

demo: .venv/has-product
	$(BIN)/subcount count example:karate triangle
	$(BIN)/subcount count example:social triangle --budget 30000 --seed 1
	$(BIN)/subcount count example:social house --epsilon 0.01 --seed 1

# Otherwise both workers would compile each kernel.
kernels: .venv/has-dev
	$(BIN)/subcount compile

test: kernels
	$(PYTEST) -m "not slow"

test-slow: kernels
	$(PYTEST) -m slow

test-floors: $(FLOORS)/installed
	$(FLOORS)/bin/subcount compile
	$(FLOORS)/bin/pytest -q $(TESTS)

# Builds the manual in site/. Any warning, such as a broken link, is an error.
docs: .venv/has-docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench-env: .venv/has-bench

$(BIN)/python:
	$(PYTHON) -m venv .venv

# uv finds the least versions that pyproject.toml allows users. The test tools then fit around those.
$(FLOORS)/installed: pyproject.toml
	$(PYTHON) -m venv $(FLOORS)
	$(FLOORS)/bin/python -m pip install --quiet uv
	$(FLOORS)/bin/uv pip compile --quiet --python $(FLOORS)/bin/python --resolution lowest-direct \
		--extra cluster --extra plot --extra postgres pyproject.toml > $(FLOORS)/floors.txt
	$(FLOORS)/bin/uv pip install --quiet --python $(FLOORS)/bin/python \
		--constraint $(FLOORS)/floors.txt --editable ".[dev]"
	touch $@

.venv/has-product: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[cluster,plot,postgres]"
	touch $@

.venv/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
