"""The runtime, fed one epoch at a time."""

import datetime
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from gnss_io.arrays import Table
from gnss_io.errors import InputError, InputWarning
from gnss_io.gps_time import to_datetime64
from gnss_io.inputs import Inputs, PathLike, Paths, read_inputs
from gnss_io.orbits.orbit import Estimates, Orbit
from gnss_io.playback.antenna_sources import settle_antenna
from gnss_io.playback.configuration import Configuration, StreamOptions
from gnss_io.playback.input_checks import warn_of_messages
from gnss_io.playback.playback import Playback
from gnss_io.playback.products import PRODUCT_KINDS, check_antennas, ephemeris_uplink
from gnss_io.playback.receiver_antenna import warn_of_antenna
from gnss_io.playback.rows import rows_of
from gnss_io.playback.signals import merge_observations, signal_names, signals_number
from gnss_io.reading.source import FileKind
from gnss_io.satellites import SATELLITE_IDS
from gnss_io.state import State
from recursive_ls.choices import EphemerisKind
from recursive_ls.compiler.records import allocate_array
from recursive_ls.constants import MAX_TRACKED, SATELLITES_PER_SYSTEM, SYSTEM_COUNT, SYSTEM_LETTERS
from recursive_ls.feature_names import FEATURE_NAMES
from recursive_ls.measurements.observations import EPOCH, HALF_CYCLE, LOST_LOCK, OTHER_BAND
from recursive_ls.measurements.signal_types import CODES, PHASES
from recursive_ls.models.gravity import MAX_DEGREE
from recursive_ls.navigation import NAVIGATION, ReferenceFrame
from recursive_ls.status import FIRST_NOT_A_STEP, LAST_WITH_POSITION, Status
from rtpod._models import AUTO, choose_network
from rtpod._rows import STATUS_NAMES, Notices, estimates_of, flag_names
from rtpod._solve import orbit_of_rows, parse_output_step, with_steps

_FIRST_YEAR, _LAST_YEAR = 1981, 2199
_GPS_EPOCH_NS = int(to_datetime64(0).item())  # after NumPy's own, 1970
_NANOSECONDS = np.dtype("M8[ns]")
_FIRST_NS, _END_NS = np.array([f"{_FIRST_YEAR}", f"{_LAST_YEAR + 1}"], _NANOSECONDS).tolist()
_SOURCES = ("receiver", "corrections")  # in the order of their numbers
_FRAMES = {frame.name.lower(): frame.value for frame in ReferenceFrame}


@dataclass(frozen=True)
class Observation:
    """One satellite's measurements at one epoch.

    The bands are GPS L1 and L2, or Galileo E1 and E5a, or the first of these alone. For example,
    `Observation("G05", (2.1e7,), ())` is L1's pseudorange alone. `signals` may name L5 or E5b as
    the second band. Use the same second band for all satellites of a system.
    """

    satellite: str
    """The RINEX id, such as "G05" or "E11". Satellites of other systems are ignored."""
    code_m: tuple[float, ...]
    """One or two pseudoranges in metres, by band. NaN stands for a missing value."""
    phase_cycles: tuple[float, ...]
    """Up to two carrier phases in cycles, by band. As in RINEX, they grow with the range."""
    _: KW_ONLY
    lost_lock: bool = False
    """Whether the receiver has lost lock since the last epoch, which restarts the ambiguity."""
    signals: tuple[str, ...] = ()
    """The RINEX 3 types of the pseudoranges and then of the carrier phases, such as "C1C".

    If empty, each value counts as of its band's preferred signal. A change restarts the ambiguity.
    """
    half_cycle: bool = False
    """Whether a carrier phase may be half a cycle off. A change restarts the ambiguity."""


