"""Simulated days, written as ordinary files."""

import datetime
from collections.abc import Callable, Iterable
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any

from gnss_io.atomic import write_atomically
from gnss_io.errors import InputError
from gnss_io.inputs import PathLike, Paths, as_paths
from gnss_io.mission import Mission, load_mission
from gnss_io.reading.source import reading
from hil_tests import simulator
from hil_tests.simulator import Options, simulate_day
from hil_tests.simulator.correction_service import Service
from hil_tests.simulator.day_stream import day_stream, read_day
from hil_tests.simulator.environment import nth_date
from hil_tests.simulator.options import DEFAULT_START, whole_number
from hil_tests.simulator.real_track import RealTrack
from rtpod._campaign.kept import RECORDS, digest_files, make_folder, make_once, source_digest
from rtpod._campaign.runner import Campaign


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
    signals: str = "mission",
    ionosphere: str = "varied",
    antenna_heating_m: float = 0.0,
    stream: PathLike | None = None,
    corrections: str | None = None,
    latency_s: float | None = None,
    update_intervals_s: tuple[int, int] | None = None,
    dropouts_s: Iterable[tuple[float, float]] = (),
    ssr_reference: str | None = None,
    workers: int | None = 1,
    scheduler: str | None = None,
) -> list[Path]:
    """Simulate days of GNSS data, and write each as ordinary files with its true orbit.

    The days join up, unless they are made from real days that do not. No day is overwritten. One
    that is there already is kept if it was made in the same way.

    Args:
        output: The folder to write to. Each day gets a folder in it that is named by its date.
        mission: The satellite, as a preset's name such as "grace-a" or as a mission file in TOML.
        days: The number of days.
        seed: The seed of the random numbers. The same seed gives the same files.
        start: The date of the first day. None is 2023-03-01, or the first whole day of
            `leo_orbits`.
        step_s: The time between observations, which is 1, 2, 3, 5, 6, 10, 15, 20, 30 or 60 s. None
            takes the mission's.
        products: The quality of the precise orbits and clocks, "final" or "real-time".
        gnss_days: Real navigation and SP3 files or folders, whose GNSS orbits and errors are used.
        leo_orbits: Files or folders of a real orbit to fly along.
        manoeuvres: The number of manoeuvres on each day, up to 24. It cannot be used with
            `leo_orbits`.
        faulty_ephemerides: The number of times on each day, up to 24, that a GNSS satellite's
            ephemeris is wrong although it is marked healthy.
        gaps: The number of gaps in the observations on each day, up to 24. None is about one in two
            days.
        clock_jumps: The number of jumps of the receiver's clock on each day, up to 24. None is
            about one in two days.
        antenna_offset_m: The true phase centre offset from the centre of mass, in metres in the
            body frame. None is near the mission's.
        receiver_antex: Whether each day's ANTEX file holds a calibration of the receiver's antenna.
        signals: What the receiver tracks. "mission" is the mission's own signals, "l1" is
            pseudorange and carrier phase on one band, and "l1-pseudorange" has no carrier phase.
            "l1-l5" and "e1-e5b" have another second band.
        ionosphere: "varied" follows the simulated solar activity, and "solar-maximum" is strong
            throughout.
        antenna_heating_m: Plants an error for a network to learn: the antenna moves by about so
            many metres when the Sun shines on it from the side.
        stream: A folder to write each day to as one RTCM 3 recording too, such as 2023-03-01.rtcm3.
        corrections: Adds state space (SSR) corrections to that recording. They add no error
            ("exact"), or the errors of the CNES service ("cnes") or of Galileo's High Accuracy
            Service ("has").
        latency_s: The seconds from a correction's epoch to its arrival. None is 5.
        update_intervals_s: The seconds between orbit corrections, and between clock corrections.
            None is 30 and 5.
        dropouts_s: The times when no corrections arrive. Each is a start after midnight and a
            length, in seconds.
        ssr_reference: The point that the corrections refer to. "com" is the centre of mass, and
            "apc" or None is the GNSS antenna's phase centre.
        workers: The number of processes. None is one for each core. With more than one, the calling
            script needs the guard `if __name__ == "__main__"`.
        scheduler: The address of a Dask cluster's scheduler, to run the days there.

    Returns:
        The folder of each day, in time order.

    Raises:
        InputError: An argument is invalid, or a day failed or exists with other settings. The other
            days are finished first.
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
        gnss_days=tuple(path.absolute() for path in as_paths(gnss_days)),
        leo_orbits=tuple(path.absolute() for path in as_paths(leo_orbits)),
        manoeuvres=manoeuvres,
        faulty_ephemerides=faulty_ephemerides,
        gaps=gaps,
        clock_jumps=clock_jumps,
        antenna_offset_m=antenna_offset_m,
        receiver_antex=receiver_antex,
        signals=signals,
        ionosphere=ionosphere,
        antenna_heating_m=antenna_heating_m,
    )
    service = _service(corrections, latency_s, update_intervals_s, dropouts_s, ssr_reference, seed)
    if service and stream is None:
        raise InputError("corrections are written into a stream: give --stream a folder")
    with Campaign(workers, scheduler) as campaign:
        tasks = simulation_tasks(loaded, Path(output), seed, range(days), options)
        dates = campaign.run("Simulating days", tasks)
        if stream is not None:
            days_at, folder = Path(output).absolute(), make_folder(Path(stream))
            streams = {
                f"{date}.rtcm3": partial(_write_stream, days_at / date, folder, service)
                for date in dates
            }
            campaign.run("Writing streams", streams)
    campaign.raise_failures()
    return [Path(output) / date for date in dates]


def _service(
    quality: str | None,
    latency_s: float | None,
    intervals_s: tuple[int, int] | None,
    dropouts_s: Iterable[tuple[float, float]],
    reference: str | None,
    seed: int,
) -> Service | None:
    if reference not in (None, "apc", "com"):
        raise InputError(f"the corrections' reference point must be apc or com, not {reference!r}")
    chosen: dict[str, Any] = {
        "latency_s": latency_s,
        "orbit_interval_s": intervals_s and intervals_s[0],
        "clock_interval_s": intervals_s and intervals_s[1],
        "dropouts_s": tuple(dropouts_s) or None,
        "centre_of_mass": reference and reference == "com",
    }
    chosen = {name: value for name, value in chosen.items() if value is not None}
    if quality is None and chosen:
        raise InputError("a latency, intervals, dropouts or a reference point need --corrections")
    return None if quality is None else Service(quality=quality, seed=seed, **chosen)


def _write_stream(day: Path, folder: Path, service: Service | None) -> Path:
    content, path = day_stream(read_day(day), service), folder / f"{day.name}.rtcm3"
    with reading(path):
        if path.exists() and path.read_bytes() != content:
            raise InputError("exists, and differs. Remove it, or choose another folder.", path)
    write_atomically(path, content)
    return path


def simulation_tasks(
    mission: Mission, output: Path, seed: int, days: range, options: Options
) -> dict[str, Callable[[], Path]]:
    """By date, a campaign's task that gives that day's folder."""
    seed = whole_number("seed", seed)
    first = options.start or (
        RealTrack(options.leo_orbits, mission.sp3_id).dates[0]
        if options.leo_orbits
        else DEFAULT_START
    )
    dates = {day: nth_date(first, day).isoformat() for day in days}
    settings = asdict(options) | {
        "mission": asdict(mission),
        "simulator": source_digest(simulator),
        "seed": seed,
        "start": first,
        "interval_s": options.interval_s or mission.flight.interval_s,
        "gnss_days": digest_files(options.gnss_days),
        "leo_orbits": digest_files(options.leo_orbits),
    }
    output = make_folder(output)
    states = output / RECORDS / f"states-{source_digest(simulator)[:16]}"
    make = partial(_make_day, mission, seed, options, states)
    return {
        date: partial(make_once, output / date, settings, partial(make, day))
        for day, date in dates.items()
    }


def _make_day(
    mission: Mission, seed: int, options: Options, states: Path, day: int, folder: Path
) -> None:
    simulate_day(mission, folder.parent, seed=seed, day=day, options=options, states=states)
