"""Orbit tables and TOML files as spreadsheets and editors save them."""

import csv
import io
import re
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from gnss_io.errors import InputError, InputWarning
from gnss_io.mission import load_mission
from gnss_io.state import read_state
from rtpod import read_orbit, write_orbit
from rtpod._study.plan import read_plan
from tests.gnss_io.attitude_samples import save
from tests.gnss_io.sample_files import plain, with_warnings

pytestmark = pytest.mark.filterwarnings("error")

STORED = Path(__file__).parents[1] / "stored"
CLEAN = (STORED / "orbit-v1.csv").read_text().replace("01-01T00", "03-21T13")
CLEAN = CLEAN.replace("4000000.1250", "4000000.1251")


def saved(separator=",", number=str, time=None, title="", tail=(), text=CLEAN, **options):
    """The table with each number and time written again."""
    rows = [line.split(",") for line in text.splitlines()]
    for row in rows[1:]:
        row[2:-4] = [cell and number(cell) for cell in row[2:-4]]
        row[0] = datetime.fromisoformat(row[0]).strftime(time) if time else row[0]
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=separator, **options).writerows([*row, *tail] for row in rows)
    return title + buffer.getvalue()


def comma(cell):
    return cell.replace(".", ",")


def grouped(group, point):
    return lambda cell: f"{float(cell):,.4f}".translate({ord(","): group, ord("."): point})


FORMS = {
    "semicolons and decimal commas": saved(";", comma),
    "quoted decimal commas": saved(",", comma),
    "all quoted": saved(quoting=csv.QUOTE_ALL),
    "tabs in UTF-16": saved("\t").encode("utf-16"),
    "a title in Latin-1": saved(";", title='"Bahn, März"; time_gps;;\r\n;;;\r\n').encode("latin-1"),
    "a separator line": saved("|", title="sep=|\n").encode("utf-8-sig"),
    "empty columns and rows": saved(tail=("", "")) + ",,,\n\n",
    "zeros dropped": saved(number=lambda cell: f"{float(cell):.11g}"),
    "exponents": saved(";", lambda cell: comma(f"{float(cell):.10E}")),
    "exponents left alone": saved(";", comma).replace(";1;1;1;", ";1;1.000e+00;1;"),
    "English thousands": saved(",", grouped(",", ".")),
    "German thousands": saved(";", grouped(".", ",")),
    "French thousands and minus": saved(";", grouped("\u202f", ",")).replace(";-", ";\u2212"),
    "Swiss thousands": saved(";", grouped("\u2019", ".")),
    "capitals and blanks": CLEAN.upper().replace(",", " , "),
    "German dates": saved(time="%d.%m.%Y %H:%M:%S"),
    "British dates": saved(time="%d/%m/%y %H:%M:%S"),
    "American dates": saved(time="3/%d/%Y %I:%M:%S %p"),
    "Japanese dates": saved(time="%Y/%m/%d %H:%M:%S.000"),
    "named months": saved(time="%d-Mar-%Y %H:%M:%S"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_table_that_lost_nothing_reads_as_the_clean_one(tmp_path, form):
    clean = read_orbit(save(tmp_path, CLEAN))
    assert plain(read_orbit(save(tmp_path, FORMS[form]))) == plain(clean)


WITHOUT_SECOND_ROW = re.sub(".*13:00:30.*\n", "", CLEAN)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (saved(number=lambda cell: f"{float(cell):.10g}"), "rounded to 0.001 m"),
        (saved(";", lambda cell: comma(f"{float(cell):.2f}")), "rounded to 0.01 m"),
        (saved(time="%d.%m.%Y %H:%M", text=WITHOUT_SECOND_ROW), "line 2: time_gps has no seconds"),
        (CLEAN.replace(",2,2,3999", ",46860.25,2,3999"), "line 4: time_gps is 0.25 s from Epo"),
    ],
    ids=lambda value: value[-20:],
)
def test_lost_precision_is_told(tmp_path, text, cause):
    with pytest.warns(InputWarning, match=cause):
        assert read_orbit(save(tmp_path, text)).position_m[-1, 0] == pytest.approx(4000000.125)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (
            saved(time="03/04/%Y %H:%M:%S"),
            "line 2: .*ambiguous: it may be 2020-03-04 or 2020-04-03",
        ),
        (saved(time="%m/%d/%Y %H:%M"), "line 3: time_gps has no seconds.* rows share a time"),
        (saved(time="43911.54167"), "line 2: .*a count of days"),
        (saved(time="%Y-%m-%dT%H:%M:%SZ"), "line 2: .*not a time such as"),
        (saved(number=lambda cell: f"{float(cell):.2E}"), "rounded to 10000 m"),
        (saved(number=lambda cell: cell.replace(".", "")), "line 3: .*thousands separator"),
        (saved(";", comma).replace("4600000,5000", "4600000.5"), "line 4: z_m .*mark is ','"),
        (CLEAN.replace("4600000.5000", "4600000,5"), "line 4: has 36 values"),
        (CLEAN.replace("4600000.5000", "#######"), "line 4: z_m cannot be '#######'"),
        (CLEAN.replace("kin_x_m", "x_m"), "line 1: the header has 'x_m' twice"),
        (CLEAN[:-40] + "\0" * 99, "line 4: .*cut short: NUL bytes"),
        ('<worksheet xmlns="http://schemas.openxmlformats.org/"/>', "Save a table as CSV"),
    ],
    ids=lambda value: value[-20:],
)
def test_what_cannot_be_restored_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read_orbit(save(tmp_path, text))


