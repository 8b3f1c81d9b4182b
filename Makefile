PYTHON ?= python3
BIN := .venv/bin
PACKAGES := recursive_ls firmware_py gnss_io trainer export hil_tests rtpod

.PHONY: setup demo test lint

setup: .venv/.ready

.venv/.ready: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet uv
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python --editable '.[train,dev]'
	$(BIN)/python -m compileall -q $(PACKAGES)
	touch $@

demo: setup
	$(BIN)/rtpod demo

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test: lint
	NUMBA_DISABLE_JIT=1 $(BIN)/pytest -q -m nojit
	$(BIN)/pytest -q
