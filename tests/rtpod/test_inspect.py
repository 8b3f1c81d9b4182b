"""`rtpod inspect`, as a user runs it."""

import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

from gnss_io.reading.earth_explorer import pack_zip
from rtpod.cli import app
from tests.gnss_io import attitude_samples
from tests.gnss_io.attitude_samples import save
from tests.gnss_io.sample_files import SAMPLES, message, navigation_header
from tests.gnss_io.test_oem import MESSAGE as OEM

TEXTS = {name: text for name, (_, text) in SAMPLES.items()} | {
    "attitude": attitude_samples.GRACE,
    "biases": attitude_samples.SINEX,
    "table": (Path(__file__).parents[1] / "stored" / "orbit-v1.csv").read_text(),
    "beidou": navigation_header(4.0) + message(4.0, "C20", name="D1"),
}


def inspect(*arguments):
    return CliRunner().invoke(app, ["inspect", *map(str, arguments)], catch_exceptions=False)


@pytest.mark.parametrize(
    ("name", "format", "end", "interval_s", "satellites", "signals"),
    [
        ("observations-3", "RINEX 3.04", "00:00:20", 10, "G05 G12", {"G": "C1C C2W L1C L2W"}),
        ("navigation-2", "RINEX 2.11", "04:00:00", None, "G05 G12", {"G": "LNAV"}),
        ("beidou", "RINEX 4.00", "02:00:14", None, "C20", {"C": "D1"}),
        ("clock-3.04", "RINEX 3.04", "00:00:30", 30, "E11 G05", {}),
        ("sp3", "SP3-c", "00:15:00", 900, "E11 G05", {}),
        ("eof", "Sentinel EOF", "00:00:20", 10, "L74", {}),
        ("gnv1b", "GRACE GNV1B", "00:00:20", 10, "L09", {}),
        ("antex", "ANTEX 1.4", None, None, "G05", {"G": "G01 G02"}),
        ("attitude", "GRACE SCA1B", "00:00:10", 5, "B", {}),
        ("biases", "Bias-SINEX", None, None, "E01 G01", {"E": "C5Q-C5X", "G": "C1C C1W"}),
        ("table", "CSV", "00:01:00", 30, "L47", {}),
    ],
)
def test_each_kind(tmp_path, name, format, end, interval_s, satellites, signals):
    done = inspect(save(tmp_path, TEXTS[name]), "--json", tmp_path / "out.json")
    (file,) = json.loads((tmp_path / "out.json").read_text())["files"]
    assert done.exit_code == 0 and format in done.stdout
    assert (file["end"] and file["end"][11:], file["interval_s"]) == (end, interval_s)
    assert file["satellites"] == satellites.split()
    assert {system: " ".join(names) for system, names in file["signals"].items()} == signals


def test_a_refused_file_fails_the_command_but_stops_no_other(tmp_path):
    marked = TEXTS["observations-2"].replace("TEST SAT", "\x1b[2JSAT ")
    save(tmp_path, pack_zip({"a": marked.encode(), "b": TEXTS["sp3"].encode()}), "two.zip")
    notes = save(tmp_path, "to do", "notes")
    done = inspect(tmp_path)
    assert done.exit_code == 0
    assert all(text in done.stdout for text in ("notes: not read", "zip/b: GNSS", "marker: ?[2J"))

    done = inspect(
        notes, tmp_path / "absent", save(tmp_path, "<html>", "page"), tmp_path / "two.zip"
    )
    assert done.exit_code == 1 and "zip/a: RINEX observations" in done.stdout
    assert all(cause in done.stderr for cause in ("holds none of", "no such file", "HTML page"))


def test_an_oem_is_read_in_a_folder_and_a_faulty_one_is_refused(tmp_path):
    (tmp_path / "states").write_text(OEM)
    done = inspect(tmp_path)
    assert done.exit_code == 0
    for words in "CCSDS OEM", "object: A SPHERE (2016-001A)", "frame: EME2000", "time system: UTC":
        assert words in done.stdout
    (tmp_path / "states").write_text(OEM.replace("= EARTH", "= MARS"))
    done = inspect(tmp_path)
    assert done.exit_code == 1 and "CENTER_NAME must be EARTH" in done.output
