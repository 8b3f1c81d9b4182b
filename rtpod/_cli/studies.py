"""The command line of `study`, `realism` and `demo`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option, Typer, echo

from rtpod._cli import options

app = Typer()


@app.command(epilog="Example: rtpod study studies/paper.toml -o study")
def study(
    file: Annotated[
        Path,
        Argument(
            metavar="STUDY",
            help="A TOML file that names the satellites, their days and the experiments. The "
            "smallest has three lines: `format_version = 1`, `[simulation]` and "
            "`[satellites.swarm-a]`.",
        ),
    ],
    output: Annotated[
        Path,
        Option(
            "--output",
            "-o",
            metavar="FOLDER",
            help="The folder to write the days and the results to. A study that was interrupted "
            "resumes from it.",
        ),
    ],
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Compare the network with its baselines over many days.

    It repeats the experiments of Zhang et al. (2024) on real or simulated days, and needs the
    `train` extra.
    """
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
        Argument(
            metavar="REAL_DAY",
            help="The folder of a real day, with observations, broadcast and precise ephemerides, "
            "and a reference orbit.",
        ),
    ],
    simulated: Annotated[
        Path, Argument(metavar="SIMULATED_DAY", help="The folder of a day from `rtpod simulate`.")
    ],
    mission: options.Mission,
    output: Annotated[
        Path,
        Option(
            "--output",
            "-o",
            metavar="FILE",
            help="The plot to write. Its name ends in .png, .svg or .pdf, which sets the format.",
        ),
    ],
    json: options.Json = None,
) -> None:
    """Compare a simulated day's errors with a real day's."""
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
            metavar="FOLDER",
            help="The folder to write the days, the model, the orbit and the report to.  "
            "[default: a new folder, rtpod-demo]",
        ),
    ] = None,
    mission: options.Mission = "swarm-a",
    seed: options.Seed = 0,
) -> None:
    """Simulate, train, solve and report, with no input files.

    It simulates four days, trains a model on three of them, corrects the orbit of the fourth, and
    writes a report.
    """
    from rtpod._demo import run_demo

    echo(run_demo(output, mission, seed))
