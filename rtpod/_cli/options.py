"""Arguments and flags that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, BadParameter, Option

GRAVITY_DEGREE = 120
"""The engine's `MAX_DEGREE`, which help cannot import without waiting for Numba."""

Inputs = Annotated[
    list[Path],
    Argument(
        metavar="INPUT...",
        help="The observations and the GNSS products, as files or folders in any order. Each file "
        "is recognised by its content, and may be compressed.",
    ),
]
Days = Annotated[
    list[Path],
    Argument(
        metavar="DAY_FOLDER...",
        help="Each folder holds one day's observations, GNSS products and reference orbit. A file "
        "that is named beside the folders serves every day.",
    ),
]
Date = Annotated[
    str | None,
    Option(
        metavar="YYYY-MM-DD",
        help="The date of a recording that carries no full date, such as RTCM 3. Any day within "
        "three days of its start will do.",
    ),
]
SsrReference = Annotated[
    str,
    Option(
        metavar="apc|com",
        help="The point of a GNSS satellite that RTCM and IGS state space (SSR) corrections refer "
        "to: apc is the antenna phase centre, and com is the centre of mass.",
    ),
]
Mission = Annotated[
    str,
    Option(
        metavar="NAME|FILE",
        help="The satellite, as a mission file in TOML or as a preset: grace-a, grace-b, grace-c, "
        "grace-d, sentinel-3a, sentinel-3b, sentinel-6a, swarm-a, swarm-b or swarm-c.",
    ),
]
Ephemeris = Annotated[
    str,
    Option(
        metavar="broadcast|precise",
        help="The source of the GNSS orbits and clocks: broadcast uses navigation messages, and "
        "precise uses SP3 and clock files or a stream of corrections.",
    ),
]
Systems = Annotated[
    str | None,
    Option(
        metavar="G|E|GE",
        help="The GNSS to use: G is GPS, E is Galileo, and GE is both.  [default: the mission's]",
    ),
]
Prior = Annotated[
    str,
    Option(
        metavar="orbit|code",
        help="The source of the a-priori position: orbit is the reduced-dynamic filter's "
        "prediction, and code is the pseudorange solution, which uses no dynamics.",
    ),
]
Step = Annotated[
    float,
    Option(
        metavar="SECONDS",
        help="The time between solutions, from 0.1 to 300 s. It should be a multiple of the "
        "observations' interval.",
    ),
]
OutputStep = Annotated[
    float | None,
    Option(
        metavar="SECONDS",
        help="Write a row at every multiple of this interval, from 0.01 to 86400 s. The "
        "reduced-dynamic filter gives the position between steps and in outages.  [default: "
        "a row for each step]",
    ),
]
GravityDegree = Annotated[
    int,
    Option(
        metavar="N",
        help="The degree and order of the reduced-dynamic filter's gravity field, from 20 to "
        f"{GRAVITY_DEGREE}. A lower one is faster and less accurate.",
    ),
]
Model = Annotated[
    Path | None,
    Option(
        metavar="FILE",
        help="Correct the orbit with this .tflite model from `rtpod train`.  [default: the "
        "shipped model that fits, if there is one]",
    ),
]
NoModel = Annotated[
    bool,
    Option(
        "--no-model",
        help="Use no model, so that no learned correction is added to the kinematic orbit.",
    ),
]
Seed = Annotated[
    int,
    Option(metavar="N", help="The seed of the random numbers. The same seed gives the same files."),
]
Workers = Annotated[
    int | None,
    Option(
        metavar="N",
        help="The number of processes that work on the days at the same time.  [default: one for "
        "each core]",
    ),
]
Scheduler = Annotated[
    str | None,
    Option(
        metavar="ADDRESS",
        help="Run the days on the Dask cluster whose scheduler is at this address, such as "
        "tcp://HOST:8786.",
    ),
]
Json = Annotated[
    Path | None, Option("--json", metavar="FILE", help="Also write the results to this JSON file.")
]
Port = Annotated[
    str | None,
    Option(
        metavar="DEVICE|URL",
        help="Use a board that already runs the bundle, at a serial device such as /dev/ttyUSB0 "
        "or at tcp://HOST:PORT. The board's state and checkpoint are reset.",
    ),
]
Baud = Annotated[
    int | None,
    Option(
        metavar="N",
        min=1,
        help="The baud rate of the serial device that --port names.  [default: 115200]",
    ),
]
Inference = Annotated[
    str | None,
    Option(
        metavar="numba|tflite",
        help="What runs the network in a Python bundle: numba is the runtime's own kernel, and "
        "tflite is a TensorFlow Lite interpreter.  [default: numba]",
    ),
]


def check_positive(**values: float | None) -> None:
    for name, value in values.items():
        if value is not None and not 0.0 < value < float("inf"):
            raise BadParameter(f"--{name} must be a positive number")


def chosen_model(model: Path | None, no_model: bool) -> Path | str | None:
    if model and no_model:
        raise BadParameter("give --model or --no-model, not both")
    return None if no_model else model or "auto"
