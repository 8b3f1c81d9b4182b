"""The command line of `inspect`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Typer, echo

from rtpod._cli import options

app = Typer()


@app.command(epilog="Example: rtpod inspect day/ orbit.csv")
def inspect(
    files: Annotated[
        list[Path],
        Argument(
            metavar="FILE...",
            help="The files, archives or folders to describe. Each file is recognised by its "
            "content.",
        ),
    ],
    json: options.Json = None,
) -> None:
    """Show each file's kind, time span, satellites and signals."""
    from rtpod._inspect import describe_file, inspect_files
    from rtpod._outputs import REPORT, check_output, save_json

    check_output(json, REPORT, *files)
    reports = []
    for report in inspect_files(files):
        if "error" in report:
            echo(f"error: {report['error']}", err=True)
        else:
            echo(f"{describe_file(report)}\n")
        reports.append(report)
    save_json(json, {"files": reports})
    if any("error" in report for report in reports):
        raise Exit(1)
