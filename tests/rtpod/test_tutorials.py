"""The tutorials print what their pages show."""

import re

import pytest

from scripts import real_day
from tests import tutorials

REAL_DAY = tutorials.TUTORIALS / "real-day.md"


def test_the_real_day(tmp_path, data):
    tutorials.INPUTS[REAL_DAY.name](tmp_path, data)
    tutorials.check(REAL_DAY, tmp_path)
    assert "2007-03-21" in (tmp_path / "report.html").read_text()


def test_the_real_days_report_lies_within_the_test_part():
    """Both end with the day's last position."""
    (tested,) = re.findall(r"^Test, (\d+) epochs", REAL_DAY.read_text(), re.MULTILINE)
    (reported,) = re.findall(r"T23:45:00, (\d+) steps", REAL_DAY.read_text())
    assert int(reported) <= int(tested)


def test_the_real_days_reader_fetches_the_files_that_are_tested():
    text = REAL_DAY.read_text()
    assert f"origin={real_day.ORIGIN}\n" in text
    (names,) = re.findall(r"for name in (.*)", text.replace("\\\n", ""))
    assert names.split() == list(real_day.SHA256)


@pytest.mark.parametrize(
    ("shown", "printed", "expected"),
    [
        ("rms 0.030 m", "rms   0.031 m", True),
        ("rms 0.030 m", "rms 0.033 m", False),
        ("mean -0.030 m.", "mean 0.030 m.", False),
        ("2,880 steps, 20 %", "2,870 steps, 21 %", True),
        ("0 failed", "1 failed", False),
        ("on 2007-03-21 at 23:45", "on 2008-03-21 at 23:45", False),
        ("on 2007-03-21 at 23:45", "on 2007-03-21 at 23:44", False),
        ("took ... s, 1.0 m", "took 3.5 s, 1.0 m", True),
        ("took ... s, 1.0 m", "took 3.5 s, 2.0 m", False),
        ("a\n...\nd", "a\nb\nc\nd", True),
        ("a\n...\nd", "a\nb\nc", False),
        ("a", "a\nwarning: b", False),
    ],
)
def test_only_small_differences_and_omissions_are_tolerated(shown, printed, expected):
    assert tutorials.agrees(shown.splitlines(), printed.splitlines()) == expected


def test_a_stale_page_fails_until_it_is_rewritten(tmp_path):
    page = tmp_path / "page.md"
    text = "Run:\n\n```console\n$ printf \\\n  'a 1.50\\nb\\nc\\nd\\n'\na {}\n...\nd\n$ true\n```\n"
    page.write_text(text.format("9.99"))
    with pytest.raises(AssertionError, match="The page shows"):
        tutorials.check(page, tmp_path)
    tutorials.rewrite(page, tmp_path)
    assert page.read_text() == text.format("1.50")
    tutorials.check(page, tmp_path)


def test_a_failing_command_fails_the_page(tmp_path):
    (tmp_path / "page.md").write_text("```console\n$ false\n...\n```\n")
    with pytest.raises(AssertionError, match="false"):
        tutorials.check(tmp_path / "page.md", tmp_path)
