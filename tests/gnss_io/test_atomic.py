import errno
import os

import pytest

from gnss_io.atomic import write_atomically
from gnss_io.errors import InputError


def test_replaces_a_file_and_obeys_the_umask(tmp_path):
    path = tmp_path / "orbit.csv"
    path.write_bytes(b"old")
    previous = os.umask(0o027)
    try:
        write_atomically(path, b"new")
    finally:
        os.umask(previous)
    assert path.read_bytes() == b"new"
    assert path.stat().st_mode & 0o777 == 0o640
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("failure", "raised"),
    [
        (OSError(errno.ENOSPC, "No space left"), InputError),
        (KeyboardInterrupt(), KeyboardInterrupt),
    ],
)
def test_a_failure_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch, failure, raised):
    def fail(descriptor):
        raise failure

    path = tmp_path / "orbit.csv"
    path.write_bytes(b"old")
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(raised):
        write_atomically(path, b"new")
    assert path.read_bytes() == b"old"
    assert list(tmp_path.iterdir()) == [path]


def test_bad_destinations_are_named(tmp_path):
    with pytest.raises(InputError, match=r"the folder .*absent does not exist"):
        write_atomically(tmp_path / "absent" / "orbit.csv", b"")
    (tmp_path / "folder").mkdir()
    with pytest.raises(InputError, match="folder: cannot be written"):
        write_atomically(tmp_path / "folder", b"")


def test_a_link_stays_a_link(tmp_path):
    (tmp_path / "latest").symlink_to("orbit.csv")
    write_atomically(tmp_path / "latest", b"new")
    assert (tmp_path / "latest").is_symlink()
    assert (tmp_path / "orbit.csv").read_bytes() == b"new"


def test_a_pipe_is_written_to_not_replaced(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    reader = os.open(tmp_path / "pipe", os.O_RDONLY | os.O_NONBLOCK)
    write_atomically(tmp_path / "pipe", b"new")
    assert os.read(reader, 10) == b"new"
    os.close(reader)
