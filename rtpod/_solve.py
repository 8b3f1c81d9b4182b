"""Files in, an orbit out."""

import datetime
import warnings
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from firmware_py.network import Network
from gnss_io.arrays import Integers, Table
from gnss_io.attitude.check import check_attitude
from gnss_io.errors import InputError, InputWarning
from gnss_io.gps_time import format_time, to_datetime64
from gnss_io.inputs import Inputs, PathLike, Paths, as_paths, stream_observations
from gnss_io.orbits.orbit import Orbit
from gnss_io.playback.antenna_sources import settle_antenna
from gnss_io.playback.configuration import Configuration, StreamOptions
from gnss_io.playback.input_checks import warn_of_systems
from gnss_io.playback.playback import Playback
from gnss_io.playback.products import PRODUCT_KINDS, products_beside
from gnss_io.playback.receiver_antenna import warn_of_antenna
from gnss_io.playback.rows import ROW, blank_rows, rows_of
from gnss_io.playback.shortfalls import warn_of_satellites, warn_of_uncorrected_spans
from gnss_io.playback.signals import (
    NO_OBSERVATIONS,
    Tracking,
    merge_any_observations,
    merge_observations,
    warn_of_interval,
)
from gnss_io.reading.source import FileKind
from gnss_io.state import State
from hil_tests.simulator.simulated import warn_of_joined_days
from recursive_ls.choices import Prior
from recursive_ls.feature_names import FEATURE_NAMES
from recursive_ls.models.gravity import MAX_DEGREE
from recursive_ls.status import FIRST_NOT_A_STEP, LAST_WITH_POSITION, Status
from rtpod._diagnosis import diagnose
from rtpod._models import AUTO, choose_network
from rtpod._rows import STATUS_NAMES, Notices, estimates_of, flag_names

_MOST_STEPS = 10_000_000
_OUTPUT_STEP_RANGE_S = (0.01, 86_400.0)


def solve(
    inputs: Paths,
    *,
    mission: PathLike,
    ephemeris: str,
    systems: str | None = None,
    prior: str = "orbit",
    step_s: float = 30.0,
    model: PathLike | None = AUTO,
    warm_start: State | PathLike | None = None,
    gravity_degree: int = MAX_DEGREE,
    output_step_s: float | None = None,
    date: str | datetime.date | None = None,
    ssr_reference: str = "apc",
) -> Orbit:
    """Determine an orbit from GNSS observations, forward in time.

    Each position uses only the observations up to its own time, as it would on board. Precise
    orbit, clock and attitude files are read ahead, to interpolate them.

    Args:
        inputs: One path or several, of files and folders in any order. They hold the observations,
            as RINEX or as a receiver's recording, and the GNSS products. Each file is recognised by
            its content.
        mission: The satellite, as a preset's name such as "grace-a" or as a mission file in TOML.
        ephemeris: "broadcast" uses navigation messages. "precise" uses SP3 and clock files with
            their ANTEX file, or a stream of corrections.
        systems: "G" for GPS, "E" for Galileo, or "GE" for both. None takes the mission's.
        prior: The source of the a-priori position. "orbit" is the reduced-dynamic filter's
            prediction, and "code" is the pseudorange solution, which uses no dynamics.
        step_s: The time between solutions, from 0.1 to 300 s.
        model: A .tflite file from `train`, or None for no correction. "auto" takes the shipped
            model that fits, if there is one.
        warm_start: A `State` or its TOML file, from the hour before the first epoch. It needs the
            prior "orbit". None is a cold start.
        gravity_degree: The degree and order of the reduced-dynamic filter's gravity field, from 20
            to 120. A lower one is faster and less accurate.
        output_step_s: Gives a row at every multiple of this interval, from 0.01 to 86,400 s. The
            reduced-dynamic filter gives the position between steps and in outages. None gives a row
            for each step.
        date: Any day within three days of the start of a recording that carries no full date, such
            as "2024-05-01".
        ssr_reference: The point that RTCM and IGS corrections refer to. "apc" is the GNSS antenna's
            phase centre, and "com" is the centre of mass.

    Returns:
        The orbit, with its rows from the first observation to the last, solved or not.

    Raises:
        InputError: An argument is out of range, a named file cannot be read, the observations or
            the products for their time are missing, or the model was trained for other choices.

    Warns:
        InputWarning: Some input was dropped, guessed or stale, or the engine found a fault in it.
    """
    configuration = Configuration.parse(mission, ephemeris, systems, prior, step_s, gravity_degree)
    output_step_ns = parse_output_step(output_step_s, configuration)
    stream = StreamOptions.parse(date, ssr_reference)
    network = choose_network(model, configuration)
    paths = as_paths(inputs)
    tracking, files = read_run(paths, configuration, stream)
    files, configuration = with_settled_antenna(tracking, files, configuration)
    playback = new_playback(tracking, files, configuration, network, stream)
    warn_of_joined_days(paths)
    if warm_start is not None:
        playback.start_from(warm_start)
    if output_step_ns:
        first_ns, last_ns = tracking.epoch_ns[[0, -1]].tolist()
        check_count(first_ns, last_ns, output_step_ns)
        playback.start_output(output_step_ns, first_ns)
    chunks = playback.play(tracking)
    tracking = replace(
        tracking, rows=tracking.rows[:0].copy()
    )  # so that they go with the last chunk
    rows = gather_steps(chunks, tracking, playback)
    Notices().note(rows)
    warn_of_shortfalls(rows, tracking, playback)
    diagnose(rows, playback.runtime.engine)
    if output_step_ns:
        rows = output_rows(rows, playback.outputs, output_step_ns)
    return replace(as_orbit(rows, playback), estimates=estimates_of(playback))


