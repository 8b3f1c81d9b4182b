"""`rtpod deploy`: into a folder, through an sshd on loopback, and under BusyBox."""

import dataclasses
import getpass
import os
import shlex
import shutil
import socket
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

import pytest
from typer.testing import CliRunner

from export.bundle import MISSION, PROGRAM, SELF_TEST, read_bundle, write_bundle
from export.deploy import release as deployer
from export.deploy.release import deploy, roll_back
from export.deploy.shell import Destination, Shell
from export.deploy.unit import UNIT, Service, unit_text
from gnss_io.errors import InputError
from rtpod.cli import app
from tests.bundles import built
from tests.tools import need

AWKWARD = "-a b'c\"d %h $HOME `touch hit`;\\é*"
STORED = Path(__file__).parents[1] / "stored" / "deployment-v1"


def variant(bundle, folder, changes):
    files = {name: (bundle.folder / name).read_bytes() for name in bundle.files}
    return write_bundle(folder, bundle.manifest, files | changes)


@pytest.fixture(scope="module")
def bundles(tmp_path_factory):
    """Three that work and differ, and one whose self-test fails."""
    first, folder = built(tmp_path_factory, "x86_64"), tmp_path_factory.mktemp("variants")
    mission = (first.folder / MISSION).read_bytes()
    others = [variant(first, folder / f"{n}", {MISSION: mission + b"\n" * n}) for n in (1, 2)]
    return [first, *others, variant(first, folder / "failing", {SELF_TEST: b"wrong"})]


@pytest.fixture
def board(tmp_path):
    return tmp_path / "board"


@pytest.fixture(scope="module")
def sshd(tmp_path_factory):
    """Its port, and the flags by which `rtpod deploy` logs in."""
    folder, program = tmp_path_factory.mktemp("sshd"), need("sshd")
    for key in ("host", "user"):
        keygen = [need("ssh-keygen"), "-q", "-t", "ed25519", "-N", "", "-f", folder / key]
        subprocess.run(keygen, check=True)
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    (folder / "sshd_config").write_text(
        f"ListenAddress 127.0.0.1:{port}\nHostKey {folder}/host\nPidFile none\nStrictModes no\n"
        f"AuthorizedKeysFile {folder}/user.pub\nAuthenticationMethods publickey\n"
        "KexAlgorithms curve25519-sha256\n"
    )
    (folder / "known").write_text(f"[127.0.0.1]:{port} {(folder / 'host.pub').read_text()}")
    (folder / "config").write_text(
        f"UserKnownHostsFile {folder}/known\nIdentitiesOnly yes\nIdentityAgent none\n"
    )
    if os.getuid() == 0:
        Path("/run/sshd").mkdir(exist_ok=True)  # which the system's service would have made
    log = folder / "log"
    log.touch()
    with subprocess.Popen([program, "-D", "-f", folder / "sshd_config", "-E", log]) as server:
        try:
            while "Server listening" not in log.read_text():
                assert server.poll() is None, log.read_text()
                time.sleep(0.05)
            login = ["--ssh-config", folder / "config", "--identity", folder / "user"]
            yield port, [*login, "--ssh-option", "BatchMode=yes"]
        finally:
            server.terminate()


def busybox(board, tools):
    """A destination with these of BusyBox's commands, and no other."""
    tools.mkdir()
    for name in "sh cat dd id ln mkdir mv rm rmdir sha256sum tar uname wc".split():  # noqa: SIM905
        (tools / name).symlink_to(need("busybox"))
    return Destination(str(board), str(board), ("env", "-i", f"PATH={tools}", "sh"))


def local(board):
    return Destination.parse(str(board))


