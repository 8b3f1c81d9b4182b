"""The flight tutorial runs, and the pages of the C library and the link hold to the header."""

import re

import numpy as np
import pytest

import rtpod
from export.c_interface import headers
from tests import tutorials
from tests.bundles import need_to_run

REFERENCE = tutorials.ROOT / "docs" / "reference"
C_API = REFERENCE / "c-api.md"
HEADER = headers()["rtpod.h"]


@pytest.fixture(scope="module")
def after_the_tutorial(tmp_path_factory):
    need_to_run("aarch64")
    folder = tmp_path_factory.mktemp("tutorial")
    tutorials.check(tutorials.TUTORIALS / "receiver-to-arm.md", folder)
    return folder


def test_the_tutorial_prints_what_it_shows_and_installs_the_bundle(after_the_tutorial):
    built, installed = (
        (after_the_tutorial / folder / "rtpod-onboard").read_bytes()
        for folder in ("bundle", "board/current")
    )
    assert installed == built


def test_the_c_example_gives_the_tutorials_orbit(after_the_tutorial):
    (source,) = re.findall(r"```c\n(.*?)```", C_API.read_text(), re.DOTALL)
    (after_the_tutorial / "program.c").write_text(source)
    tutorials.check(C_API, after_the_tutorial)
    expected_m = rtpod.read_orbit(after_the_tutorial / "onboard.csv").position_m
    expected_m = expected_m[np.isfinite(expected_m[:, 0])]
    assert len(expected_m) > 300
    printed_m = np.loadtxt(after_the_tutorial / "positions.txt")
    np.testing.assert_allclose(printed_m, expected_m, 0, 1e-3)


def test_the_c_page_names_every_function_and_nothing_that_the_header_lacks():
    named = set(re.findall(r"`((?:rtpod|RTPOD)_\w+)", C_API.read_text()))
    functions = set(re.findall(r"int32_t (rtpod_\w+)\(", HEADER))
    assert "rtpod_step" in functions
    assert functions - named == set()
    assert named - set(re.findall(r"\w+", HEADER)) == set()


@pytest.mark.parametrize("name", ["outcome", "status", "flag", "lock_bit", "signal_bit", "kind"])
def test_the_link_page_gives_the_headers_numbers(name):
    page = (REFERENCE / "link.md").read_text().upper()
    body = re.search(rf"enum rtpod_{name} {{(.*?)}}", HEADER, re.DOTALL)[1]
    members = re.findall(r"RTPOD_(?:STATUS_|FLAG_|BIT_|KIND_)?(\w+) = (\d+)", body)
    assert members
    assert [one for one, value in members if not re.search(rf"\b{value}\s`{one}`", page)] == []
