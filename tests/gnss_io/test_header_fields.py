"""Fields of observation and navigation files that are obeyed, or else warned of."""

import datetime
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gnss_io.errors import InputError
from gnss_io.gps_time import SECOND_NS, from_calendar
from gnss_io.playback.input_checks import warn_of_messages, warn_of_systems
from gnss_io.playback.message_queue import message_queue
from gnss_io.playback.signals import merge_observations
from gnss_io.playback.transmitter_queue import transmitter_queue
from gnss_io.reading.source import FileKind
from gnss_io.rinex.accuracy import accuracies_m
from gnss_io.rinex.navigation import is_fnav
from gnss_io.state import State, read_state, state_record
from tests.gnss_io.sample_files import (
    START_NS,
    antenna,
    antex_file,
    epoch,
    epoch_line,
    label,
    message,
    navigation_header,
    observation_header,
    read_text,
    with_warnings,
)

pytestmark = pytest.mark.filterwarnings("error")

TYPES = {2.11: ["P1", "P2", "L1", "L2"], 3.04: ["C1C", "C2W", "L1C", "L2W"]}
GALILEO_TYPES = ["C1C", "C5Q", "L1C", "L5Q"]
WHOLE = [1, 2, 3, 4]
NAN = math.nan


def observations(body, version=3.04, extra=""):
    header = observation_header(version, {"G": TYPES[version], "E": GALILEO_TYPES}, extra)
    return read_text(FileKind.OBSERVATION, header + "".join(body))


def tagged(tags):
    """A file whose pseudoranges count its epochs, from 1."""
    return observations(epoch(3.04, tag, {"G05": [n + 1, 2, 3, 4]}) for n, tag in enumerate(tags))


def navigation(*records, version=3.04):
    return read_text(FileKind.NAVIGATION, navigation_header(version) + "".join(records))


@pytest.mark.parametrize("version", TYPES)
def test_half_cycles_reach_the_engine_and_anti_spoofing_does_not(version):
    body = (epoch(version, n, {"G05": [1, 2, 3, (4, digit)]}) for n, digit in enumerate("04627"))
    rows = merge_observations([observations(body, version)], "G").rows
    assert rows["lost_lock"].tolist() == [0, 0, 2, 2, 3]


@pytest.mark.parametrize(
    ("flag", "record", "is_restart", "words"),
    [
        (4, label("A remark", "COMMENT"), False, None),
        (4, label("G L2W  0.00000", "SYS / PHASE SHIFT"), False, None),
        (4, label("G L2W -0.25000", "SYS / PHASE SHIFT"), True, None),
        (4, label("     1     2", "WAVELENGTH FACT L1/2"), True, "half-cycle slips"),
        (4, label("2                   SPARE", "ANT # / TYPE"), True, "changes ANT # / TYPE"),
        (4, label("0.1 0.0 0.0", "CENTER OF MASS: XYZ"), False, "changes CENTER OF MASS"),
        (3, label("TEST SAT", "MARKER NAME"), True, None),
        (5, label("A remark", "COMMENT"), False, None),
    ],
)
def test_an_event_that_may_change_the_ambiguities_is_a_loss_of_lock(
    flag, record, is_restart, words
):
    body = [epoch(3.04, second, {"G05": WHOLE}) for second in (0, 10, 20)]
    body.insert(1, epoch_line(3.04, 5, flag, 1) + "\n" + record)
    file, said = with_warnings(
        observations, body, 3.04, label("G L2W  0.00000", "SYS / PHASE SHIFT")
    )
    assert file.loss_of_lock["L2W"].tolist() == [0, is_restart, 0]
    assert [words in text for text in said] == [True] * bool(words)


@pytest.mark.parametrize("name", ["SYS / DCBS APPLIED", "SYS / PCVS APPLIED"])
def test_corrections_that_are_already_applied_are_named(name):
    body = [epoch(3.04, 0, {"G05": WHOLE})]
    [warning] = with_warnings(observations, body, 3.04, label("G PROGRAM  source", name))[1]
    assert "line 5" in warning and "count twice" in warning
    observations(body, 3.04, label("G", name) + label("R PROGRAM", name))