@dataclass(frozen=True)
class Epoch:
    """What a receiver measured at one time, for `Solver.feed`."""

    time: np.datetime64
    """The time tag in GPS time, by the receiver's clock, as in RINEX."""
    observations: Sequence[Observation]
    """One for each tracked satellite. The first 32 of the systems in use are taken."""
    _: KW_ONLY
    attitude: tuple[float, float, float, float] | None = None
    """The unit quaternion from the body frame to the Earth-fixed frame, with the scalar last.

    If None, an attitude file among the products is used, or else the mission's nominal attitude.
    """


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """One step's result from a `Solver`, like one row of an `Orbit`. What is not known is NaN."""

    time: np.datetime64
    """The GPS time at which the position holds."""
    status: str
    """As in `Orbit.status`, or "out_of_order" for an ignored epoch that is not after the last."""
    position_m: NDArray[np.float64]
    """(3,) The final Earth-fixed position in metres, of the point that `Solver.point` names."""
    kinematic_m: NDArray[np.float64]
    """(3,) The Earth-fixed kinematic position in metres, before any correction."""
    features: Mapping[str, float]
    """The 23 features by name, as in `Orbit.features`."""
    attitude_measured: bool
    """False if the mission's nominal attitude was used."""
    velocity_m_s: NDArray[np.float64] = field(default_factory=lambda: np.full(3, np.nan))
    """(3,) The Earth-fixed velocity in m/s."""
    sigma_m: NDArray[np.float64] = field(default_factory=lambda: np.full(3, np.nan))
    """(3,) One sigma of `position_m` in metres: radial, along-track and cross-track."""
    flags: str = ""
    """The names of the flags that are set, separated by spaces, as in `Orbit.flags`."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Navigation:
    """The reduced-dynamic filter's state from `Solver.state_at`. What is not known is NaN."""

    time: np.datetime64
    """The GPS time that was asked for."""
    status: str
    """One of "propagated", "coasting" and "no_state".

    The filter is coasting if it has missed a fit, as in an outage. It has no state if it has had no
    fit within six hours of this time.
    """
    position_m: NDArray[np.float64]
    """(3,) The position in metres, in the frame that was asked for."""
    velocity_m_s: NDArray[np.float64]
    """(3,) The velocity in m/s, in the same frame."""
    sigma_m: NDArray[np.float64]
    """(3,) One sigma of the position in metres: radial, along-track and cross-track.

    In the inertial frame it includes the uncertainty of the Earth's orientation. An error of 1 ms
    in UT1 makes 0.5 m, so it grows with the age of the Earth orientation table.
    """
    flags: str
    """The names of the flags that are set, separated by spaces, as in `Orbit.flags`."""


