PYTHON ?= python3
BIN := .venv/bin
PACKAGES := recursive_ls firmware_py gnss_io trainer export hil_tests orbit_forecast rtpod
UV_INSTALL := $(BIN)/uv pip install --quiet --constraint constraints.txt
BYTECODE := --compile-bytecode
# The make of macOS has no --output-sync.
TOGETHER := --no-print-directory $(if $(filter output-sync,$(.FEATURES)),--output-sync)

INTERPRETERS := .venv/interpreters
ARM_PYTHON := .venv/arm-python
SSHD := .venv/sshd
# These three need apt, qemu or x86-64 Linux. If one cannot be made, the tests that use it skip.
OR_GO_ON = && touch $@ || { rm -rf $(@D); echo "Going on without $(@D)." >&2; }

.PHONY: setup system-packages demo real-day quick quick-tests test test-all lint docs resolve \
	without-jit warm-kernels warm-toolchains models models-report

# Each target installs only what it needs: no extra, the one for training, or all of them.
.venv/.plain: EXTRAS :=
.venv/.train: EXTRAS := [train]
.venv/.ready: EXTRAS := [train,campaign,arm,forecast,dev]
.venv/.plain .venv/.train .venv/.ready: .venv/.uv pyproject.toml
	$(UV_INSTALL) $(BYTECODE) --python $(BIN)/python --editable '.$(EXTRAS)'
	$(BIN)/python -m compileall -q $(PACKAGES)
	touch $@

.venv/.uv: constraints.txt
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --disable-pip-version-check --constraint constraints.txt uv
	touch $@

setup: .venv/.ready

system-packages:
	.ci/packages --install

# tflite-runtime 2.14 needs NumPy 1, and has no wheel for a Python after 3.11.
$(INTERPRETERS)/.ready: .venv/.uv
	$(BIN)/uv venv --quiet --clear --python 3.11 $(INTERPRETERS) && \
	$(UV_INSTALL) --python $(INTERPRETERS)/bin/python \
		'numpy<2' tflite-runtime 'tflite-micro>=0.dev0' $(OR_GO_ON)

$(ARM_PYTHON)/.ready: .venv/.uv tests/arm_python.sh
	sh tests/arm_python.sh $(ARM_PYTHON) $(BIN)/uv $(OR_GO_ON)

$(SSHD)/.ready: .venv/.uv tests/private_sshd.sh
	sh tests/private_sshd.sh $(SSHD) $(OR_GO_ON)

demo: .venv/.train
	$(BIN)/rtpod demo

real-day: .venv/.plain
	$(BIN)/python -m scripts.real_day

models: .venv/.train
	$(BIN)/python -m scripts.shipped_models build $(DAYS)

models-report: .venv/.plain
	$(BIN)/python -m scripts.shipped_models report "$${RTPOD_DATA:-../shared/data}/grace-a-2007-080"

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# ruff, which lays out the signatures, is looked for on the path.
docs: setup
	PATH="$(CURDIR)/$(BIN):$$PATH" mkdocs build --strict

resolve: .venv/.uv
	.ci/resolve $(BIN)/uv

warm-kernels warm-toolchains: warm-%: setup
	$(BIN)/python -m tests.warm_up $*

without-jit: setup
	NUMBA_DISABLE_JIT=1 $(BIN)/pytest -q -m nojit

# The tests import under half of the installed modules. They compile those, once, as they go.
quick test test-all: BYTECODE :=
quick test test-all: export PYTHONDONTWRITEBYTECODE :=
quick test test-all: export OMP_NUM_THREADS := 1

quick: setup
	$(MAKE) -j2 $(TOGETHER) quick-tests lint

quick-tests: setup
	RTPOD_QUICK=1 $(BIN)/pytest -q

# First all that the tests share, the longest first. The third job is for those that wait on downloads.
test: setup
	$(MAKE) -j3 $(TOGETHER) warm-kernels warm-toolchains \
		$(if $(CI),resolve) $(ARM_PYTHON)/.ready $(INTERPRETERS)/.ready $(SSHD)/.ready lint docs without-jit
	$(BIN)/pytest -q --numprocesses 2 --dist loadfile --no-loadscope-reorder --durations 25
	@.ci/packages

test-all:
	RTPOD_FULL=1 $(MAKE) test