@settings(max_examples=20)
@given(st.integers(0, 2**32), st.sampled_from([1, 10**6, 10**9]))
def test_a_written_table_reads_back(tmp_path_factory, seed, tick_ns):
    random, stored = np.random.default_rng(seed), read_orbit(STORED / "orbit-v1.csv")
    position_m = random.uniform(-8e6, 8e6, (3, 3))
    position_m[0] = np.nan
    time = stored.time[0] + np.cumsum(random.integers(1, 10**6, 3)) * tick_ns
    features = stored.features | {"Epo": np.full(3, np.nan)}
    path = tmp_path_factory.getbasetemp() / "orbit.csv"
    write_orbit(replace(stored, time=time, position_m=position_m, features=features), path)
    again = read_orbit(path)
    assert_array_equal(again.time, time)
    assert_allclose(again.position_m, position_m, rtol=0, atol=0.501e-4)


MISSION = (STORED / "mission-v1.toml").read_text()
STATE = """\
time_gps = "2023-03-01T00:00:00"
position_m = [4e6, 3e6, 4.6e6]
velocity_m_s = [-4100.0, -3000.0, 5600.0]
"""
STUDY = 'format_version = 1\n[simulation]\ndays = 4\n[satellites.swarm-a]\nmission = "swarm-a"\n'
TOML = {
    "mission": (load_mission, MISSION),
    "state": (read_state, STATE),
    "study": (read_plan, STUDY),
}


@pytest.mark.parametrize("name", TOML)
def test_toml_reads_alike_however_it_was_saved(tmp_path, name):
    read, text = TOML[name]
    clean, text = read(save(tmp_path, text)), f"# Höhe ± 5°\n{text}"
    for content in (
        text.encode("latin-1"),
        text.encode("utf-8-sig"),
        text.replace("\n", "\r\n").encode("utf-16"),
        text.encode("utf-16-be"),
        text.replace("\n", "\r").rstrip().encode(),
        text.replace("\n", "  \r\r\n").encode() + b"\r\n\x1a",
        text.replace(" = ", "\xa0=\xa0").encode(),
    ):
        assert read(save(tmp_path, content, "ANY.Txt")) == clean


FUZZED = TOML | {
    "table": (read_orbit, CLEAN),
    "saved": (read_orbit, saved(";", comma, "%d.%m.%y %X")),
}
JUNK = ["", "\n", '"', ",", ";", ".", "-", "9", "e999", "nan", "\0", "²", "[", "=", "1" * 5000]


@pytest.mark.parametrize("name", FUZZED)
@settings(max_examples=100)
@given(st.lists(st.tuples(st.floats(0, 1), st.integers(0, 5), st.sampled_from(JUNK)), max_size=3))
def test_random_edits_raise_only_input_errors(tmp_path_factory, name, edits):
    read, text = FUZZED[name]
    for place, length, junk in edits:
        start = int(place * len(text))
        text = text[:start] + junk + text[start + length :]
    path = save(tmp_path_factory.getbasetemp(), text)
    try:
        _, reports = with_warnings(read, path)
    except InputError as error:
        reports = [str(error)]
    assert all(str(path) in report for report in reports)
