"""The command line of `solve`."""

from pathlib import Path
from typing import Annotated, Any

from typer import BadParameter, Option, Typer, echo

import rtpod
from rtpod._cli import options

app = Typer()


@app.command(epilog="Example: rtpod solve day/ --mission grace-a --ephemeris precise -o orbit.csv")
def solve(
    inputs: options.Inputs,
    mission: options.Mission,
    ephemeris: options.Ephemeris,
    output: Annotated[
        Path,
        Option(
            "--output",
            "-o",
            metavar="FILE",
            help="The orbit file to write. Its name ends in .csv, .sp3 or .oem, which sets the "
            "format. With --each, name a folder instead.",
        ),
    ],
    systems: options.Systems = None,
    prior: options.Prior = "orbit",
    step: options.Step = 30.0,
    output_step: options.OutputStep = None,
    model: options.Model = None,
    no_model: options.NoModel = False,
    warm_start: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Start the reduced-dynamic filter from the Earth-fixed state in this TOML file, "
            "whose keys are format_version (1), time_gps, position_m and velocity_m_s.  "
            "[default: a cold start]",
        ),
    ] = None,
    gravity_degree: options.GravityDegree = options.GRAVITY_DEGREE,
    date: options.Date = None,
    ssr_reference: options.SsrReference = "apc",
    each: Annotated[
        bool,
        Option(
            "--each",
            help="Solve each input folder separately, and write FOLDER.csv for each. A file that "
            "is named beside the folders serves them all.",
        ),
    ] = False,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Determine an orbit from GNSS observations, epoch by epoch.

    The observations are RINEX files, or a receiver's recording of RTCM 3 or UBX. Each position uses
    only the observations up to its own time. Precise products and attitude are interpolated, so
    their files are read a little beyond it.
    """
    if each and warm_start:
        raise BadParameter("--warm-start is for one run, not for --each")
    choices: dict[str, Any] = {
        "mission": mission,
        "ephemeris": ephemeris,
        "systems": systems,
        "prior": prior,
        "step_s": step,
        "output_step_s": output_step,
        "model": options.chosen_model(model, no_model),
        "gravity_degree": gravity_degree,
        "date": date,
        "ssr_reference": ssr_reference,
    }
    if each:
        from rtpod._campaign.runner import Campaign
        from rtpod._solve_each import solve_each

        orbits = solve_each(inputs, output, Campaign(workers, scheduler), **choices)
        echo("\n".join(map(str, orbits)))
        return
    if workers is not None or scheduler is not None:
        raise BadParameter("--workers and --scheduler need --each")

    from rtpod._orbit_files import check_orbit_name
    from rtpod._outputs import ORBIT, check_output
    from rtpod._report.text import describe_orbit

    check_orbit_name(output)
    check_output(output, ORBIT, *inputs, model, mission)
    orbit = rtpod.solve(inputs, warm_start=warm_start, **choices)
    rtpod.write_orbit(orbit, output)
    echo(f"{output}: {describe_orbit(orbit)}")
