"""The `rtpod` command. The commands themselves are in `_cli`."""

import gc
import logging
import os
import sys
import warnings
from pathlib import Path
from typing import Annotated, Any

from typer import Exit, Option, Typer, echo
from typer.main import get_command

from gnss_io.errors import InputError, InputWarning
from rtpod._cli import (
    bench,
    build,
    calibrate,
    convert,
    deploy,
    evaluate,
    forecast,
    inspect,
    replay,
    simulate,
    solve,
    studies,
    train,
)
from rtpod._cli.listing import CommandsByPurpose
from rtpod._progress import SHOWN

app = Typer(
    cls=CommandsByPurpose,
    help="Real-time orbit determination of low Earth orbit satellites.",
    epilog="`rtpod COMMAND --help` describes a command and gives an example.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
)
_log = logging.getLogger("rtpod")


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        echo(f"leo-rtpod {version('leo-rtpod')}")
        raise Exit


@app.callback()
def _common(
    version: Annotated[
        bool,
        Option(
            "--version", callback=_print_version, is_eager=True, help="Show the version and exit."
        ),
    ] = False,
    earth_orientation: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Take the Earth orientation from this IERS finals2000A.all file, for dates after "
            "the end of the table that is installed. Put it before the command.",
        ),
    ] = None,
) -> None:
    if earth_orientation is not None:
        from gnss_io.earth.tables import ORIENTATION_VARIABLE, orientation_table

        os.environ[ORIENTATION_VARIABLE] = str(earth_orientation.absolute())  # workers inherit it
        orientation_table()


for _module in (solve, evaluate, train, calibrate, simulate, studies, inspect, convert):
    app.add_typer(_module.app)
for _module in (build, replay, bench, deploy):
    app.add_typer(_module.app)
app.add_typer(forecast.app, name="forecast")


class _ErrorStream(logging.Handler):
    """Looks up stderr at each message, because a progress bar stands in for it when drawn."""

    def emit(self, record: logging.LogRecord) -> None:
        sys.stderr.write(f"{record.getMessage()}\n")


def _show_help(words: list[str]) -> None:
    """Exits if the words only ask for a command's help. Parsing them would import pydantic."""
    if words[-1:] != ["--help"]:
        return
    command: Any = get_command(app)
    for word in words[:-1]:
        command = getattr(command, "commands", {}).get(word)
    if command is not None:
        command.main(["--help"], prog_name=" ".join(["rtpod", *words[:-1]]))


def main() -> None:
    _show_help(sys.argv[1:])
    if sys.argv[1:2] == ["solve"]:  # it is brief enough for these two to count
        app.registered_groups = [
            one for one in app.registered_groups if one.typer_instance is solve.app
        ]
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # its idle threads would spin
    SHOWN.set(True)
    _log.addHandler(_ErrorStream())
    _log.setLevel(logging.INFO)
    _log.propagate = False
    warnings.simplefilter("default", InputWarning)
    warnings.showwarning = lambda message, *_, **__: _log.warning("warning: %s", message)
    # Importing Numba makes many objects that live to the end; collecting them is wasted time.
    gc.set_threshold(200_000)
    try:
        app()
    except InputError as error:
        sys.exit(f"error: {error}")
    finally:
        gc.freeze()
