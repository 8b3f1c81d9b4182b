"""The command line of `replay`."""

from pathlib import Path
from typing import Annotated

from typer import Option, Typer, echo

from rtpod._cli import options

app = Typer()


@app.command(epilog="Example: rtpod replay day/ --bundle bundle -o orbit.csv")
def replay(
    inputs: options.Inputs,
    bundle: Annotated[
        Path, Option("--bundle", metavar="BUNDLE", help="A bundle from `rtpod build`.")
    ],
    output: Annotated[
        Path,
        Option("--output", "-o", metavar="FILE", help="The target's orbit: a .csv, .sp3 or .oem."),
    ],
    port: options.Port = None,
    baud: options.Baud = None,
    inference: options.Inference = None,
    link: Annotated[
        str | None,
        Option(metavar="pipe|pty|tcp", help="The link to a bundle started here.  [default: pipe]"),
    ] = None,
    pace: Annotated[
        float | None,
        Option(
            metavar="FACTOR", help="1 is real time, 10 ten times faster.  [default: full speed]"
        ),
    ] = None,
    fault: Annotated[
        list[str] | None,
        Option(metavar="NAME", help="A fault to inject: see docs/how-to/replay.md."),
    ] = None,
    seed: Annotated[
        int, Option(metavar="N", min=0, help="The random seed of the injected faults.")
    ] = 0,
    tolerance: Annotated[
        float,
        Option(metavar="METRES", help="A position further than this from the host's is a failure."),
    ] = 1e-3,
    output_step: options.OutputStep = None,
    date: options.Date = None,
    ssr_reference: options.SsrReference = "apc",
    json: options.Json = None,
) -> None:
    """Stream observations or recordings to a target, and compare each epoch with the host's."""
    from export.bundle import read_bundle
    from gnss_io.playback.configuration import StreamOptions
    from hil_tests.rig.faults import check_faults
    from rtpod._board.connection import Connection
    from rtpod._board.replay import replay as run_replay
    from rtpod._orbit_files import check_orbit_name, write_orbit
    from rtpod._outputs import ORBIT, REPORT, check_output, save_json
    from rtpod._report.text import describe_orbit

    options.check_positive(pace=pace, tolerance=tolerance)
    connection, faults = Connection(port, baud, link, inference), check_faults(fault or ())
    opened = read_bundle(bundle)
    check_orbit_name(output)
    check_output(output, ORBIT, *inputs)
    check_output(json, REPORT, *inputs, output, *opened.paths())
    result = run_replay(
        inputs,
        opened,
        connection,
        faults=faults,
        seed=seed,
        pace=pace,
        tolerance_m=tolerance,
        output_step_s=output_step,
        stream=StreamOptions.parse(date, ssr_reference),
    )
    write_orbit(result.orbit, output)
    save_json(json, result.statistics())
    echo(f"{output}: {describe_orbit(result.orbit)}\n{result.describe()}")
    result.agreement.check()
