"""The Python bundle: alone with NumPy and Numba, beside the compiled program, and on ARM."""

import os
import select
import shutil
import subprocess
import sys
from pathlib import Path

import llvmlite
import numba
import numpy as np
import pytest
from typer.testing import CliRunner

from export.bundle import MODEL, PROGRAM, read_bundle
from firmware_py.link_format import Kind, Outcome
from firmware_py.model import parse_model
from firmware_py.model_format import LoadStatus
from gnss_io.errors import InputError
from gnss_io.playback.configuration import Configuration
from hil_tests.rig.frames import Frame, encode
from hil_tests.rig.ground import Ground
from hil_tests.rig.local_target import LocalTarget
from hil_tests.rig.replay import Replay
from recursive_ls.choices import EphemerisKind
from recursive_ls.compiler.code_cache import cache_folder
from recursive_ls.status import Status
from rtpod._board.build import build_bundle
from rtpod._board.connection import Connection, host_runtime
from rtpod._board.replay import replay
from rtpod.cli import app
from tests import real_day
from tests.bundles import built, recorded
from tests.hidden_model import hidden_model
from tests.model_editing import pack, seal, unpack
from tests.tools import need_arm_python, need_linux

TFLITE = ("--inference", "tflite")
PATIENCE_S = 3600.0  # whichever test comes first compiles the kernels
SETTLED = 99  # epochs of 10 s, so that a step comes next

pytestmark = pytest.mark.filterwarnings("ignore::gnss_io.errors.InputWarning")


@pytest.fixture(scope="module")
def bundle(tmp_path_factory):
    """With precise ephemerides an interpreter's rounding of the gain comes to under 1 mm."""
    return built(tmp_path_factory, "python", ephemeris="precise")


@pytest.fixture(scope="module")
def hour(grace_day, tmp_path_factory):
    observations = real_day.first_hours(grace_day, tmp_path_factory.mktemp("hour"), 1)
    return [observations, *real_day.products(grace_day)]


@pytest.fixture
def bare(tmp_path):
    """The only place for packages that `run_bare` has. It holds NumPy, Numba and llvmlite."""
    folder = tmp_path / "packages"
    folder.mkdir()
    for package in (np, numba, llvmlite):
        for path in Path(package.__file__).parents[1].glob(f"{package.__name__}[-.]*"):
            (folder / path.name).symlink_to(path)
        (folder / package.__name__).symlink_to(Path(package.__file__).parent)
    return folder


def run_bare(bundle, packages, *flags, stdin=None):
    """-S leaves out site-packages, and with it the way to the checkout."""
    environment = os.environ | {"PYTHONPATH": str(packages), "PYTHONDONTWRITEBYTECODE": ""}
    command = [sys.executable, "-S", bundle.folder / PROGRAM, *flags]
    return subprocess.run(
        command,
        env=environment,
        cwd=packages,
        stdin=stdin,
        capture_output=True,
        text=True,
        errors="replace",
    )


class Flight:
    """The real hour through one target after another, beside one host."""

    def __init__(self, inputs, bundle):
        tracking, playback = host_runtime(inputs, bundle)
        self.epochs, self.host = next(tracking.epochs()), playback.runtime
        self.rig = Replay(playback, None, bundle.manifest.configuration)

    def greet(self, target):
        self.rig.ground = Ground(target, PATIENCE_S)
        return self.rig.ground.command(Kind.HELLO).answer

    def fly(self, count):
        now, self.epochs = self.epochs[:count], self.epochs[count:]
        return self.rig.run(now)

    def uplink(self, model):
        self.rig.ground.command(Kind.MODEL, model)
        self.host.network = parse_model(model)

    def settle(self, bundle, checkpoint):
        with started(bundle, checkpoint) as target:
            self.greet(target)
            self.rig.begin()
            self.fly(SETTLED)
            self.rig.ground.command(Kind.SAVE)


