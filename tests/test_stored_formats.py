"""Files as a release wrote them. Never make one again: a new layout needs a migration.

Stored models, missions, orbits, deployments and forecasting models are opened beside their readers.
"""

import gzip
import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

from export.bundle import read_bundle
from firmware_py.link_format import Kind, Outcome
from gnss_io.inputs import read_inputs
from gnss_io.mission import load_mission
from gnss_io.playback.receiver_antenna import set_receiver_antennas
from gnss_io.reading.source import FileKind
from gnss_io.state import read_state
from recursive_ls.compiler.records import allocate
from recursive_ls.settings import Settings
from recursive_ls.status import Status
from rtpod._board.connection import bundle_configuration
from rtpod._study.plan import read_plan
from tests.bundles import assert_same, play, replies_in, running, solutions_in, split
from tests.checkpoints import stored, stored_frames

STORED = Path(__file__).with_name("stored")


def test_a_state():
    state = read_state(STORED / "state-v1.toml")
    assert state.time == np.datetime64("2023-03-01")
    assert (state.velocity_m_s, state.position_sigma_m) == ((0.0, -370.0, 7627.0), 0.2)


def test_a_calibration():
    files = read_inputs(STORED / "calibration-v1.atx.gz", {FileKind.ANTEX}).antennas
    settings = allocate(Settings)
    antennas = settings.antennas
    set_receiver_antennas(settings, load_mission("grace-a"), files)
    assert antennas[0].offset_m == pytest.approx([0.0, 0.0, -0.41], abs=0.03)
    assert antennas[0].has_variation


def test_a_study():
    assert read_plan(STORED / "study-v1.toml").is_simulated


def test_a_bundle(native, tmp_path):
    """Its binary files are read only by its own executable, so today's stand in for them."""
    folder = shutil.copytree(native.folder, tmp_path / "bundle")
    shutil.copytree(STORED / "bundle-v1", folder, dirs_exist_ok=True)
    manifest = json.loads((folder / "manifest.json").read_text())
    kept = {"mission.toml": manifest["files"]["mission.toml"]}
    manifest["files"] = {name: native.files[name] for name in manifest["files"]} | kept
    (folder / "manifest.json").write_text(json.dumps(manifest))
    bundle = read_bundle(folder)
    configuration = bundle_configuration(bundle)
    assert (configuration.mission.name, configuration.step_ns) == ("GRACE-A", 30 * 10**9)
    assert bundle.manifest.configuration == native.manifest.configuration


def test_a_checkpoint_of_format_2(native, tmp_path):
    """It was saved after the recorded link's first epoch."""
    (tmp_path / "state").write_bytes(stored("checkpoint-v2.gz"))
    with running(native, "--checkpoint", tmp_path / "state") as ground:
        assert ground.identity.checkpoint == Outcome.OK
        solutions = play(ground, split(stored_frames("link-v1-up.bin"), 1)[1])
    assert solutions["status"].tolist() == [Status.CORRECTED] * 3


def test_a_checkpoint_and_a_recorded_link(native, tmp_path):
    (tmp_path / "state").write_bytes(gzip.decompress((STORED / "checkpoint-v1.gz").read_bytes()))
    folder = shutil.copytree(native.folder, tmp_path / "bundle")
    shutil.copy(STORED / "model-v1-shipped.tflite", folder / "model.tflite")  # the recording's own
    command = [folder / "rtpod-onboard", "--checkpoint", tmp_path / "state"]
    up = (STORED / "link-v1-up.bin").read_bytes()
    now = replies_in(subprocess.run(command, input=up, capture_output=True, check=True).stdout)
    then = replies_in((STORED / "link-v1-down.bin").read_bytes())
    assert [reply[:2] for reply in now] == [reply[:2] for reply in then]
    assert (now[0][0], now[0][2]["checkpoint"]) == (Kind.IDENTITY, Outcome.OK)
    assert set(solutions_in(then)["status"]) == {Status.CORRECTED}
    assert set(solutions_in(now)["status"]) == {Status.CORRECTED}
    assert_same(solutions_in(now)[:1], solutions_in(then)[:1], 0.05)  # the position does not jump
    # Each later step is of a new fit, in a filter so young that its sigma is about a metre.
    assert_same(solutions_in(now), solutions_in(then), 0.3)
