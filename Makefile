PYTHON ?= python3
BIN := .venv/bin
PACKAGES := recursive_ls firmware_py gnss_io trainer export hil_tests orbit_forecast rtpod

INTERPRETERS := .venv/interpreters

.PHONY: setup demo test lint models models-report

setup: .venv/.ready

.venv/.ready: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet uv
	$(BIN)/uv pip install --quiet --compile-bytecode --python $(BIN)/python --editable '.[train,campaign,arm,forecast,dev]'
	$(BIN)/python -m compileall -q $(PACKAGES)
	touch $@

# tflite-runtime 2.14 needs NumPy 1, and has no wheel for a Python after 3.11.
$(INTERPRETERS)/.ready: .venv/.ready
	$(BIN)/uv venv --quiet --clear --python 3.11 $(INTERPRETERS)
	$(BIN)/uv pip install --quiet --python $(INTERPRETERS)/bin/python \
		'numpy<2' 'tflite-runtime==2.14.0' 'tflite-micro>=0.dev0'
	touch $@

models: setup
	$(BIN)/python -m rtpod._shipped build $(DAYS)

models-report: setup
	$(BIN)/python -m rtpod._shipped report "$${RTPOD_DATA:-../shared/data}/grace-a-2007-080"

demo: setup
	$(BIN)/rtpod demo

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test: lint $(INTERPRETERS)/.ready
	NUMBA_DISABLE_JIT=1 $(BIN)/pytest -q -m nojit
	$(BIN)/pytest -q
