"""Runs a tutorial's commands, and compares what they print with what its page shows.

`python -m tests.tutorials PAGE` writes today's output into the page.

In a `console` block, a line that starts with `$ ` is a command for `sh`. It may go on after a
backslash, and must succeed. The lines below it are what it prints, on both streams. There `...`
stands for any text, and on a line of its own for any lines. Spacing is free, and numbers may differ
a little. Each command starts in the same folder, which the page's entry of `INPUTS` has filled.
Blocks of other languages are not run.
"""

import os
import re
import shutil
import subprocess
import sys
from difflib import SequenceMatcher
from pathlib import Path
from tempfile import TemporaryDirectory

from scripts import real_day

ROOT = Path(__file__).parents[1]
TUTORIALS = ROOT / "docs" / "tutorials"
OMITTED = "..."
TOLERANCE = 0.03
_BLOCK = re.compile(r"^```console\n(.*?)^```", re.DOTALL | re.MULTILINE)
_STEP = re.compile(r"^\$ ((?:.*\\\n)*.*)\n((?:(?!\$ ).*\n)*)", re.MULTILINE)
# The digits of a name, a date or a time of day are text.
_NUMBER = re.compile(r"(?<![\w.:-])([-+]?\d+(?:,\d{3})*(?:\.\d+)?(?: ?%)?)(?![\w:-]|\.\w)")


def _real_day(folder, data):
    (folder / "day").mkdir()
    for name in real_day.SHA256:
        shutil.copyfile(data / real_day.DAY / name, folder / "day" / name)


INPUTS = {"real-day.md": _real_day, "receiver-to-arm.md": lambda folder, data: None}
"""For each page: puts into a folder what its reader has at the start, given the real data."""


def _is_near(shown, printed):
    """Within the tolerance, or for a decimal or a percentage within one of the last digit."""
    one, other = (float(text.strip(" %").replace(",", "")) for text in (shown, printed))
    decimals = len(shown.strip(" %").partition(".")[2])
    last_digit = 1.001 * 10.0**-decimals if decimals or "%" in shown else 0.0
    return abs(one - other) <= max(TOLERANCE * abs(one), last_digit)


def _line_agrees(shown, printed):
    pieces = _NUMBER.split(" ".join(shown.split()))
    texts = (re.escape(text).replace(re.escape(OMITTED), ".*") for text in pieces[::2])
    found = re.fullmatch(_NUMBER.pattern.join(texts), " ".join(printed.split()))
    return bool(found) and all(map(_is_near, pieces[1::2], found.groups()))


def agrees(shown, printed):
    """Whether the lines that a page shows stand for the lines that were printed."""
    if not shown:
        return not printed
    if shown[0].strip() == OMITTED:
        return any(agrees(shown[1:], printed[first:]) for first in range(len(printed) + 1))
    return bool(printed) and _line_agrees(shown[0], printed[0]) and agrees(shown[1:], printed[1:])


def refreshed(shown, printed):
    """The printed lines, with the page's omissions wherever those still fit."""
    shapes = (
        [_NUMBER.sub("0", " ".join(line.split())) for line in lines] for lines in (shown, printed)
    )
    lines = []
    for _, start, end, first, last in SequenceMatcher(None, *shapes, autojunk=False).get_opcodes():
        old, new = shown[start:end], printed[first:last]
        lines += old if OMITTED in "".join(old) and agrees(old, new) else new
    return lines


def _run(command, folder):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(
        command,
        shell=True,
        cwd=folder,
        env=os.environ | {"PATH": path, "PYTHONPATH": str(ROOT)},
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
    )
    assert done.returncode == 0, f"$ {command}\n{done.stdout}"
    lines = [line.rstrip() for line in done.stdout.rstrip().splitlines()]
    return [line for line in lines if not line.startswith("Compiling")]  # only a first run does


def check(page, folder):
    """Fails at the first command whose output is not the page's."""
    steps = [step for block in _BLOCK.findall(page.read_text()) for step in _STEP.findall(block)]
    assert steps, f"{page} has no commands"
    for command, shown in steps:
        printed = _run(command, folder)
        assert agrees(shown.rstrip().splitlines(), printed), "\n".join(
            [f"$ {command}", *printed, "The page shows:", shown, f"See `python -m {__name__}`."]
        )


def rewrite(page, folder):
    def new_step(step):
        lines = refreshed(step[2].rstrip().splitlines(), _run(step[1], folder))
        return "\n".join([f"$ {step[1]}", *lines, ""])

    def new_block(block):
        return f"```console\n{_STEP.sub(new_step, block[1])}```"

    page.write_text(_BLOCK.sub(new_block, page.read_text()))


def main():
    if len(sys.argv) != 2 or Path(sys.argv[1]).name not in INPUTS:
        sys.exit(f"{__doc__}\nThe pages are: {', '.join(INPUTS)}")
    page = TUTORIALS / Path(sys.argv[1]).name
    data = Path(os.environ.get("RTPOD_DATA", ROOT.parent / "shared" / "data")).absolute()
    with TemporaryDirectory() as folder:
        INPUTS[page.name](Path(folder), data)
        rewrite(page, Path(folder))
    print(f"{page} is rewritten. Check that its prose still fits the output.")


if __name__ == "__main__":
    main()
