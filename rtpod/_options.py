"""Arguments and flags that several commands share."""

from pathlib import Path
from typing import Annotated

from typer import Argument, BadParameter, Option

Inputs = Annotated[
    list[Path], Argument(metavar="INPUT...", help="Files and folders, recognised by content.")
]
Days = Annotated[
    list[Path],
    Argument(metavar="DAY_FOLDER...", help="Each holds a day's inputs and reference orbit."),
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
GravityDegree = Annotated[
    int, Option(metavar="N", help="Of the orbit prior, 20 to 120: see docs/speed.md.")
]
Model = Annotated[Path | None, Option(metavar="FILE", help="A model from `rtpod train`.")]
NoModel = Annotated[bool, Option("--no-model", help="Leave the orbit uncorrected.")]
Seed = Annotated[int, Option(metavar="N", help="The same seed gives the same files.")]
NowAndThen = Annotated[
    int | None, Option(metavar="N", help="So many a day.  [default: one now and then]")
]
Workers = Annotated[
    int | None, Option(metavar="N", help="Processes that share the days.  [default: one a core]")
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run the days on this Dask cluster instead.")
]
Json = Annotated[Path | None, Option("--json", metavar="FILE", help="Also write the figures here.")]


def chosen_model(model: Path | None, no_model: bool) -> Path | str | None:
    if model and no_model:
        raise BadParameter("give --model or --no-model, not both")
    return None if no_model else model or "auto"
