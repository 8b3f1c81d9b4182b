"""The manual's examples run, and its links lead somewhere."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from typer.main import get_command

from gnss_io.mission import load_mission
from recursive_ls.feature_names import FEATURE_NAMES
from recursive_ls.status import Status
from rtpod.cli import app

ROOT = Path(__file__).parents[2]
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(DOCS.rglob("*.md"))]


def text_of(page):
    (path,) = DOCS.rglob(page)
    return path.read_text()


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", text_of(page), re.DOTALL)


@pytest.mark.filterwarnings("ignore::rtpod.InputWarning")
def test_the_python_examples_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec("".join(blocks("python-api.md", "python")), names)
    assert names["result"].kinematic.rms_3d_m < 0.1
    assert names["x_m"] == names["orbit"].position_m[-1, 0] == names["rows"].position_m[-1, 0]
    assert np.isfinite([names["state"].position_m, names["latest"].position_m]).all()


def test_the_commands_run(tmp_path):
    for line in "".join(blocks("your-data.md", "sh")).splitlines():
        command = [sys.executable, "-m", *shlex.split(line)]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
    assert "corrected" in done.stdout


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_other_command_in_the_manual_parses(page):
    """Those that need a board, a download or minutes."""
    for text in re.findall(r"```(?:sh|text)\n(.*?)```", page.read_text(), re.DOTALL):
        for line in re.findall(r"^(?:\$ )?rtpod (.*)", text.replace("\\\n", ""), re.MULTILINE):
            command, words = get_command(app), shlex.split(line, comments=True)
            while hasattr(command, "commands"):
                command = command.commands[words.pop(0)]
            assert command.make_context(line, words).args == []


@pytest.mark.parametrize("page", ["missions.md", "mission-file.md"])
def test_the_example_mission_opens(tmp_path, page):
    (tmp_path / "cubesat.toml").write_text(blocks(page, "toml")[0])
    assert load_mission(tmp_path / "cubesat.toml").antex_type == "CUBESAT"


def test_every_feature_and_status_is_described():
    table = text_of("orbit-table.md")
    statuses = [status.name.lower() for status in Status if status != Status.BETWEEN_STEPS]
    assert [name for name in (*FEATURE_NAMES, *statuses) if f"`{name}`" not in table] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [
                re.sub(r"[^\w -]", "", one).lower().replace(" ", "-") for one in headings
            ]
