"""`rtpod-onboard --receiver`: no peer on the link. Every port here is the test's own."""

import os
import re
import socket
import subprocess
import time
import tty
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import pytest

import rtpod
from export.launch import launch_command
from tests.board_streams import SECONDS, between, short_stream, solved
from tests.bundles import built, built_with_antennas
from tests.day_streams import DATE, SSR, half_an_hour_ahead, joined, number, without
from tests.tools import need

TABLE, RECORDING, LOG = Path("orbit.csv"), Path("stream.rtcm3"), Path("log")
DATED = "--date", DATE, "--output", TABLE
# The board has no pole of 2007, and the host has.
POLE_M = 0.15
ENVIRONMENT = {name: value for name, value in os.environ.items() if name != "NOTIFY_SOCKET"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def timed(grace_day):
    return short_stream(grace_day)


@pytest.fixture
def bundle(tmp_path_factory, grace_day):
    return built_with_antennas(tmp_path_factory, "x86_64", grace_day)


def run(bundle, *flags, data=b""):
    """The exit status, and the lines of standard error."""
    command = [*launch_command(bundle), *map(str, flags)]
    done = subprocess.run(command, input=data, capture_output=True, timeout=60, env=ENVIRONMENT)
    return done.returncode, done.stderr.decode().splitlines()


@contextmanager
def started(*command, **options):
    with subprocess.Popen(list(map(str, command)), bufsize=0, **options) as process:
        try:
            yield process
        finally:
            process.kill()


@contextmanager
def flying(bundle, *flags, **variables):
    with LOG.open("wb") as log:
        options = {"stdin": subprocess.PIPE, "stderr": log, "env": ENVIRONMENT | variables}
        with started(*launch_command(bundle), *flags, **options) as process:
            yield process


def wait_for(path, text, count=1):
    deadline_s = time.monotonic() + 60.0
    while not (path.exists() and path.read_text().count(text) >= count):
        assert time.monotonic() < deadline_s, f"no {text!r} in {path}. {LOG.read_text()}"
        time.sleep(0.02)


def row_of(second):
    return f"{DATE}T00:{second // 60:02}:{second % 60:02},"


def assert_as_solved(expected):
    orbit = rtpod.read_orbit(TABLE)
    np.testing.assert_array_equal(orbit.time, expected.time)
    np.testing.assert_array_equal(orbit.solved, expected.solved)
    np.testing.assert_allclose(orbit.kinematic_m, expected.kinematic_m, 0, POLE_M)
    return orbit


def test_a_recording_gives_the_rows_of_solve_also_through_an_outage(bundle, grace_day, timed):
    timed = without(timed, [1077], 1200, 1320)
    expected = solved(grace_day, RECORDING, timed, output_step_s=2.5)
    status, (line,) = run(bundle, "--receiver", RECORDING, *DATED, "--output-step", 2.5)
    assert status == 0
    assert line.startswith(f"status: {DATE}T00:24:50 ")
    assert re.search("; corrections [1-3]0 s old; pole [0-9]{4} days old", line)
    orbit = assert_as_solved(expected)
    np.testing.assert_array_equal(orbit.status == "coasting", expected.status == "coasting")
    assert np.sum(orbit.status == "coasting") > 40 and "orientation_stale" in orbit.flags[-1]
    np.testing.assert_allclose(orbit.velocity_m_s[-20:], expected.velocity_m_s[-20:], 0, 1e-3)
    assert rtpod.evaluate(orbit, grace_day, start="00:15").corrected.rms_3d_m < 0.25


@pytest.mark.parametrize("zeros", [0, 5000])
def test_after_a_reset_it_appends_with_the_checkpoints_date(bundle, timed, zeros):
    flags = "--receiver", "-", "--output", TABLE, "--checkpoint", "state"
    run(bundle, "--receiver", "-", "--date", DATE, "--output", "whole.csv", data=joined(timed))
    run(bundle, *flags, "--date", DATE, data=joined(between(timed, -np.inf, 901)))
    before = TABLE.read_text()
    TABLE.write_text(f"{before}{row_of(930)}corrected,123" + "\0" * zeros)
    status, lines = run(bundle, *flags, data=joined(between(timed, 600, SECONDS)))
    assert (status, lines[0]) == (0, f"{TABLE}: its last row was cut short, and is removed")
    assert TABLE.read_text().startswith(before)
    orbit, whole = rtpod.read_orbit(TABLE), rtpod.read_orbit("whole.csv")
    np.testing.assert_array_equal(orbit.status, whole.status)
    np.testing.assert_allclose(orbit.position_m, whole.position_m, 0, 0.01)


def test_rows_that_have_gone_back_pass_the_files_last_one(bundle, timed):
    run(bundle, "--receiver", "-", *DATED, data=joined(timed))
    header, *rows = TABLE.read_text().splitlines(keepends=True)
    later = rows[-1].replace(f"{DATE}T00:24", f"{DATE}T01:10")
    TABLE.write_text(header + later)
    _, lines = run(bundle, "--receiver", "-", *DATED, data=joined(timed))
    assert "the time has gone back" in lines[0]
    assert TABLE.read_text() == "".join([header, later, *rows])


def test_a_time_tag_half_an_hour_ahead_holds_up_no_row(bundle, timed):
    index = max(i for i, (_, one) in enumerate(between(timed, -np.inf, 901)) if number(one) == 1077)
    wrong = timed[index][0], half_an_hour_ahead(timed[index][1])
    data = joined([*timed[:index], wrong, *timed[index + 1 :]])
    _, lines = run(bundle, "--receiver", "-", *DATED, "--output-step", 30, data=data)
    assert "the time has gone back" in lines[0]
    assert f"{row_of(1020)}corrected," in TABLE.read_text()


def test_a_missing_source_of_corrections_or_a_dead_output_does_not_hold_it(bundle, timed):
    os.mkfifo("sink")
    flags = "--receiver", "-", "--date", DATE, "--corrections", "later", "--output", "sink"
    status, lines = run(bundle, *flags, data=joined(timed))
    assert (status, lines[0]) == (0, "later: No such file or directory; trying again")
    assert lines[-2] == "sink: takes nothing, so the last rows are dropped"


def test_checkpoints_change_no_row(bundle, timed):
    """They are put together in the filters' work space."""
    run(bundle, "--receiver", "-", *DATED, data=joined(timed))
    plain = TABLE.read_text()
    TABLE.unlink()
    run(bundle, "--receiver", "-", *DATED, "--checkpoint", "state", data=joined(timed))
    assert TABLE.read_text() == plain and plain.count(",corrected,") > 20


def test_a_live_receivers_date_may_be_years_old(bundle, timed):
    run(bundle, "--receiver", "-", "--date", "2004-01-01", "--output", TABLE, data=joined(timed))
    assert TABLE.read_text().splitlines()[-1].startswith(f"{row_of(1470)}corrected,")


def test_the_date_is_never_guessed(bundle, timed):
    status, lines = run(bundle, "--receiver", "-", "--output", TABLE, data=joined(timed))
    assert status == 1 and "-: carries no full date. Give --date." in lines
    assert len(TABLE.read_text().splitlines()) == 1
    assert "from this computer's clock" in run(bundle, "--receiver", "-", "--date", "clock")[1][0]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--output a", "--output: needs --receiver"),
        ("--receiver - --listen 0", "--receiver: cannot be given with"),
        ("--receiver missing", "missing: No such file"),
        ("--receiver .", ".: Is a directory"),
        ("--receiver ntrip://caster/mount", "is not a path, - or tcp://"),
        ("--receiver - --output-step nan", "nan: is not a number in the range"),
        ("--receiver - --output-baud 1234", "--output-baud: is not a standard rate"),
        ("--receiver - --baud 1234", "--baud: is not a standard rate"),
        ("--receiver - --date 2023-04-31", "2023-04-31: is neither a date"),
        ("--receiver - --ssr-reference centre", "must be apc or com"),
        ("--receiver - --corrections notes", "notes: is a file, and would run ahead"),
        ("--receiver - --output notes", "notes: holds something other than this program's rows"),
    ],
)
def test_it_refuses_to_start(bundle, flags, message):
    Path("notes").write_text("mine")
    status, (line,) = run(bundle, *flags.split())
    assert status == 1 and message in line
    assert Path("notes").read_text() == "mine"


