"""The list of commands in `rtpod --help`, by purpose."""

from typing import Any

from typer.core import TyperGroup

PURPOSES = {
    "Try the toolkit": ("demo", "simulate"),
    "Determine an orbit": ("solve", "evaluate"),
    "Prepare the input": ("inspect", "convert"),
    "Learn from past days": ("train", "calibrate", "forecast"),
    "Run on a flight computer": ("build", "replay", "bench", "deploy"),
    "Check the methods": ("study", "realism"),
}


class CommandsByPurpose(TyperGroup):
    """Typer groups commands only with Rich, which is slow to import and draws boxes in a pipe."""

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        """Each with its help's first line, which a narrow terminal wraps and does not cut."""
        width = max(map(len, self.commands))
        for purpose, names in PURPOSES.items():
            rows = [(name.ljust(width), self.commands[name].help or "") for name in names]
            with formatter.section(purpose):
                formatter.write_dl([(name, text.partition("\n")[0]) for name, text in rows])