class Solver:
    """The onboard runtime, which takes epochs or a receiver's bytes as they come.

    It runs the same compiled code as `solve`, and gives the same numbers. Unlike `solve`, it reads
    no RINEX header for the antenna's position, and it prefers SP3 and bias files to a stream's
    corrections.

    Args:
        products: One path or several, of files and folders with the GNSS products. Observation
            files among them are not read. It may be empty if the bytes bring the ephemerides.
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
        output_step_s: Keeps a row at every multiple of this interval, from 0.01 to 86,400 s, for
            `take_orbit`. It does not change what `feed` and `feed_bytes` return.
        date: Any day within three days of the start of a recording that carries no full date, such
            as "2024-05-01".
        ssr_reference: The point that RTCM and IGS corrections refer to. "apc" is the GNSS antenna's
            phase centre, and "com" is the centre of mass.

    Raises:
        InputError: An argument is out of range, a named file cannot be read, or the model was
            trained for other choices.

    Warns:
        InputWarning: Some input was dropped, guessed or stale. Each method that takes input warns
            too.
    """

    def __init__(
        self,
        products: Paths,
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
    ) -> None:
        configuration = Configuration.parse(
            mission, ephemeris, systems, prior, step_s, gravity_degree
        )
        output_step_ns = parse_output_step(output_step_s, configuration)
        network = choose_network(model, configuration)
        self._kinds = PRODUCT_KINDS[configuration.ephemeris]
        files = read_inputs(products, self._kinds)
        stream = StreamOptions.parse(date, ssr_reference)
        configuration = _with_settled_antenna(configuration, files, stream.date_ns)
        self._playback = Playback(configuration, files, network, stream)
        self._stream, self._has_bytes, self._has_epochs = stream, False, False
        if warm_start is not None:
            self._playback.start_from(warm_start)
        warn_of_antenna(configuration.mission, files.antennas, configuration.prior)
        self._warn_of_messages(files)
        self._notices = Notices()
        self._steps: list[Table] | None = None  # those that `take_orbit` has yet to take
        if output_step_ns:
            self._playback.start_output(output_step_ns)
            self._steps = []

    @property
    def point(self) -> str:
        """The point of the satellite that the positions are of, as in `Orbit.point`."""
        return self._playback.point

    @property
    def estimates(self) -> Estimates | None:
        """The antenna offset and the pole as of now. None while the filter is not running."""
        return estimates_of(self._playback)

    def add_products(self, products: Paths) -> None:
        """Take more GNSS products, such as the next day's, without starting again.

        Args:
            products: One path or several, of files and folders.

        Raises:
            InputError: A named file cannot be read, or precise orbits have no ANTEX file.
        """
        files = read_inputs(products, self._kinds)
        if files.antennas:
            now_ns = int(self._playback.runtime.engine.fix.time_ns) or self._stream.date_ns
            _with_settled_antenna(self._playback.configuration, files, now_ns)
        self._playback.add_products(files)
        self._warn_of_messages(files)

    def feed(self, epoch: Epoch) -> Solution | None:
        """Process one epoch. Feed those between steps too, so that cycle slips are found.

        Args:
            epoch: The next epoch, from `read_epochs` or built from a receiver's own values.

        Returns:
            The solution, or None if the epoch is between two steps.

        Raises:
            InputError: The epoch is malformed, the solver has no ephemerides, or the warm start is
                not from the hour before the first epoch.
        """
        packed = _pack(epoch, self._playback.configuration.systems)
        if not (self._has_bytes or self._has_epochs):
            self._check_ephemerides()
        self._has_epochs = True
        return next(iter(self._solutions(self._playback.run(packed))), None)

    def feed_bytes(
        self, data: bytes, *, source: str = "receiver", ends: bool = False
    ) -> list[Solution]:
        """Process the next bytes of an RTCM 3 or UBX stream, or of HAS pages in SBF.

        Args:
            data: Any number of bytes. They need not end with a whole message.
            source: "receiver" for the receiver's stream, which may hold corrections too.
                "corrections" is a second stream, whose observations are not used.
            ends: Whether the source has ended or broken off after these bytes.

        Returns:
            The solutions of the steps that these bytes complete, which may be none.

        Raises:
            InputError: An argument is invalid, or corrections to the centre of mass have no ANTEX
                file. Damaged bytes give only a warning.
        """
        from gnss_io.playback.feed import pieces_of_bytes  # the decoders take time to import

        if source not in _SOURCES:
            raise InputError(f"source must be {' or '.join(_SOURCES)}, not {source!r}")
        if not isinstance(data, bytes | bytearray | memoryview):
            raise InputError(f"the data must be bytes, not {type(data).__name__}")
        playback, data = self._playback, bytes(data)
        date_ns = None if self._has_bytes else self._stream.date_ns
        if not self._has_bytes and playback.awaits_corrections:
            check_antennas(playback.products, self._stream.is_of_centre_of_mass)
        self._has_bytes = True
        rows = playback.receive(
            pieces_of_bytes(_SOURCES.index(source), len(data), date_ns, ends), data
        )
        playback.reception.warn_of_losses(of_decoders=True)
        return self._solutions(rows)

    def take_orbit(self) -> Orbit:
        """Take the rows at the output step that have been completed since the last call.

        The solver keeps these rows until they are taken. They are those of `solve`, except that a
        row with neither a step nor a state has the status "no_state". An outage of over six hours
        gets no rows. After a wrong time tag that was ahead, the rows go back to the true time.

        Returns:
            An orbit of those rows, which may be none.

        Raises:
            InputError: The solver was made without `output_step_s`.
        """
        if self._steps is None:
            raise InputError("the solver keeps no rows unless it is given an output_step_s")
        playback = self._playback
        rows = rows_of(np.concatenate([allocate_array(NAVIGATION, 0), *playback.outputs]))
        if self._steps:
            steps = np.concatenate(self._steps)
            rows = with_steps(rows, steps[np.argsort(steps["time_ns"], kind="stable")])
        self._steps, playback.outputs = [], []
        return replace(orbit_of_rows(rows, playback), estimates=self.estimates)

    def state_at(self, time: np.datetime64, *, frame: str = "earth_fixed") -> Navigation:
        """Give the reduced-dynamic filter's state at any time. This changes no later solution.

        Args:
            time: A GPS time. There is a state within six hours of the filter's last fit, before or
                after it.
            frame: "earth_fixed", or "inertial" for the GCRF. The onboard precession and nutation
                are within 1.3 mas (4 cm) of IAU 2006/2000A from 2000 to 2050.

        Returns:
            The position, the velocity and the sigmas at that time.

        Raises:
            InputError: The frame is unknown, or the time is not a `numpy.datetime64` from 1981 to
                2199.
        """
        if frame not in _FRAMES:
            raise InputError(f"frame must be {' or '.join(_FRAMES)}, not {frame!r}")
        query = self._playback.query
        query.ask(_time_ns(time), _FRAMES[frame])
        status, flag_bits = query.status.item(), query.flag_bits.item()
        return Navigation(
            time=time,
            status=STATUS_NAMES[status],
            position_m=query.position_m.copy(),
            velocity_m_s=query.velocity_m_s.copy(),
            sigma_m=query.sigma_m.copy(),
            flags=flag_names(flag_bits) if status <= LAST_WITH_POSITION else "",
        )

    def _check_ephemerides(self) -> None:
        """At a first epoch that no bytes have come before."""
        playback = self._playback
        if not (len(playback.uplink.messages) or len(playback.uplink.orbits)):
            ephemeris_uplink(playback.products, playback.configuration.ephemeris)
        elif playback.awaits_corrections:
            cause = "with no SP3 file, broadcast ephemerides are used until corrections are fed"
            warnings.warn(cause, InputWarning, stacklevel=3)

    def _warn_of_messages(self, files: Inputs) -> None:
        """Of all in these files, since the satellites and times to come are not known."""
        configuration = self._playback.configuration
        if configuration.ephemeris == EphemerisKind.BROADCAST and files.navigation:
            queue = ephemeris_uplink(files, configuration.ephemeris).messages
            system = queue["record"]["message"]["satellite"] // SATELLITES_PER_SYSTEM
            is_used = self._playback.runtime.engine.settings.systems[system].astype(bool)
            warn_of_messages(queue[is_used], files.navigation)

    def _solutions(self, rows: Table) -> list[Solution]:
        rows = rows[rows["status"] != Status.BETWEEN_STEPS].view((np.record, rows.dtype))
        if len(rows):
            self._notices.note(rows)
            if self._steps is not None and len(steps := rows[rows["status"] < FIRST_NOT_A_STEP]):
                self._steps.append(steps)
        return [_as_solution(row) for row in rows]


