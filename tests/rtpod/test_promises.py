"""What a release offered stays: its names, arguments and flags, and the files that it wrote.

tests/stored/interface.txt only ever grows. To add what is new to it, run this file as a script.
"""

import dataclasses
import inspect
import re
import shlex
from pathlib import Path

from typer.main import get_command

import rtpod
from export.c_interface import headers
from rtpod.cli import app

STORED = Path(__file__).parents[1] / "stored"
PINNED = STORED / "interface.txt"


def parameters(name, function):
    """A positional parameter's place matters, and a keyword's does not."""
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        how = "keyword" if parameter.kind is parameter.KEYWORD_ONLY else f"place {place}"
        default = "" if parameter.default is parameter.empty else f" = {parameter.default!r}"
        yield f"{name}({parameter.name}{default}), {how}"


def python_interface():
    for name in rtpod.__all__:
        value = getattr(rtpod, name)
        yield name
        if not inspect.isclass(value):
            yield from parameters(name, value)
        elif issubclass(value, BaseException):
            yield f"{name} is a {value.__base__.__name__}"
        else:
            yield from parameters(name, value)
            fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
            yield from (f"{name}.{field.name}" for field in fields)
            for member, held in vars(value).items():
                if not member.startswith("_"):
                    yield f"{name}.{member}"
                    if inspect.isfunction(held):
                        yield from parameters(f"{name}.{member}", held)


def commands(name="rtpod", command=None):
    command = command or get_command(app)
    yield name, command
    for word, inner in getattr(command, "commands", {}).items():
        yield from commands(f"{name} {word}", inner)


def command_line():
    for name, command in commands():
        yield name
        for parameter in command.params:
            flags = [
                flag for flag in (*parameter.opts, *parameter.secondary_opts) if flag[0] == "-"
            ]
            yield from (f"{name} {flag}" for flag in flags)


def c_interface():
    header = headers()["rtpod.h"]
    yield from re.findall(r"^    (RTPOD_\w+ = \d+),", header, re.MULTILINE)
    for function in re.findall(r"int32_t rtpod_\w+\(.*?\)", header, re.DOTALL):
        yield " ".join(function.split())


def interface():
    return {*python_interface(), *command_line(), *c_interface()}


def test_nothing_that_was_offered_has_gone_or_changed():
    assert sorted(set(PINNED.read_text().splitlines()) - interface()) == []


def test_nothing_is_offered_by_accident():
    assert sorted(interface() - set(PINNED.read_text().splitlines())) == []


def test_every_command_has_help_with_an_example_that_parses():
    for name, command in commands():
        assert command.help, name
        if not hasattr(command, "commands"):
            assert command.epilog.startswith(f"Example: {name}"), name
            words = shlex.split(command.epilog.splitlines()[0])[len(name.split()) + 1 :]
            command.make_context(name, words)


def test_every_stored_file_is_opened_by_some_test():
    sources = "".join(path.read_text() for path in STORED.parent.rglob("*.py"))
    assert [path.name for path in STORED.iterdir() if path.name not in sources] == []


if __name__ == "__main__":
    known = PINNED.read_text().splitlines() if PINNED.exists() else []
    PINNED.write_text("\n".join([*sorted({*known, *interface()}), ""]))