@pytest.mark.parametrize(
    ("tags", "used"),
    [
        ([0, 10, 50, 30, 40, 50, 60], [1, 2, 4, 5, 6, 7]),
        ([0, 10, 30, 30, 40], [1, 2, 4, 5]),
        ([0, 10, 10, 30, 40], [1, 2, 4, 5]),
        ([0, 10, 20, 0, 40], [1, 2, 3, 5]),
        ([0, 10, 1820, 30, 40], [1, 2, 4, 5]),
        ([0, 20, 10, 30], [1, 3, 2, 4]),
        ([*range(200, 400, 10), *range(0, 200, 10)], [*range(21, 41), *range(1, 21)]),
    ],
)
def test_a_tag_out_of_sequence_displaces_no_true_epoch(tags, used):
    tracking, [warning] = with_warnings(merge_observations, [tagged(tags)], "G")
    assert tracking.rows["code_m"][:, 0].tolist() == used
    assert "out of sequence" in warning


@given(st.integers(0, 29), st.integers(0, 59))
def test_nor_one_of_the_next_file(place, wrong):
    tags = [10 * n for n in range(30)]
    tags[place] = 10 * wrong
    if (place == 29 and 29 < wrong < 39) or (place == 0 and wrong == 1):  # nothing tells these
        return
    files = [tagged(tags), tagged(range(300, 600, 10))]
    tracking, _ = with_warnings(merge_observations, files, "G")
    numbers = (tracking.epoch_ns - START_NS) // (10 * SECOND_NS)
    assert len(numbers) >= 59
    assert (tracking.rows["code_m"][:, 0] == numbers % 30 + 1).all()


@pytest.mark.parametrize(
    ("galileo", "words"),
    [({}, "no pseudorange"), ({"E11": [1, None, 3, None]}, "no second"), ({"E11": WHOLE}, None)],
)
def test_a_system_that_is_asked_for_and_unusable_is_named(galileo, words):
    tracking = merge_observations([observations([epoch(3.04, 0, {"G05": WHOLE} | galileo)])], "GE")
    said = with_warnings(warn_of_systems, tracking, "GE")[1]
    assert [text.startswith("Galileo") and words in text for text in said] == [True] * bool(words)


@pytest.mark.parametrize(
    ("is_gps", "written", "expected_m"),
    [
        (True, [2.0, 2.8, 4.0, 15, NAN, -1], [2.0, 2.8, 4.0, 8192, 0, 0]),
        (True, [0, 1, 0, 0, 1, 3, 9, 15], [2.0, 2.8, 2.0, 2.0, 2.8, 5.7, 128, 8192]),
        (True, [2, 2, 4, 8, NAN, NAN], [2, 2, 4, 8, 0, 0]),
        (False, [3.12, 107, 255, -1, NAN, 6], [3.12, 3.12, -1, -1, 0, 6]),
    ],
)
def test_accuracies_are_metres_however_they_were_written(is_gps, written, expected_m):
    result_m = accuracies_m(np.array(written, float), np.full(len(written), is_gps))
    assert result_m == pytest.approx(expected_m)


def test_a_satellite_that_announces_no_accuracy_is_left_out_and_named():
    names = "G05", "G11", "E11", "E12", "G20"
    file = navigation(*(message(3.04, name) for name in names))
    file.messages["accuracy_m"] = 2.0, 8192.0, -1.0, 0.0, 8192.0
    tracked = observations([epoch(3.04, 7200, dict.fromkeys(names[:4], WHOLE))])
    queue = message_queue([file])
    assert (queue["record"]["accuracy_m"] > 100).sum() == 3
    [warning] = with_warnings(warn_of_messages, queue, [file], merge_observations([tracked], "GE"))[
        1
    ]
    assert "messages of G11 E11 announce no accuracy" in warning