def read_epochs(inputs: Paths) -> Iterator[Epoch]:
    """Read RINEX observation files as epochs for `Solver.feed`.

    Args:
        inputs: One path or several, of files and folders in any order. Only observations are read.

    Yields:
        Each epoch in time order, with the best signals of each GPS and Galileo satellite.

    Raises:
        InputError: A named file cannot be read, or there is no observation file. It is raised when
            the first epoch is asked for.

    Warns:
        InputWarning: Some observations were dropped, such as those of a file that is cut short.
    """
    files = read_inputs(inputs, {FileKind.OBSERVATION})
    tracking = merge_observations(files.observations, SYSTEM_LETTERS)
    for index, time in enumerate(to_datetime64(tracking.epoch_ns)):
        rows = tracking.rows[tracking.first_row[index] : tracking.first_row[index + 1]]
        observations = [
            Observation(
                SATELLITE_IDS[number],
                tuple(code_m.tolist()),
                tuple(phase_cycles.tolist()),
                lost_lock=bool(lock_bits & LOST_LOCK),
                signals=signal_names(
                    number // SATELLITES_PER_SYSTEM + SYSTEM_COUNT * bool(flags & OTHER_BAND),
                    signals,
                ),
                half_cycle=bool(lock_bits & HALF_CYCLE),
            )
            for number, signals, lock_bits, flags, code_m, phase_cycles in rows.tolist()
        ]
        yield Epoch(time, observations)