def parse_output_step(output_step_s: float | None, configuration: Configuration) -> int | None:
    """In nanoseconds, but a whole number of microseconds, which every format can hold."""
    if output_step_s is None:
        return None
    low_s, high_s = _OUTPUT_STEP_RANGE_S
    if not low_s <= output_step_s <= high_s:
        raise InputError(
            f"the output step must be {low_s:g} to {high_s:g} s, not {output_step_s:g}"
        )
    step_ns = 1000 * round(output_step_s * 1e6)
    if configuration.prior != Prior.ORBIT and step_ns % configuration.step_ns:
        cause = (
            "with --prior code the reduced-dynamic filter does not run, so the rows between steps "
            "have no position"
        )
        warnings.warn(cause, InputWarning, stacklevel=3)
    return step_ns


def output_rows(steps: Table, outputs: list[Table], step_ns: int) -> Table:
    """The filter's states at the output step, with the steps that fall on them."""
    if not outputs:
        raise InputError(
            f"no multiple of the output step, {step_ns * 1e-9:g} s, is in the observations' span"
        )
    return with_steps(rows_of(np.concatenate(outputs)), steps)


def with_steps(rows: Table, steps: Table) -> Table:
    """A step's own row stands if it has a position, or can say why there is none."""
    step = np.searchsorted(steps["time_ns"], rows["time_ns"]).clip(max=len(steps) - 1)
    stands = (steps["status"][step] <= LAST_WITH_POSITION) | (rows["status"] > LAST_WITH_POSITION)
    stands &= steps["time_ns"][step] == rows["time_ns"]
    rows[stands] = steps[step[stands]]
    return rows


def as_orbit(steps: Table, playback: Playback) -> Orbit:
    """Of a whole run."""
    orbit = orbit_of_rows(steps, playback)
    if not orbit.solved.any():
        commonest = STATUS_NAMES[np.bincount(steps["status"]).argmax().item()]
        warnings.warn(f"no step has a position; most have the status {commonest}", InputWarning, 3)
    return orbit


def orbit_of_rows(steps: Table, playback: Playback) -> Orbit:
    codes, rows = np.unique(steps["status"], return_inverse=True)
    bits = np.where(steps["status"] <= LAST_WITH_POSITION, steps["flag_bits"], 0)
    patterns, pattern = np.unique(bits, return_inverse=True)
    return Orbit(
        time=to_datetime64(steps["time_ns"]),
        status=np.array([STATUS_NAMES[code] for code in codes.tolist()], str)[rows],
        position_m=steps["position_m"],
        kinematic_m=steps["kinematic_m"],
        features=dict(zip(FEATURE_NAMES, steps["features"].T, strict=True)),
        attitude_measured=steps["attitude_measured"],
        point=playback.point,
        sp3_id=playback.configuration.mission.sp3_id,
        velocity_m_s=steps["velocity_m_s"],
        sigma_m=steps["sigma_m"],
        flags=np.array([flag_names(one) for one in patterns.tolist()], str)[pattern],
    )


def set_up(
    files: Inputs, configuration: Configuration, network: Network | None
) -> tuple[Tracking, Playback]:
    """As `solve` does, from files that have been read."""
    tracking = merge_observations(files.observations, configuration.systems)
    files, configuration = with_settled_antenna(tracking, files, configuration)
    return tracking, new_playback(tracking, files, configuration, network)