def test_guessed_times_of_transmission_are_counted():
    file = navigation(message(3.04, "G05", sent=0.9999e9), message(3.04, "G06"))
    tracking = merge_observations([observations([epoch(3.04, 7200, {"G05": WHOLE})])], "G")
    [warning] = with_warnings(warn_of_messages, message_queue([file]), [file], tracking)[1]
    assert "1 of the run's 2 messages" in warning and "guessed" in warning


@pytest.mark.parametrize(("sources", "expected"), [(2, True), (1, False), (5, False), (770, True)])
def test_galileos_clock_follows_from_the_signal_that_brought_it(sources, expected):
    assert is_fnav(navigation(message(3.04, "E11", sources=sources)).messages) == [expected]


def test_with_no_data_source_the_title_or_else_the_group_delay_decides():
    titled = navigation(message(4.0, "E11", name="FNAV", sources=0), version=4.0)
    assert is_fnav(titled.messages).all()
    inav = message(3.04, "E11", sources=0)
    fnav = inav.replace("2.700000000000D-02", "0.000000000000D+00")
    file, [warning] = with_warnings(navigation, inav, fnav)
    assert is_fnav(file.messages).tolist() == [False, True]
    assert "2 Galileo message(s)" in warning and "no data source" in warning


def test_only_gps_iii_turns_symmetrically_about_noon():
    blocks = antenna("BLOCK IIIA", "G04"), antenna("BLOCK IIF", "G05")
    queue = transmitter_queue([read_text(FileKind.ANTEX, antex_file(*blocks))], START_NS, START_NS)
    yaw = queue["record"]["yaw"]
    assert yaw["turn_before_rad"] / yaw["turn_after_rad"] == pytest.approx([1, 1 / math.pi])


def state_file(folder, time):
    path = folder / "state.toml"
    path.write_text(f"time_gps = {time}\nposition_m = [7e6, 0, 0]\nvelocity_m_s = [0, 7500, 0]\n")
    return path


@pytest.mark.parametrize(
    ("time", "second"),
    [
        ('"2007-03-21T00:00:01.000000001"', 1.000000001),
        ('"2007-03-21 00:00:02"', 2),
        ('"20070321"', 0),
        ('"20070321T000003"', 3),
        ("2007-03-21T00:00:04.5", 4.5),
        ("2007-03-21", 0),
    ],
)
def test_a_warm_starts_time_in_each_spelling(tmp_path, time, second):
    record = state_record(read_state(state_file(tmp_path, time)))
    assert record.time_ns == from_calendar(2007, 3, 21, second=second)


@pytest.mark.parametrize(
    ("time", "words"),
    [
        *((f'"2007-03-21T00:00:00{zone}"', "has a zone") for zone in ("Z", "-05:00", "+0100")),
        ("2007-03-21T00:00:00-05:00", "has a zone"),
        *(
            (time, "must be")
            for time in ("20070321", '"2007"', '"now"', '"9999-01-01"', "00:00:00")
        ),
    ],
)
def test_any_other_time_is_refused(tmp_path, time, words):
    with pytest.raises(InputError, match=f"line 1: `time_gps` {words}"):
        read_state(state_file(tmp_path, time))


def test_a_time_with_a_zone_is_refused_from_python_too():
    state = State(
        time=np.datetime64("2007-03-21"), position_m=(7e6, 0, 0), velocity_m_s=(0, 7500, 0)
    )
    with pytest.raises(InputError, match="has a zone"):
        state_record(replace(state, time=datetime.datetime(2007, 3, 21, tzinfo=datetime.UTC)))


def test_the_first_antenna_of_several_files_is_kept_and_a_change_is_named():
    def file(second, z_m):
        extra = label(f"{0:14.4f}{0:14.4f}{z_m:14.4f}", "ANTENNA: DELTA X/Y/Z")
        return observations([epoch(3.04, second, {"G05": WHOLE})], extra=extra)

    files = [file(0, 0.0), file(10, -0.4), file(20, -0.4)]
    assert merge_observations(files, "G").antenna.reference_point_m == (0, 0, -0.4)
    tracking, [warning] = with_warnings(merge_observations, [file(30, -0.6), *files], "G")
    assert tracking.antenna.reference_point_m == (0, 0, -0.4) and "antenna" in warning