def test_other_bundles_say_what_they_lack(native, tmp_path_factory):
    assert "--ephemeris precise" in run(native, "--receiver", "-", "--corrections", "-")[1][0]
    assert "--antex" in run(native, "--receiver", "-", "--ssr-reference", "com")[1][0]


def test_the_python_bundle_refuses(tmp_path_factory):
    status, (line,) = run(built(tmp_path_factory, "python"), "--receiver", "-")
    assert status == 1 and line.startswith("--receiver: needs a compiled bundle")


@contextmanager
def tcp_source(port, data, turn):
    """str2str's server forgets what it reads before it has a client."""
    command = need("str2str"), "-out", f"tcpsvr://127.0.0.1:{port}"
    with started(*command, stdin=subprocess.PIPE, stderr=subprocess.DEVNULL) as str2str:
        wait_for(LOG, "connected", turn)
        time.sleep(0.2)
        str2str.stdin.write(data)
        yield


@contextmanager
def terminal_source(data):
    """As a USB receiver: each time it is another device, under the same name."""
    RECORDING.write_bytes(data)
    with ExitStack() as stack:
        ours, theirs = os.openpty()
        for descriptor in (ours, theirs):
            stack.callback(os.close, descriptor)
        tty.setraw(theirs)
        Path("line").symlink_to(os.ttyname(theirs))
        stack.callback(os.unlink, "line")
        command = need("str2str"), "-in", f"file://{RECORDING.absolute()}"
        stack.enter_context(started(*command, stdout=ours, stderr=subprocess.DEVNULL))
        yield


