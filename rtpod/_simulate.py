"""Simulated days, written as ordinary files."""

import datetime
from pathlib import Path

from gnss_io.errors import InputError
from gnss_io.inputs import PathLike, Paths, as_paths
from gnss_io.mission import load_mission
from hil_tests.simulator import Options, simulate_day
from rtpod._progress import track


def simulate(
    output: PathLike,
    *,
    mission: PathLike,
    days: int = 1,
    seed: int = 0,
    start: str | datetime.date | None = None,
    step_s: float | None = None,
    products: str = "final",
    gnss_days: Paths = (),
    leo_orbits: Paths = (),
    manoeuvres: int = 0,
    faulty_ephemerides: int = 0,
    gaps: int | None = None,
    clock_jumps: int | None = None,
    antenna_offset_m: tuple[float, float, float] | None = None,
    receiver_antex: bool = True,
) -> list[Path]:
    """Write a folder `output`/<date> for each day, and return them. None is ever overwritten.

    `step_s` is the time between observations, by default the mission's own. `products` is "final"
    or "real-time". `gnss_days` and `leo_orbits` are real files to use in place of made-up
    constellations and tracks. The four counts are for each day; None is one now and then.
    """
    if days < 1:
        raise InputError(f"the number of days must be 1 or more, not {days}")
    try:
        first = datetime.date.fromisoformat(start) if isinstance(start, str) else start
    except ValueError:
        raise InputError(f"{start!r} is not a date such as 2023-03-01") from None
    loaded = load_mission(Path(mission))
    options = Options(
        start=first,
        interval_s=step_s,
        products=products,
        gnss_days=tuple(as_paths(gnss_days)),
        leo_orbits=tuple(as_paths(leo_orbits)),
        manoeuvres=manoeuvres,
        faulty_ephemerides=faulty_ephemerides,
        gaps=gaps,
        clock_jumps=clock_jumps,
        antenna_offset_m=antenna_offset_m,
        receiver_antex=receiver_antex,
    )
    return [
        simulate_day(loaded, Path(output), seed=seed, day=day, options=options)
        for day in track(range(days), "Simulating days")
    ]
