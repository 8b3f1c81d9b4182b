"""The command line of `convert`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer, echo

from rtpod._cli import options

app = Typer()


@app.command(epilog="Example: rtpod convert receiver.rtcm3 --date 2024-05-01 -o rinex")
def convert(
    inputs: Annotated[
        list[Path],
        Argument(
            metavar="INPUT...",
            help="The recordings to convert, as files or folders. Each file is recognised by "
            "its content.",
        ),
    ],
    output: Annotated[
        Path,
        Option(
            "--output",
            "-o",
            metavar="FOLDER",
            help="The folder to write the files to. They take the name of their recording.",
        ),
    ],
    date: options.Date = None,
    ssr_reference: options.SsrReference = "apc",
) -> None:
    """Convert recordings to RINEX, SP3, clock and bias files.

    A recording holds RTCM 3, UBX, SBF or pages of Galileo's High Accuracy Service (HAS). Navigation
    files among the inputs supply more messages to correct. An ANTEX file moves corrected orbits
    from the GNSS antennas to the centres of mass.
    """
    import rtpod

    for path in rtpod.convert(inputs, output, date=date, ssr_reference=ssr_reference):
        echo(path)
