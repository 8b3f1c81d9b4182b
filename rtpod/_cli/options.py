"""Arguments and flags that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, BadParameter, Option

GRAVITY_DEGREE = 120
"""The engine's `MAX_DEGREE`, which help cannot import without waiting for Numba."""

Inputs = Annotated[
    list[Path], Argument(metavar="INPUT...", help="Files and folders, recognised by content.")
]
Days = Annotated[
    list[Path],
    Argument(metavar="DAY_FOLDER...", help="Each holds a day's inputs and reference orbit."),
]
Date = Annotated[
    str | None,
    Option(
        metavar="YYYY-MM-DD",
        help="Any day within three days of the start of a recording that carries no full date.",
    ),
]
SsrReference = Annotated[
    str,
    Option(
        metavar="apc|com",
        help="Whether RTCM and IGS corrections are of the antenna or of the centre of mass.",
    ),
]
Mission = Annotated[
    str, Option(metavar="NAME|FILE", help="A preset, such as grace-a, or a TOML file.")
]
Ephemeris = Annotated[str, Option(metavar="broadcast|precise", help="The GNSS orbits and clocks.")]
Systems = Annotated[
    str | None, Option(metavar="G|E|GE", help="GPS, Galileo or both.  [default: the mission's]")
]
Prior = Annotated[str, Option(metavar="orbit|code", help="Where the a-priori position comes from.")]
Step = Annotated[float, Option(metavar="SECONDS", help="Time between solutions.")]
OutputStep = Annotated[
    float | None,
    Option(
        metavar="SECONDS",
        help="Give a row at each such interval, between steps and through outages too.  "
        "[default: a row for each step]",
    ),
]
GravityDegree = Annotated[
    int,
    Option(
        metavar="N",
        help=f"The gravity field's degree, 20 to {GRAVITY_DEGREE}: see docs/explanation/speed.md.",
    ),
]
Model = Annotated[Path | None, Option(metavar="FILE", help="A model from `rtpod train`.")]
NoModel = Annotated[bool, Option("--no-model", help="Leave the orbit uncorrected.")]
Seed = Annotated[int, Option(metavar="N", help="The same seed gives the same files.")]
Workers = Annotated[
    int | None, Option(metavar="N", help="Processes that share the days.  [default: one a core]")
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run the days on this Dask cluster instead.")
]
Json = Annotated[
    Path | None, Option("--json", metavar="FILE", help="Also write the statistics here.")
]
Port = Annotated[
    str | None,
    Option(metavar="DEVICE|URL", help="A board: /dev/ttyUSB0 or tcp://HOST:PORT. It is reset."),
]
Baud = Annotated[
    int | None, Option(metavar="N", min=1, help="The baud rate of --port.  [default: 115200]")
]
Inference = Annotated[
    str | None, Option(metavar="numba|tflite", help="A Python bundle's back end.  [default: numba]")
]


def check_positive(**values: float | None) -> None:
    for name, value in values.items():
        if value is not None and not 0.0 < value < float("inf"):
            raise BadParameter(f"--{name} must be a positive number")


def chosen_model(model: Path | None, no_model: bool) -> Path | str | None:
    if model and no_model:
        raise BadParameter("give --model or --no-model, not both")
    return None if no_model else model or "auto"