@pytest.mark.parametrize("link", ["tcp", "pty"])
def test_aarch64_follows_str2str_over_a_lost_connection(tmp_path_factory, grace_day, timed, link):
    bundle = built_with_antennas(tmp_path_factory, "aarch64", grace_day)
    first, second = between(timed, -np.inf, 601), between(timed, 620, SECONDS)
    expected = solved(grace_day, RECORDING, first + second)
    parts = joined(first) + second[0][1][:20], joined(second)  # the cut is inside a frame
    if link == "tcp":
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        with flying(bundle, "--receiver", f"tcp://127.0.0.1:{port}", *DATED):
            for turn, last_s in enumerate((600, 1470)):
                with tcp_source(port, parts[turn], turn + 1):
                    wait_for(TABLE, row_of(last_s))
    else:
        with ExitStack() as program:
            with terminal_source(parts[0]):
                program.enter_context(flying(bundle, "--receiver", "line", *DATED))
                wait_for(TABLE, row_of(600))
            wait_for(LOG, "trying again")
            with terminal_source(parts[1]):
                wait_for(TABLE, row_of(1470))
    assert "trying again" in LOG.read_text()
    assert_as_solved(expected)


def test_corrections_may_come_late_from_a_second_source(bundle, timed):
    os.mkfifo("ssr")
    with flying(bundle, "--receiver", "-", "--corrections", "ssr", *DATED) as program:
        for end_s in range(0, 900, 30):
            part = between(timed, end_s - 29 if end_s else -np.inf, end_s + 1)
            if end_s >= 600:  # by a new writer each time
                with Path("ssr").open("wb") as pipe:
                    pipe.write(joined(one for one in part if number(one[1]) in SSR))
                wait_for(LOG, "has closed", end_s // 30 - 19)
            program.stdin.write(joined(without(part, SSR)))
            wait_for(TABLE, row_of(end_s))
            if end_s == 660:
                break
    flags = rtpod.read_orbit(TABLE).flags
    assert "no_corrections" in flags[19] and "no_corrections" not in flags[-1]


def test_it_coasts_by_the_clock_while_the_receiver_is_silent(bundle, timed):
    with flying(bundle, "--receiver", "-", *DATED, "--output-step", 1) as program:
        program.stdin.write(joined(between(timed, -np.inf, 621)))
        wait_for(TABLE, f"{row_of(622)}propagated,")
        assert row_of(700) not in TABLE.read_text()


def test_the_watchdog_is_fed_while_nothing_reads_the_output(bundle, timed):
    os.mkfifo("sink")
    flags = "--date", DATE, "--output", "sink", "--output-step", 0.5, "--status-every", 1
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager, ExitStack() as stack:
        name = f"rtpod-test-{os.getpid()}"
        manager.bind(f"\0{name}")
        manager.settimeout(30.0)
        stack.callback(os.close, reader := os.open("sink", os.O_RDONLY | os.O_NONBLOCK))
        variables = {"NOTIFY_SOCKET": f"@{name}", "WATCHDOG_USEC": "800000"}
        with flying(bundle, "--receiver", "-", *flags, **variables) as program:
            assert manager.recv(1024) == b"READY=1"
            program.stdin.write(joined(timed))
            while b"T00:24:50" not in (status := manager.recv(1024)):
                pass
            assert status.startswith(b"STATUS=") and status.endswith(b"rows dropped")
            assert [manager.recv(1024) for _ in range(4)].count(b"WATCHDOG=1") >= 2
        assert "sink: does not keep up" in LOG.read_text()
        assert os.read(reader, 16).startswith(b"time_gps,")