def _as_solution(row: Any) -> Solution:
    return Solution(
        time=to_datetime64(row.time_ns),
        status=STATUS_NAMES[row.status],
        position_m=row.position_m,
        kinematic_m=row.kinematic_m,
        features=dict(zip(FEATURE_NAMES, row.features.tolist(), strict=True)),
        attitude_measured=bool(row.attitude_measured),
        velocity_m_s=row.velocity_m_s,
        sigma_m=row.sigma_m,
        flags=flag_names(int(row.flag_bits)) * int(row.status <= LAST_WITH_POSITION),
    )


def _pack(epoch: Epoch, systems: str) -> Table:
    used = [
        one
        for one in epoch.observations
        if one.satellite in SATELLITE_IDS and one.satellite[0] in systems
    ]
    for one in epoch.observations:
        if not re.fullmatch(r"[A-Z]\d\d", str(one.satellite)):
            raise InputError(f"{one.satellite!r} is not a satellite's id, such as 'G05'")
    time_ns = _time_ns(epoch.time)
    packed = allocate_array(EPOCH, 1)
    packed["time_ns"], packed["count"] = time_ns, min(len(used), MAX_TRACKED)
    if epoch.attitude is not None:
        length = np.linalg.norm(epoch.attitude)
        if len(epoch.attitude) != 4 or not abs(length - 1.0) < 1e-3:
            raise InputError(f"the attitude {epoch.attitude} is not a unit quaternion")
        packed["attitude"], packed["has_attitude"] = np.divide(epoch.attitude, length), True
    for index, one in enumerate(used[:MAX_TRACKED]):
        number = SATELLITE_IDS.index(one.satellite)
        try:
            values = _on_both_bands(one.code_m), _on_both_bands(one.phase_cycles)
            signals, flags = _signals_number(number // SATELLITES_PER_SYSTEM, one)
            lock_bits = LOST_LOCK * bool(one.lost_lock) | HALF_CYCLE * bool(one.half_cycle)
            packed["observations"][0, index] = number, signals, lock_bits, flags, *values
        except (ValueError, TypeError) as error:
            raise InputError(
                f"{one} is not a tuple of pseudoranges and one of carrier phases, on known bands"
            ) from error
    return packed


def _time_ns(time: np.datetime64) -> int:
    if isinstance(time, np.datetime64) and time.dtype == _NANOSECONDS:  # the usual, and quick
        unix_ns = cast(int | None, time.item())
        if unix_ns is not None and _FIRST_NS <= unix_ns < _END_NS:
            return unix_ns - _GPS_EPOCH_NS
    # The year comes first, since a count of nanoseconds would wrap round in silence.
    day = time.astype("M8[D]").item() if isinstance(time, np.datetime64) else None
    if not _FIRST_YEAR <= getattr(day, "year", 0) <= _LAST_YEAR:
        raise InputError(f"a time must be a numpy.datetime64 after 1980, not {time!r}")
    return int(time.astype("M8[ns]").item()) - _GPS_EPOCH_NS


def _on_both_bands(values: Sequence[float]) -> tuple[float, ...]:
    if len(values) > 2 or np.ndim(values) != 1:
        raise ValueError
    return (*values, np.nan, np.nan)[:2]


def _signals_number(system: int, one: Observation) -> tuple[int, int]:
    """And OTHER_BAND or zero. A value that is not given counts as of its band's best signal."""
    if not one.signals:
        return 0, 0
    other = system + SYSTEM_COUNT
    is_other = not {*CODES[other][1], *PHASES[other][1]}.isdisjoint(one.signals)
    pair = other if is_other else system
    names = [choices[0] for choices in (*CODES[pair], *PHASES[pair])]
    given = [*range(len(one.code_m)), *range(2, 2 + len(one.phase_cycles))]
    for place, name in zip(range(4) if len(one.signals) == 4 else given, one.signals, strict=True):
        names[place] = name
    return signals_number(pair, names), OTHER_BAND * is_other


def _with_settled_antenna(
    configuration: Configuration, files: Inputs, date_ns: int | None
) -> Configuration:
    """Leave in `files` the receiver's ANTEX entry for their own time, or else for the date."""
    span_ns = files.ephemeris_span_ns() or ([date_ns, date_ns] if date_ns else None)
    if not span_ns:
        return configuration
    mission, files.antennas = settle_antenna(configuration.mission, files.antennas, None, span_ns)
    return replace(configuration, mission=mission)
