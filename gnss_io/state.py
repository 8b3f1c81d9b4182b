"""A state for a warm start, as the ground uplinks it."""

import re
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path

import numpy as np

from firmware_py.link_format import LEO_RADIUS_M, LEO_SPEED_M_S, STATE_SIGMAS
from gnss_io.errors import InputError
from gnss_io.gps_time import FIRST_YEAR, LAST_YEAR, from_datetime64
from gnss_io.reading.toml_table import TomlTable
from recursive_ls.compiler.records import allocate
from recursive_ls.estimators.orbit_filter import OrbitState

FORMAT_VERSION = 1
_EXTENDED_TIME = re.compile(r"\d{4}-\d\d-\d\d([T ][\d:.]+)?")


@dataclass(frozen=True, kw_only=True)
class State:
    """A known state of the satellite's centre of mass, for a warm start of `solve` or `Solver`.

    They raise `InputError` unless it is a state in low Earth orbit from the hour before the first
    epoch. If it does not fit the observations, they warn and start cold.
    """

    time: np.datetime64
    """The GPS time at which the state holds."""
    position_m: tuple[float, float, float]
    """The Earth-fixed position in metres."""
    velocity_m_s: tuple[float, float, float]
    """The Earth-fixed velocity in m/s."""
    position_sigma_m: float = 0.05
    """One sigma of each axis of the position, in metres."""
    velocity_sigma_m_s: float = 1e-4
    """One sigma of each axis of the velocity, in m/s."""


class _TimeError(ValueError):
    """Its text completes a sentence that starts with the time's name."""


def _gps_time(given: object) -> np.datetime64:
    """NumPy alone would shift a time that has a zone, and take 20070321 for a year."""
    example = 'a time such as "2007-03-21T00:00:00"'
    try:
        if isinstance(given, str):  # NumPy keeps the nanoseconds
            text = given.strip()
            is_extended = _EXTENDED_TIME.fullmatch(text)
            given = np.datetime64(text) if is_extended else datetime.fromisoformat(text)
    except ValueError:
        raise _TimeError(f"must be {example}") from None
    if isinstance(given, datetime) and given.tzinfo is not None:
        raise _TimeError(f"has a zone, which GPS time has not: it must be {example}")
    if isinstance(given, date | np.datetime64):
        time = np.datetime64(given)
        if np.datetime64(f"{FIRST_YEAR}") <= time.astype("M8[Y]") <= np.datetime64(f"{LAST_YEAR}"):
            return time
    raise _TimeError(f"must be {example}")


def read_state(path: Path) -> State:
    table = TomlTable.read(path)
    if table.get("format_version", int, 1) != FORMAT_VERSION:
        raise table.error("format_version", f"is not {FORMAT_VERSION}, which this release reads")
    try:
        time = _gps_time(table.get("time_gps", object))
    except _TimeError as error:
        raise table.error("time_gps", str(error)) from None
    state = State(
        time=time,
        position_m=table.vector("position_m", LEO_RADIUS_M[1]),
        velocity_m_s=table.vector("velocity_m_s", LEO_SPEED_M_S[1]),
        position_sigma_m=table.number("position_sigma_m", *STATE_SIGMAS, State.position_sigma_m),
        velocity_sigma_m_s=table.number(
            "velocity_sigma_m_s", *STATE_SIGMAS, State.velocity_sigma_m_s
        ),
    )
    table.refuse_unknown_keys()
    return state


def state_record(state: State) -> OrbitState:
    for name, (low, high) in (("position_m", LEO_RADIUS_M), ("velocity_m_s", LEO_SPEED_M_S)):
        vector = getattr(state, name)
        if np.shape(vector) != (3,) or not low <= np.linalg.norm(vector) <= high:
            raise InputError(
                f"the state's {name} is not a LEO's, {low:g} to {high:g} long: {vector}"
            )
    sigmas = state.position_sigma_m, state.velocity_sigma_m_s
    if not all(STATE_SIGMAS[0] <= sigma <= STATE_SIGMAS[1] for sigma in sigmas):
        raise InputError("the state's sigmas must be from {:g} to {:g}".format(*STATE_SIGMAS))
    record = allocate(OrbitState)
    try:
        record.time_ns = from_datetime64(_gps_time(state.time))
    except _TimeError as error:
        raise InputError(f"the state's time {error}") from None
    record.position_m[:], record.velocity_m_s[:] = state.position_m, state.velocity_m_s
    record.position_sigma_m, record.velocity_sigma_m_s = sigmas
    return record