def with_settled_antenna(
    tracking: Tracking, files: Inputs, configuration: Configuration
) -> tuple[Inputs, Configuration]:
    """Copies that hold the receiver's antenna for these observations' dates and header."""
    span_ns = tracking.epoch_ns[[0, -1]].tolist()
    mission, antennas = settle_antenna(
        configuration.mission, files.antennas, tracking.antenna, span_ns
    )
    return replace(files, antennas=antennas), replace(configuration, mission=mission)


def read_run(
    paths: Paths, configuration: Configuration, stream: StreamOptions
) -> tuple[Tracking, Inputs]:
    """The observations, from RINEX files or else from recordings, and the products for them."""
    files, kinds = Inputs(), {FileKind.RECORDING, *PRODUCT_KINDS[configuration.ephemeris]}
    observations = stream_observations(paths, kinds, files)
    tracking = merge_any_observations(observations, configuration.systems)
    if files.recordings:
        from gnss_io.playback.feed import make_feed  # the decoders take time to import

        if not files.orbits:
            files.read_spare_navigation()
        feed = make_feed(files, tracking.epoch_ns if tracking else None, stream.date_ns)
        files.recordings = []
        if tracking:
            tracking = replace(tracking, feed=feed)
        elif feed and len(feed.epoch_ns):
            tracking = Tracking.of_feed(feed)
        else:
            raise InputError(f"{NO_OBSERVATIONS}, and its recordings hold no observations")
    if tracking is None:
        raise InputError(NO_OBSERVATIONS)
    if tracking.feed:
        kind = configuration.ephemeris
        files = products_beside(tracking, files, kind, stream.is_of_centre_of_mass)
    return tracking, files


def new_playback(
    tracking: Tracking,
    files: Inputs,
    configuration: Configuration,
    network: Network | None,
    stream: StreamOptions | None = None,
) -> Playback:
    """Checked against the observations."""
    playback = Playback(configuration, files, network, stream if tracking.feed else None)
    playback.check(tracking)
    warn_of_interval(tracking)
    warn_of_systems(tracking, configuration.systems)
    warn_of_antenna(configuration.mission, files.antennas, configuration.prior)
    return playback


def warn_of_shortfalls(steps: Table, tracking: Tracking, playback: Playback) -> None:
    """After a run."""
    if tracking.feed:
        playback.reception.warn_of_losses(of_decoders=False)
        warn_of_satellites(playback.tally, playback.awaits_corrections)
    warn_of_uncorrected_spans(steps)


def solve_steps(tracking: Tracking, playback: Playback) -> Table:
    """A ROW for every step from the first observation to the last."""
    return gather_steps(playback.play(tracking), tracking, playback)


def gather_steps(chunks: Iterable[Table], tracking: Tracking, playback: Playback) -> Table:
    """The same, from the ROW of each epoch."""
    step_ns = playback.configuration.step_ns
    solved, count = np.empty(len(tracking.epoch_ns), ROW), 0  # Unused pages cost nothing.
    for chunk in chunks:
        steps = chunk[chunk["status"] < FIRST_NOT_A_STEP]
        solved[count : count + len(steps)] = steps
        count += len(steps)
    solved = solved[:count]
    if not count:
        raise InputError(f"no observation epoch falls on a step of {step_ns * 1e-9:g} s")
    if playback.attitude is not None:
        has_position = solved["status"] <= LAST_WITH_POSITION
        names = "time_ns", "attitude_measured", "kinematic_m"  # a seventh of each record
        check_attitude(playback.attitude, {name: solved[name][has_position] for name in names})
    return _with_missing_steps(solved, tracking.epoch_ns, step_ns)


def _with_missing_steps(solved: Table, epoch_ns: Integers, step_ns: int) -> Table:
    """A step's time is when it was due, or later but before the next."""
    number = solved["time_ns"] // step_ns
    first = min(int(number.min()), -(-int(epoch_ns[0]) // step_ns))
    last = max(int(number.max()), int(epoch_ns[-1]) // step_ns)
    first_ns, count = first * step_ns, last - first + 1
    check_count(first_ns, last * step_ns, step_ns)
    steps = blank_rows(count)
    steps["time_ns"] = first_ns + step_ns * np.arange(count)
    steps["status"] = Status.NO_OBSERVATIONS
    steps[number - first] = solved
    return steps


def check_count(first_ns: int, last_ns: int, step_ns: int) -> None:
    if (last_ns - first_ns) // step_ns >= _MOST_STEPS:
        raise InputError(
            f"the observations run from {format_time(first_ns)} to {format_time(last_ns)}, "
            f"over {_MOST_STEPS:,} steps. Solve them in parts."
        )