def started(bundle, checkpoint, *flags, link="pipe"):
    keeping = ["--checkpoint", str(checkpoint), "--checkpoint-every", "0"]
    return LocalTarget(bundle, link, [*keeping, *flags])


def test_it_needs_nothing_but_numpy_and_numba(bundle, bare):
    done = run_bare(bundle, bare, "--self-test")
    assert (done.returncode, done.stderr.splitlines()[-1]) == (0, "self-test: passed")
    assert sorted(bundle.folder.rglob("*.pyc")) == []
    assert (bundle.folder / "requirements.txt").read_text().startswith("numba==")


def test_a_missing_package_is_named(bundle, bare, tmp_path):
    done = run_bare(bundle, bare, *TFLITE)
    assert done.returncode == 1 and done.stderr.startswith("--inference tflite: needs ai-edge")
    done = run_bare(bundle, tmp_path)
    assert done.returncode == 1 and done.stderr.endswith("requirements.txt with pip.\n")


def test_the_self_test_finds_a_wrong_interpreter(bundle, bare):
    (bare / "tflite_runtime").mkdir()
    (bare / "tflite_runtime" / "interpreter.py").write_text(
        "from unittest.mock import MagicMock\n"
        "import numpy\n"
        "OpResolverType, Interpreter = MagicMock(), MagicMock()\n"
        "Interpreter().get_tensor.return_value = numpy.zeros((1, 9), 'i2')\n"
    )
    done = run_bare(bundle, bare, "--self-test", *TFLITE)
    assert done.returncode == 1
    assert done.stderr.endswith("self-test: a solution differs from the known answer\n")


def test_an_exception_is_a_crash_too(bundle, bare, tmp_path):
    (bare / "tflite_runtime").mkdir()
    (bare / "tflite_runtime" / "interpreter.py").write_text(
        "from unittest.mock import MagicMock\n"
        "OpResolverType, Interpreter = MagicMock(), MagicMock()\n"
        "Interpreter().invoke.side_effect = [None, MemoryError]\n"  # it runs once at the start
    )
    frames = [Frame(kind, n, data) for n, (kind, data) in enumerate(recorded(bundle)[0])]
    (tmp_path / "stream").write_bytes(b"".join(map(encode, frames)))
    with (tmp_path / "stream").open() as stream:
        done = run_bare(bundle, bare, *TFLITE, "--checkpoint", tmp_path / "state", stdin=stream)
    assert (done.returncode, done.stderr.splitlines()[-1]) == (1, "MemoryError")
    assert {path.name for path in tmp_path.glob("state*")} == {"state.previous", "state.refused"}


@pytest.mark.parametrize(
    ("link", "inference", "faults", "most_m"),
    [("pty", None, {"kill"}, 1e-4), ("tcp", "tflite", set(), 1e-3)],
)
def test_the_real_hour_agrees_with_the_host(bundle, hour, link, inference, faults, most_m):
    connection = Connection(link=link, inference=inference)
    agreement = replay(hour, bundle, connection, faults=faults).agreement
    assert (agreement.mismatches, agreement.restarts) == (0, len(faults))
    assert agreement.positions > 100 and agreement.largest_m < most_m


@pytest.mark.parametrize("inference", ["numba", "tflite"])
def test_hidden_layers_agree_with_the_host(tmp_path_factory, hour, inference):
    bundle = built(tmp_path_factory, "python", ephemeris="precise", model="hidden")
    result = replay(hour, bundle, Connection(inference=inference))
    result.agreement.check()
    assert np.sum(result.orbit.status == "corrected") > 80


def test_only_a_python_bundle_has_back_ends(native):
    with pytest.raises(InputError, match="is for a Python bundle"):
        Connection(inference="tflite").program_flags(native)


def edited(bundle, edit):
    model = unpack((bundle.folder / MODEL).read_bytes())
    edit(model)
    return seal(pack(model))


