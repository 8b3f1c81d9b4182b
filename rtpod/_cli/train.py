"""The command line of `train`."""

from pathlib import Path
from typing import Annotated

from typer import Option, Typer, echo

import rtpod
from rtpod._cli import options

app = Typer()


@app.command(
    epilog="Example: rtpod train days/* --mission grace-a --ephemeris broadcast -o m.tflite"
)
def train(
    days: options.Days,
    mission: options.Mission,
    ephemeris: options.Ephemeris,
    output: Annotated[
        Path, Option("--output", "-o", metavar="FILE", help="The .tflite model to write.")
    ],
    systems: options.Systems = None,
    prior: options.Prior = "orbit",
    step: options.Step = 30.0,
    seed: options.Seed = 0,
    recipe: Annotated[
        str, Option(metavar="default|paper", help="The training settings: ours or the paper's.")
    ] = "default",
    search: Annotated[
        bool, Option("--search", help="Search for the network's depth and width.")
    ] = False,
    force: Annotated[bool, Option("--force", help="Write even a model that loses.")] = False,
    target: Annotated[
        list[Path] | None,
        Option(metavar="DAY_FOLDER", help="A day of the satellite that will use the model."),
    ] = None,
    target_mission: Annotated[
        str | None,
        Option(metavar="NAME|FILE", help="The mission of the --target day.  [default: --mission]"),
    ] = None,
    json: options.Json = None,
) -> None:
    """Learn the kinematic orbit's error, and write a model of at most 4,096 bytes."""
    from rtpod._outputs import REPORT, check_output, save_json
    from rtpod._report.text import describe_training

    check_output(json, REPORT, *days, *(target or ()), mission, target_mission, output)
    result = rtpod.train(
        days,
        output,
        mission=mission,
        ephemeris=ephemeris,
        systems=systems,
        prior=prior,
        step_s=step,
        seed=seed,
        recipe=recipe,
        search=search,
        force=force,
        target=target or (),
        target_mission=target_mission,
    )
    save_json(json, result)
    echo(f"{describe_training(result)}\n{output}: {result.model_bytes} bytes")
