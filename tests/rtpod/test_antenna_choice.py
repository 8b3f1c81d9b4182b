"""`train` and `replay` choose the receiver's antenna as `solve` does."""

from dataclasses import replace
from types import SimpleNamespace

import pytest

from export.bundle import MISSION
from gnss_io.antex.writer import write_antex
from gnss_io.gps_time import DAY_NS, noon_of
from gnss_io.inputs import read_inputs
from gnss_io.playback.configuration import Configuration
from gnss_io.reading.source import FileKind
from rtpod import Solver
from rtpod._board.connection import host_runtime
from rtpod._solve import set_up
from tests import real_day
from tests.gnss_io.sample_files import label, with_warnings
from tests.gnss_io.test_antenna_sources import DELTA, PLACED, entry

CHOICES = {"ephemeris": "broadcast", "systems": "G", "prior": "orbit", "step_s": 30.0}


def as_in_train(inputs, folder):
    files = read_inputs(inputs, {FileKind.OBSERVATION, FileKind.NAVIGATION, FileKind.ANTEX})
    return set_up(files, Configuration.parse(folder / MISSION, **CHOICES), None)[1]


def as_in_replay(inputs, folder):
    """The host's side of a bundle with no model and no antenna file."""
    manifest = SimpleNamespace(**CHOICES, gravity_degree=20)
    bundle = SimpleNamespace(folder=folder, manifest=manifest, path=lambda name: None)
    return host_runtime(inputs, bundle)[1]


@pytest.fixture
def choose(grace_day, tmp_path):
    def choose(command, keys, header="", others=()):
        (tmp_path / MISSION).write_text(f'name = "Sat"\n[antenna]\n{keys}')
        hour, end = (
            real_day.first_hours(grace_day, tmp_path, 1),
            label("", "END OF HEADER").rstrip(),
        )
        hour.write_text(hour.read_text().replace(end, header + end))
        inputs = [hour, grace_day / real_day.NAVIGATION, *others]
        playback, said = with_warnings(command, inputs, tmp_path)
        offset_m = playback.runtime.engine.settings.antennas[0].offset_m
        return offset_m.round(3).tolist(), " ".join(said)

    return choose


@pytest.mark.parametrize("command", [as_in_train, as_in_replay])
def test_the_entry_of_the_days_date_is_used(choose, tmp_path, command):
    change_ns = noon_of("2007-03-21") + 10 * DAY_NS
    entries = [
        replace(entry(0.1), valid_until_ns=change_ns),
        replace(entry(0.2), valid_from_ns=change_ns),
    ]
    write_antex(tmp_path / "own.atx", entries)
    offset_m, said = choose(command, PLACED, others=[tmp_path / "own.atx"])
    assert offset_m == [0, 0, -0.4] and "own.atx" not in said


def test_training_takes_the_headers_position(choose):
    assert choose(as_in_train, "", DELTA)[0] == [0.5, 0, -0.4]


def test_a_replay_says_that_its_target_cannot_take_the_headers_position(choose):
    offset_m, said = choose(as_in_replay, "", DELTA)
    assert offset_m == [0, 0, 0] and "keeps the bundle's own antenna" in said


def test_a_solver_with_no_ephemeris_file_goes_by_its_date(tmp_path):
    change_ns = noon_of("2007-03-21") + 10 * DAY_NS
    entries = [
        replace(entry(0.1), valid_until_ns=change_ns),
        replace(entry(0.2), valid_from_ns=change_ns),
    ]
    write_antex(tmp_path / "own.atx", entries)
    (tmp_path / MISSION).write_text(f'name = "Sat"\n[antenna]\n{PLACED}')
    options = {"mission": tmp_path / MISSION, "ephemeris": "broadcast", "model": None}
    offsets_m = []
    for date in ("2007-03-21", "2007-05-01"):
        solver = Solver([tmp_path / "own.atx"], date=date, **options)
        offsets_m.append(solver._playback.runtime.engine.settings.antennas[0].offset_m[2])
    assert offsets_m[0] - offsets_m[1] == pytest.approx(0.1, abs=1e-3)
