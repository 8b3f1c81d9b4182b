"""The command line of `calibrate`."""

from pathlib import Path
from typing import Annotated

from typer import Option, Typer, echo

import rtpod
from rtpod._cli import options

app = Typer()


@app.command(epilog="Example: rtpod calibrate days/* --mission swarm-a -o swarm-a.atx")
def calibrate(
    days: options.Days,
    mission: options.Mission,
    output: Annotated[
        Path,
        Option(
            "--output",
            "-o",
            metavar="FILE",
            help="The ANTEX file to write. Give it to `rtpod solve` after the other inputs.",
        ),
    ],
    systems: options.Systems = None,
    step: options.Step = 30.0,
    json: options.Json = None,
) -> None:
    """Calibrate the receiver's antenna from flight data.

    It estimates the phase centre offset (PCO) and variation (PCV) from the carrier phase residuals
    against a reference orbit. Each day needs precise GNSS orbits and a clock file.
    """
    from rtpod._outputs import REPORT, check_output, save_json
    from rtpod._report.text import describe_calibration

    check_output(json, REPORT, *days, mission, output)
    result = rtpod.calibrate(days, output, mission=mission, systems=systems, step_s=step)
    save_json(json, result)
    echo(f"{describe_calibration(result)}\nGive {output} to `rtpod solve` after the other inputs.")
