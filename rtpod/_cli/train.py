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
    mission: Annotated[
        list[str],
        Option(
            metavar="NAME|FILE",
            help="The satellite of the days, as a preset such as grace-a or as a mission file in "
            "TOML. It may be repeated: each day then takes the mission whose SP3 identifier is "
            "that of its reference orbit.",
        ),
    ],
    ephemeris: options.Ephemeris,
    output: Annotated[
        Path,
        Option("--output", "-o", metavar="FILE", help="The model to write, as a .tflite file."),
    ],
    systems: options.Systems = None,
    prior: options.Prior = "orbit",
    step: options.Step = 30.0,
    seed: options.Seed = 0,
    recipe: Annotated[
        str,
        Option(
            metavar="default|paper",
            help="The training settings: default is this toolkit's, and paper is that of Zhang et "
            "al. (2024).",
        ),
    ] = "default",
    search: Annotated[
        bool,
        Option(
            "--search",
            help="Try several depths and widths of the network, and keep the best on the "
            "validation epochs.",
        ),
    ] = False,
    force: Annotated[
        bool,
        Option(
            "--force",
            help="Write the model even if it is worse than the kinematic orbit on the validation "
            "epochs.",
        ),
    ] = False,
    target: Annotated[
        list[Path] | None,
        Option(
            metavar="DAY_FOLDER",
            help="A day of the satellite that will use the model. Features that the training days "
            "cover badly for it are left out. It may be repeated.",
        ),
    ] = None,
    target_mission: Annotated[
        str | None,
        Option(
            metavar="NAME|FILE",
            help="The satellite of the --target days, as a preset or a mission file.  [default: "
            "the first --mission]",
        ),
    ] = None,
    start_from: Annotated[
        str,
        Option(
            metavar="auto|shipped|scratch",
            help="What training starts from: shipped keeps the shipped model inside the new one, "
            "with what it knows of manoeuvres and outages; scratch does not; and auto is shipped "
            "wherever a shipped model fits the run.",
        ),
    ] = "auto",
    date: options.Date = None,
    ssr_reference: options.SsrReference = "apc",
    json: options.Json = None,
) -> None:
    """Train a network to correct the kinematic orbit.

    It learns the kinematic orbit's error and that error's size against a reference orbit, and
    writes a model of at most 4,096 bytes. It needs the `train` extra.
    """
    from rtpod._outputs import REPORT, check_output, save_json
    from rtpod._report.text import describe_training

    check_output(json, REPORT, *days, *(target or ()), *mission, target_mission, output)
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
        start_from=start_from,
        date=date,
        ssr_reference=ssr_reference,
    )
    save_json(json, result)
    echo(f"{describe_training(result)}\n{output}: {result.model_bytes} bytes")
