"""The command line of `evaluate`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer, echo

from gnss_io.errors import InputError
from rtpod._cli import options

app = Typer()


@app.command(epilog="Example: rtpod evaluate orbit.csv reference.sp3 --start 00:30")
def evaluate(
    orbit: Annotated[
        Path,
        Argument(
            metavar="ORBIT",
            help="The orbit to judge, as a CSV, SP3 or OEM file from `rtpod solve`.",
        ),
    ],
    reference: Annotated[
        list[Path],
        Argument(
            metavar="REFERENCE...",
            help="The reference orbit, as SP3, Sentinel EOF or GRACE GNV1B files, or as folders "
            "that hold them.",
        ),
    ],
    start: Annotated[
        str | None,
        Option(
            metavar="TIME",
            help="The first GPS time to compare, such as 2007-03-21T00:30. A time such as 00:30 "
            "is on the orbit's first day.  [default: the orbit's start]",
        ),
    ] = None,
    end: Annotated[
        str | None,
        Option(
            metavar="TIME",
            help="The last GPS time to compare, such as 2007-03-21T23:45. A time such as 23:45 is "
            "on the orbit's last day.  [default: the orbit's end]",
        ),
    ] = None,
    convergence_limit: Annotated[
        float | None,
        Option(
            metavar="METRES",
            help="The orbit has converged once its 3D error stays within this limit for 10 "
            "minutes.  [default: twice the median kinematic error]",
        ),
    ] = None,
    html: Annotated[
        Path | None,
        Option(metavar="FILE", help="Also write a report with plots to this HTML file."),
    ] = None,
    plot: Annotated[
        Path | None,
        Option(metavar="FILE.png", help="Also plot the error against time in this PNG file."),
    ] = None,
    json: options.Json = None,
) -> None:
    """Compare an orbit with a reference orbit.

    It prints the radial, along-track, cross-track and 3D RMS errors in metres, for the kinematic,
    the a-priori and the final position.
    """
    from rtpod._evaluate import compare
    from rtpod._outputs import REPORT, check_output, save_json
    from rtpod._report.orbit_page import orbit_page, write_plot
    from rtpod._report.text import describe_evaluation

    if plot and plot.suffix.lower() != ".png":
        raise InputError("the plot's name must end in .png", plot)
    check_output(json, REPORT, orbit, *reference)
    check_output(html, REPORT, orbit, *reference, json)
    check_output(plot, REPORT, orbit, *reference, json, html)
    result, series = compare(orbit, reference, start, end, convergence_limit)
    save_json(json, result)
    if html:
        orbit_page(result, series).write(html)
    if plot:
        write_plot(result, series, plot)
    echo(describe_evaluation(result))
