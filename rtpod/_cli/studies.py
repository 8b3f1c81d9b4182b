"""The command line of `study`, `realism` and `demo`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer, echo

from rtpod._cli import options

app = Typer()


@app.command(epilog="Example: rtpod study studies/paper.toml -o study")
def study(
    file: Annotated[
        Path, Argument(metavar="STUDY", help="A TOML file: see docs/explanation/study.md.")
    ],
    output: Annotated[
        Path,
        Option("--output", "-o", metavar="DIR", help="Where to write the days and the results."),
    ],
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Repeat the paper's experiments on real or simulated days."""
    from rtpod._campaign.runner import Campaign
    from rtpod._study.run import run_study

    campaign = Campaign(workers, scheduler)
    echo(run_study(file, output, campaign))
    echo(f"The plots are in {output / 'study.html'}, and the statistics in study.json beside it.")
    campaign.raise_failures("tasks")


@app.command(epilog="Example: rtpod realism real/ days/2023-03-01 --mission grace-a -o realism.png")
def realism(
    real: Annotated[
        Path,
        Argument(metavar="REAL_DAY", help="A real day's folder, with both kinds of ephemeris."),
    ],
    simulated: Annotated[
        Path, Argument(metavar="SIMULATED_DAY", help="A day's folder from `rtpod simulate`.")
    ],
    mission: options.Mission,
    output: Annotated[
        Path,
        Option("--output", "-o", metavar="FILE", help="The plot to write: a .png, .svg or .pdf."),
    ],
    json: options.Json = None,
) -> None:
    """Set a simulated day beside a real one that has a reference orbit."""
    from rtpod._outputs import REPORT, check_output, save_json
    from rtpod._realism import compare_days, describe_comparison

    check_output(output, REPORT, mission)
    check_output(json, REPORT, mission, output)
    statistics = compare_days(real, simulated, mission, output)
    save_json(json, statistics)
    echo(describe_comparison(statistics))


@app.command(epilog="Example: rtpod demo -o demo")
def demo(
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            metavar="DIR",
            help="Where to write the files.  [default: a new rtpod-demo]",
        ),
    ] = None,
    mission: options.Mission = "swarm-a",
    seed: options.Seed = 0,
) -> None:
    """Simulate four days, train on three, correct the fourth, and write a report."""
    from rtpod._demo import run_demo

    echo(run_demo(output, mission, seed))