def test_uplinked_models_reach_the_interpreter(bundle, hour, tmp_path, monkeypatch):
    other = edited(bundle, lambda model: setattr(model, "description", b"another"))
    too_new = edited(bundle, lambda model: setattr(model.operatorCodes[0], "version", 99))
    assert parse_model(too_new).loaded  # only an interpreter minds
    monkeypatch.setenv("NUMBA_DEBUG_CACHE", "1")  # each compiled type prints a line
    monkeypatch.setenv("PYTHONUNBUFFERED", "1")
    flight = Flight(hour, bundle)
    with started(bundle, tmp_path / "checkpoint", *TFLITE, link="tcp") as target:
        printed = target.process.stdout
        assert select.select([printed], [], [], 0)[0] and b"_perform" in printed.read(65_536)
        flight.greet(target)
        flight.rig.begin()
        flight.rig.ground.command(Kind.MODEL, other)
        for bad, cause in [(too_new, LoadStatus.BAD_GRAPH), (other[:-1], LoadStatus.CUT_SHORT)]:
            receipt = flight.rig.ground.request(Kind.MODEL, bad).receipt
            assert receipt.outcome == Outcome.MODEL_REFUSED + cause
        assert Status.CORRECTED in flight.fly(SETTLED)["status"]
        flight.rig.ground.command(Kind.SAVE)
        assert not select.select([printed], [], [], 0)[0]  # nothing compiled with the port open
        target.restart()
        assert flight.greet(target).model_checksum == parse_model(other).checksum
        assert Status.CORRECTED in flight.fly(3)["status"]
    flight.rig.agreement.check()


def test_it_deploys_with_its_back_end_and_cache(tmp_path_factory, tmp_path):
    """With broadcast ephemerides one count is over 1 mm, which the self-test must allow for."""
    bundle, board = built(tmp_path_factory, "python"), tmp_path / "board"
    arguments = ["deploy", str(bundle.folder), str(board), *TFLITE, "--python"]
    done = CliRunner().invoke(app, [*arguments, "python0"])
    assert "there is no python0 at the destination" in str(done.exception)
    kept = cache_folder()
    if (kept / "program").is_dir():  # spares a second compilation
        shutil.copytree(kept / "program", board / "state" / "cache" / kept.name / "program")
    done = CliRunner().invoke(app, [*arguments, sys.executable], catch_exceptions=False)
    assert "(python) is now current" in done.output
    unit = (board / "rtpod-onboard.service").read_text()
    assert f"RTPOD_CACHE={board}/state/cache\n" in unit and "--inference tflite\n" in unit
    assert read_bundle(board / "current").files == bundle.files


@pytest.fixture(scope="module")
def light(tmp_path_factory):
    """With the JIT off, gravity takes most of the time. A low degree unsettles the prior."""
    need_linux()
    configuration = Configuration.parse("grace-a", "precise", None, "orbit", 30.0, 60)
    folder = tmp_path_factory.mktemp("light") / "bundle"
    return build_bundle(folder, "python", "grace-a", configuration, "auto")


@pytest.mark.parametrize("is_emulated", [False, True], ids=["here", "aarch64"])
def test_with_tflite_and_the_jit_off(light, hour, tmp_path, monkeypatch, is_emulated):
    """Compiling under qemu is too slow for a test. A checkpoint spares the epochs that converge."""
    python = need_arm_python() if is_emulated else sys.executable
    flight, checkpoint = Flight(hour, light), tmp_path / "checkpoint"
    flight.settle(light, checkpoint)
    monkeypatch.setattr(sys, "executable", str(python))
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    with started(light, checkpoint, *TFLITE, link="tcp") as target:
        assert flight.greet(target).checkpoint == Outcome.OK
        program = Path(f"/proc/{target.process.pid}/exe").resolve()
        assert ("qemu-aarch64" in program.name) == is_emulated
        assert flight.fly(1)["status"][0] == Status.CORRECTED
        flight.uplink(hidden_model(EphemerisKind.PRECISE))
        assert flight.fly(3)["status"][-1] == Status.CORRECTED
    flight.rig.agreement.check()
