"""Every command's `--help` can be read by itself, by a user who has only the wheel."""

import ast
import re
import tomllib
from pathlib import Path

import pytest
from typer.testing import CliRunner

from export.targets import TARGETS
from gnss_io.mission import preset_names
from hil_tests.rig.faults import FAULTS
from hil_tests.simulator.options import INTERVALS_S, SIGNALS
from rtpod._cli.listing import PURPOSES
from rtpod.cli import app
from tests.rtpod.test_promises import commands

COMMANDS = dict(commands())
ROOT = Path(__file__).parents[2]
PACKAGES = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["importlinter"][
    "root_packages"
]
each_command = pytest.mark.parametrize("name", COMMANDS)


def shown(name):
    """At 80 columns, of which Click uses 78."""
    result = CliRunner().invoke(app, [*name.split()[1:], "--help"], terminal_width=78)
    assert result.exit_code == 0, result.output
    return result.output


def parameter(name, flag):
    (found,) = (one for one in COMMANDS[name].params if flag in one.opts)
    return found


def is_sentence(text):
    return bool(re.fullmatch(r"[A-Z].*\.", text, re.DOTALL)) and len(text.split()) >= 4


@each_command
def test_a_command_and_each_of_its_parameters_have_whole_sentences(name):
    command = COMMANDS[name]
    assert is_sentence(command.help.partition("\n")[0])
    texts = {one.name: re.sub(r"  \[default: .*\]$", "", one.help or "") for one in command.params}
    assert {key: text for key, text in texts.items() if not is_sentence(text)} == {}


@each_command
def test_a_value_is_named_by_its_unit_or_its_choices(name):
    for one in COMMANDS[name].params:
        if not getattr(one, "is_flag", False):
            assert re.search(r"[A-Z]|\w\|\w", one.metavar or ""), one.name
            assert one.metavar not in ("TEXT", "FLOAT", "INTEGER"), one.name
            assert not (one.type.name == "float" and one.metavar == "N"), one.name
        if one.multiple:
            assert "may be repeated" in one.help, one.name


@each_command
def test_nothing_shown_is_cut_off_or_a_python_type_or_in_the_source_tree(name):
    text = shown(name)
    assert re.findall(r"[a-z],?\.\.\.|<[a-z].*>|docs/|\.md\b", text) == []
    assert [line for line in text.splitlines() if len(line) > 80] == []
    for inner in getattr(COMMANDS[name], "commands", {}).values():
        assert inner.help.partition("\n")[0] in text


def test_every_command_is_listed_once_under_a_purpose():
    listed = [name for names in PURPOSES.values() for name in names]
    assert sorted(listed) == sorted(COMMANDS["rtpod"].commands)
    assert re.search(r"Determine an orbit:\n  solve .*\n  evaluate ", shown("rtpod"))


@pytest.mark.parametrize(
    ("name", "flag", "choices"),
    [
        ("rtpod solve", "--mission", preset_names()),
        ("rtpod replay", "--fault", FAULTS),
        ("rtpod simulate", "--signals", SIGNALS),
        ("rtpod simulate", "--step", INTERVALS_S),
        ("rtpod build", "--target", TARGETS),
    ],
)
def test_the_choices_that_help_spells_out_are_all_there(name, flag, choices):
    """Help cannot import them, since that would slow every command."""
    one = parameter(name, flag)
    assert {*map(str, choices)} <= {*re.findall(r"[\w-]+", f"{one.metavar} {one.help}")}


def test_no_message_points_to_the_manuals_folder():
    """A wheel has no such folder. Docstrings are for those who have the source."""
    found = []
    for path in (path for package in PACKAGES for path in (ROOT / package).rglob("*.py")):
        if "docs/" in (source := path.read_text()):
            nodes = list(ast.walk(ast.parse(source)))
            docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
            texts = {node for node in nodes if isinstance(node, ast.Constant)} - docstrings
            found += [f"{path}:{node.lineno}" for node in texts if "docs/" in str(node.value)]
    assert found == []
