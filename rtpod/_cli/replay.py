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
        Path,
        Option(
            "--bundle",
            metavar="BUNDLE",
            help="The bundle to test, from `rtpod build`. Without --port it is started on this "
            "computer, under qemu if it is for another processor.",
        ),
    ],
    output: Annotated[
        Path,
        Option(
            "--output",
            "-o",
            metavar="FILE",
            help="The file to write the target's orbit to. Its name ends in .csv, .sp3 or .oem, "
            "which sets the format.",
        ),
    ],
    port: options.Port = None,
    baud: options.Baud = None,
    inference: options.Inference = None,
    link: Annotated[
        str | None,
        Option(
            metavar="pipe|pty|tcp",
            help="How to reach a bundle that is started on this computer: over a pipe, a "
            "pseudo-terminal or TCP.  [default: pipe]",
        ),
    ] = None,
    pace: Annotated[
        float | None,
        Option(
            metavar="FACTOR",
            help="Send the epochs this many times faster than real time, so that 1 is real time.  "
            "[default: full speed]",
        ),
    ] = None,
    fault: Annotated[
        list[str] | None,
        Option(
            metavar="NAME",
            help="Inject a fault. On the link's frames: drop, repeat, reorder or flip (a bit). On "
            "the program: kill. On the input: nan, backwards (time tags), rollover (of the "
            "week), outage, crowd (too many satellites), stale (ephemerides) or slips (cycle "
            "slips and outliers). It may be repeated.",
        ),
    ] = None,
    seed: Annotated[
        int,
        Option(
            metavar="N",
            min=0,
            help="The seed of the random numbers that place the injected faults.",
        ),
    ] = 0,
    tolerance: Annotated[
        float,
        Option(
            metavar="METRES",
            help="The command fails if a position from the target is further than this from the "
            "one that this computer finds.",
        ),
    ] = 1e-3,
    output_step: options.OutputStep = None,
    date: options.Date = None,
    ssr_reference: options.SsrReference = "apc",
    json: options.Json = None,
) -> None:
    """Run a bundle on recorded data, and check every epoch.

    The observations are sent to the target, which is the bundle's program on a board or on this
    computer. The same epochs are also solved here, and the exit status is 1 if the two disagree.
    """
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