def command(*arguments):
    done = CliRunner().invoke(app, ["deploy", *map(str, arguments)], catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.output


def holds(folder, bundle):
    return read_bundle(folder).files == bundle.files


def snapshot(folder):
    return {
        path: path.readlink() if path.is_symlink() else path.is_dir() or path.read_bytes()
        for path in folder.rglob("*")
    }


@pytest.mark.parametrize("is_busybox", [False, True], ids=["sh", "busybox"])
def test_releases_follow_one_another_and_roll_back(bundles, board, tmp_path, is_busybox):
    there = busybox(board, tmp_path / "bin") if is_busybox else local(board)
    first = deploy(bundles[0], there, Service())
    assert (first.previous, first.emulator) == (None, None) and holds(board / "current", bundles[0])
    with pytest.raises(InputError, match="no previous release"):
        roll_back(there)
    (board / "state" / "checkpoint").write_text("kept")
    second = deploy(bundles[1], there, Service())
    third = deploy(bundles[2], there, Service(serial="/dev/ttyS1", baud=9600))
    assert "--serial /dev/ttyS1 --baud 9600 " in (board / UNIT).read_text()
    assert holds(board / "current", bundles[2]) and holds(board / "previous", bundles[1])
    assert {path.name for path in board.glob("releases/*")} == {second.current, third.current}

    back = roll_back(there)
    assert (back.current, back.previous) == (second.current, third.current)
    assert holds(board / "current", bundles[1]) and holds(board / "previous", bundles[2])
    assert "--listen 127.0.0.1:5050 " in (board / UNIT).read_text()
    before = snapshot(board)
    assert not deploy(bundles[1], there, Service()).is_changed
    assert snapshot(board) == before and (board / "state" / "checkpoint").read_text() == "kept"


def test_over_ssh_a_path_stays_text(bundles, sshd, tmp_path):
    (port, login), board = sshd, tmp_path / AWKWARD
    printed = command(bundles[0].folder, f"127.0.0.1:{board}", "--ssh-port", port, *login)
    assert "Self-test passed." in printed and shlex.quote(f"{board}/{UNIT}") in printed
    url = f"ssh://{getpass.getuser()}@127.0.0.1:{port}{board}"
    command(bundles[1].folder, url, *login)
    assert holds(board / "current", bundles[1])
    command("--rollback", url, *login)
    with pytest.raises(InputError, match=r"(?s)failed its self-test.*unchanged"):
        command(bundles[3].folder, url, *login)
    assert holds(board / "current", bundles[0]) and list(tmp_path.iterdir()) == [board]


def test_a_refused_login_is_explained(bundles, sshd, board):
    port, login = sshd
    with pytest.raises(InputError, match=r"status 255.*Permission denied"):
        command(bundles[0].folder, f"ssh://no-such-user@127.0.0.1:{port}{board}", *login)


def test_a_foreign_bundle_is_emulated_or_refused(tmp_path_factory, sshd, board, tmp_path):
    bundle, (port, login) = built(tmp_path_factory, "aarch64"), sshd
    with pytest.raises(InputError, match=r"for aarch64 .* x86_64, with no qemu-aarch64-static"):
        deploy(bundle, busybox(board, tmp_path / "bin"), Service())
    assert not os.path.lexists(board / "current")
    printed = command(bundle.folder, f"ssh://127.0.0.1:{port}{board}", *login)
    assert "emulated by qemu-aarch64-static" in printed and holds(board / "current", bundle)


def test_a_cut_at_any_point_changes_nothing(bundles, board, monkeypatch):
    for bundle in bundles[:2]:
        deploy(bundle, local(board), Service())
    before, write, plan = snapshot(board), Shell._write, []

    def cut_write(shell, data):
        share = plan.pop(0)
        write(shell, data if share is None else data[: int(share * (len(data) - 3))])
        if share is not None:
            shell._input.close()
            shell._write = lambda data: None

    monkeypatch.setattr(Shell, "_write", cut_write)
    for index in range(6):  # the script, `enter`, `receive`, the archive, the check, the switch
        for share in (0.0, 0.5, 1.0):
            plan[:] = [None] * index + [share]
            with pytest.raises(InputError):
                deploy(bundles[2], local(board), Service())
            assert snapshot(board) == before, (index, share)


def test_a_kill_before_any_rename_leaves_a_whole_release(bundles, board, tmp_path):
    """As a power cut would: the shell has no time to clean up."""
    (tmp_path / "mv").write_text(
        f'#!/bin/sh\necho >>{tmp_path}/count\n[ "$(wc -l <{tmp_path}/count)" != "$FATAL" ] ||\n'
        f'{{ kill -9 $PPID; exit 1; }}\nexec {need("mv")} "$@"\n'
    )
    (tmp_path / "mv").chmod(0o755)
    for bundle in bundles[:2]:
        deploy(bundle, local(board), Service())
    for fatal in (1, 2, 3):
        (tmp_path / "count").write_text("")
        shell = ("env", f"PATH={tmp_path}:{os.defpath}", f"FATAL={fatal}", "sh")
        with pytest.raises(InputError, match="status -9"):
            deploy(bundles[2], Destination("board", str(board), shell), Service())
        assert holds(board / "current", bundles[1]) and holds(board / "previous", bundles[0])
    deploy(bundles[2], local(board), Service())
    assert len(list(board.glob("releases/*"))) == 2 and not list(board.glob("*/work.*"))


def test_damage_on_the_way_and_a_silent_program_are_refused(bundles, board, tmp_path, monkeypatch):
    deploy(bundles[0], local(board), Service())
    before, archive = snapshot(board), deployer._archive
    with pytest.raises(InputError, match="failed its self-test, with status 0"):
        deploy(variant(bundles[0], tmp_path / "empty", {PROGRAM: b""}), local(board), Service())
    monkeypatch.setattr(deployer, "_archive", lambda files: archive(files | {MISSION: b"x"}))
    with pytest.raises(InputError, match=r"(?s)mission.toml: FAILED.*does not match"):
        deploy(bundles[1], local(board), Service())
    assert snapshot(board) == before


def test_a_damaged_release_is_mended_and_never_returned_to(bundles, board):
    for bundle in bundles[:2]:
        deploy(bundle, local(board), Service())
    (board / "current" / SELF_TEST).write_text("rotten")
    assert deploy(bundles[1], local(board), Service()).is_changed
    assert holds(board / "current", bundles[1]) and holds(board / "previous", bundles[0])
    (board / "previous" / PROGRAM).unlink()
    with pytest.raises(InputError, match=r"previous release, 1-\w+, does not match"):
        roll_back(local(board))
    assert holds(board / "current", bundles[1])


def test_a_lost_link_loses_no_release_to_roll_back_to(bundles, board):
    for bundle in bundles[:2]:
        deploy(bundle, local(board), Service())
    (board / "current").unlink()
    deploy(bundles[0], local(board), Service())
    assert holds(board / "current", bundles[0]) and holds(board / "previous", bundles[1])


def test_one_deployment_at_a_time(bundles, board):
    with Shell(local(board)) as other:
        other.call("enter", str(board), "new")
        with pytest.raises(InputError, match="another deployment is at work"):
            deploy(bundles[0], local(board), Service())

    def attempt(bundle):
        with suppress(InputError):
            return deploy(bundle, local(board), Service()).current

    done = {deploy(bundles[0], local(board), Service()).current}
    with ThreadPoolExecutor(4) as pool:
        done |= set(pool.map(attempt, bundles[1:3] * 2))
    assert (board / "current").readlink().name in done and read_bundle(board / "current")


def test_what_is_not_ours_stays(bundles, board):
    board.mkdir()
    (board / "notes").write_text("mine")
    first = board / "releases" / deploy(bundles[0], local(board), Service()).current
    mine = [first / "lib" / "log", first / MISSION, board / "releases" / "7-my-own-stuff" / "a"]
    deploy(bundles[1], local(board), Service())
    for path in mine:
        path.parent.mkdir(exist_ok=True)
        path.write_text("mine")
    deploy(bundles[2], local(board), Service())
    assert all(path.read_text() == "mine" for path in (*mine, board / "notes"))
    assert not (first / PROGRAM).exists()


@pytest.mark.parametrize("name", ["current", "releases", "state", UNIT, PROGRAM])
def test_a_folder_in_other_use_is_refused(bundles, tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match=f"holds {name}, which"):
        deploy(bundles[0], local(tmp_path), Service())
    with pytest.raises(InputError, match="nothing has been deployed"):
        roll_back(local(tmp_path))
    assert snapshot(tmp_path) == {tmp_path / name: b"mine"}


def test_the_first_layout_still_opens_and_a_newer_is_refused(bundles, board):
    """The stored releases hold a script in place of a program."""
    shutil.copytree(STORED, board, symlinks=True)
    assert roll_back(local(board)).current.startswith("1-")
    assert deploy(bundles[0], local(board), Service()).current.startswith("3-")
    (board / ".rtpod-deploy" / "format").write_text("2\n")
    with pytest.raises(InputError, match="newer leo-rtpod"):
        roll_back(local(board))


@pytest.mark.parametrize("name", ["plain", AWKWARD, "50% of it"])
def test_systemd_reads_the_unit_as_it_was_meant(bundles, tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    command("--serial", "/dev/a b%i", "--checkpoint-every", 5, "--", bundles[0].folder, name)
    board, unit = tmp_path / name, shutil.copy(tmp_path / name / UNIT, tmp_path)
    verify = [need("systemd-analyze"), "verify", unit]
    done = subprocess.run(verify, capture_output=True, text=True)
    assert done.returncode == 0 and UNIT not in done.stderr, done.stderr
    debug = os.environ | {"SYSTEMD_LOG_LEVEL": "debug"}  # it then prints what it has parsed
    parsed = subprocess.run(verify, capture_output=True, text=True, env=debug).stdout
    assert f"WorkingDirectory: {board}/state\n" in parsed
    line = parsed.partition("Command Line: ")[2].partition("\n")[0]
    words = subprocess.check_output(["sh", "-c", f"printf '%s\\n' {line}"], text=True)
    assert words.replace("$$", "$").splitlines()[-9:] == [  # systemd does that at the start
        *(f"{board}/current/{PROGRAM}", "--serial", "/dev/a b%i", "--baud", "115200"),
        *("--checkpoint", f"{board}/state/checkpoint", "--checkpoint-every", "5"),
    ]


def test_a_unit_for_a_receiver_has_a_watchdog_and_flags_that_the_program_takes(bundles, board):
    flags = ["--receiver", "/dev/no such receiver", "--output-step", "1.0", "--date", "2025-01-01"]
    command(bundles[0].folder, board, *flags, "--baud", 9600)
    unit = shutil.copy(board / UNIT, board.parent)
    done = subprocess.run([need("systemd-analyze"), "verify", unit], capture_output=True, text=True)
    assert done.returncode == 0 and UNIT not in done.stderr, done.stderr
    text = Path(unit).read_text()
    assert "Type=notify\nWatchdogSec=30\n" in text
    words = shlex.split(text.partition("ExecStart=")[2].partition("\n")[0])
    assert words[1:11] == [*flags, "--baud", "9600", "--output", f"{board}/state/orbit.csv"]
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as program:
        first = program.stderr.readline()
        program.kill()
    assert first == "/dev/no such receiver: No such file or directory; trying again\n"


def test_a_python_unit_names_its_interpreter_and_cache():
    text = unit_text(Service(inference="tflite"), "/a $b%", "1000", "/venv/python")
    assert 'ExecStart=/venv/python "/a $$b%%/current/rtpod-onboard" --listen' in text
    assert 'Environment="RTPOD_CACHE=/a $b%%/state/cache"\n' in text and "User=1000\n" in text


@pytest.mark.parametrize(
    ("text", "path", "words"),
    [
        ("./a:b", "./a:b", "sh"),
        ("board:rtpod", "rtpod", "-- board sh"),
        ("pi@board:/a@b:c", "/a@b:c", "-l pi"),
        ("pi@[::1]:~/a", "~/a", "-- ::1 sh"),
        ("ssh://[::1]:2222/~/a%20#", "~/a%20#", "-p 2222"),
    ],
)
def test_destinations(text, path, words):
    destination = Destination.parse(text)
    assert destination.path == path and words in " ".join(destination.shell)


@pytest.mark.parametrize(
    "text", ["", "a\nb", "board:", ":a", "-oX=y:a", "a b:c", "ssh://board", "ftp://board/a"]
)
def test_bad_destinations(text):
    with pytest.raises(InputError):
        Destination.parse(text)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--serial ttyS0", "absolute path"),
        ("--serial /dev/a --listen 1", "cannot be given with"),
        ("--serial /dev/a --baud 1234", "must be one of"),
        ("--baud 9600", "needs --serial"),
        ("--output /a", "--output needs --receiver"),
        ("--receiver tcp://board:1", "absolute path or tcp"),
        ("--receiver /dev/a --listen 1", "cannot be given with"),
        ("--receiver /dev/a --output-baud 1", "must be one of"),
        ("--receiver /dev/a --output-step nan", "0.01 to"),
        ("--receiver /dev/a --date 2025-02-30", "YYYY-MM-DD"),
        ("--receiver /dev/a --corrections /dev/b", "--ephemeris precise"),
        ("--receiver /dev/a --ssr-reference com", "--antex"),
        ("--listen 0", "PORT"),
        ("--listen board:1", "PORT"),
        ("--inference onnx", "numba or tflite"),
        ("--inference tflite", "--target python"),
        ("--ssh-port 22", "local folder"),
    ],
)
def test_bad_options_touch_nothing(bundles, board, flags, cause):
    with pytest.raises(InputError, match=cause):
        command(bundles[0].folder, board, *flags.split())
    assert not board.exists()


def test_a_file_that_changes_after_it_was_read_is_caught(bundles, board):
    changed = dataclasses.replace(bundles[0], folder=bundles[1].folder)
    with pytest.raises(InputError, match="does not match its checksums"):
        deploy(changed, local(board), Service())
