"""The limits of docs/reference/formats.md, and what is held in memory below them."""

import bz2
import gzip
import os
import struct
import subprocess
import sys
import threading
import weakref

import pytest

from gnss_io import inputs
from gnss_io.errors import InputError
from gnss_io.mission import load_mission
from gnss_io.playback.signals import merge_observations
from gnss_io.reading import compression, source
from gnss_io.reading.earth_explorer import pack_zip
from gnss_io.reading.source import open_source
from tests.gnss_io import attitude_samples
from tests.gnss_io.attitude_samples import save
from tests.gnss_io.sample_files import (
    SAMPLES,
    epoch_line,
    observation_file,
    observation_header,
    read_text,
)
from tests.tools import need_linux

TEXT = observation_file(3.04).encode()
MIB = 1 << 20
# 300 MiB more than the interpreter has once it is loaded: a seventh of the size limit.
CAPPED = """
import resource, sys
from gnss_io.errors import InputError
from gnss_io.reading.source import open_source
with open("/proc/self/statm") as sizes:
    cap = int(sizes.read().split()[0]) * resource.getpagesize() + (300 << 20)
resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
for path in sys.argv[1:]:
    try:
        print(open_source(path))
    except InputError as error:
        print(error)
"""


def test_files_past_the_real_limits_are_refused_under_a_memory_cap(tmp_path):
    need_linux()
    lines = gzip.compress((b"G05  20000000.125".ljust(63) + b"\n") * (MIB // 4), 1)  # 16 MiB
    claims = bytearray(pack_zip({"a": TEXT}))
    struct.pack_into("<I", claims, claims.rindex(b"PK\1\2") + 24, 3000 * MIB)
    nested = TEXT
    for _ in range(5):
        nested = gzip.compress(nested)
    cases = {
        "limit of 2048 MiB": gzip.compress(TEXT) + lines * 130,
        "limit of 1000 times its size": bz2.compress(bytes(4 * MIB)) * 2000,
        "more than the limit of 2048 MiB. Split": bytes(claims),
        "more than 4 layers": nested,
        "longer than the limit of 65536": gzip.compress(TEXT + b"x" * MIB),
        "limit of 50,000,000 lines": gzip.compress(TEXT) + gzip.compress(b"\n" * MIB) * 50,
        "limit of 10000 files": pack_zip(dict.fromkeys(map(str, range(10_001)), b"")),
        "holds more than the limit of 2048 MiB": TEXT,
    }
    paths = [save(tmp_path, data, f"case{n}") for n, data in enumerate(cases.values())]
    os.truncate(paths[-1], 3000 * MIB)  # A sparse file.
    command = [sys.executable, "-c", CAPPED, *map(str, paths)]
    printed = subprocess.run(command, capture_output=True, text=True, check=True, timeout=120)
    for cause, line in zip(cases, printed.stdout.splitlines(), strict=True):
        assert cause in line


def test_output_that_was_first_only_counted_is_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(compression, "_TRUSTED_BYTES", 100)
    assert open_source(save(tmp_path, gzip.compress(TEXT))).text == TEXT


@pytest.mark.parametrize(
    "text",
    [
        *(text for name, (_, text) in SAMPLES.items() if name != "eof"),
        *(getattr(attitude_samples, name) for name in ("GRACE", "SENTINEL", "SINEX", "DCB")),
    ],
    ids=lambda text: text[:12],
)
def test_every_kind_of_text_has_the_line_limit(tmp_path, text):
    open_source(save(tmp_path, text + " " * source.MAX_LINE_LENGTH + "\n"))
    with pytest.raises(InputError, match=f"line {text.count(chr(10)) + 1}: the line is longer"):
        open_source(save(tmp_path, text + " " * (source.MAX_LINE_LENGTH + 1)))


def test_a_pipe_is_read_up_to_the_limit(tmp_path, monkeypatch):
    os.mkfifo(path := tmp_path / "pipe")

    def read_through_pipe():
        threading.Thread(target=path.write_bytes, args=[TEXT], daemon=True).start()
        return open_source(path).text

    assert read_through_pipe() == TEXT
    monkeypatch.setattr(compression, "MAX_BYTES", 100)
    with pytest.raises(InputError, match="more than the limit"):
        read_through_pipe()


def test_a_small_file_cannot_ask_for_billions_of_values():
    types = {"G": [f"{number:03}" for number in range(999)]}
    body = (epoch_line(3.04, 0, 0, 999) + "\n" + "G01\n" * 999) * 1010
    with pytest.raises(InputError, match="limit of 1,000,000,000 values"):
        read_text(source.FileKind.OBSERVATION, observation_header(3.04, types) + body)


def test_toml_has_a_limit(tmp_path):
    with pytest.raises(InputError, match="limit of 256 KiB"):
        load_mission(save(tmp_path, "# \n" * 100_000))


def test_a_file_is_let_go_before_the_next_is_read(tmp_path, monkeypatch):
    alive, read_source = [], inputs.read_source

    def watched(file):
        assert not any(one() for one in alive)
        alive.extend((weakref.ref(file), weakref.ref(content := read_source(file))))
        return content

    monkeypatch.setattr(inputs, "read_source", watched)
    for day in (7, 5, 6):
        save(tmp_path, TEXT.replace(b"2020 01 05", b"2020 01 0%d" % day), f"day{9 - day}")
    tracking = merge_observations(inputs.stream_observations(tmp_path, (), inputs.Inputs()), "G")
    assert (len(alive), len(tracking.epoch_ns)) == (6, 9)
