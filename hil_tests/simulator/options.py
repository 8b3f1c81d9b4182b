"""What a user may choose about simulated days."""

import os
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date, datetime
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from gnss_io.errors import InputError
from gnss_io.mission import LONGEST_OFFSET_M

DEFAULT_START = date(2023, 3, 1)
PRODUCT_LEVELS = ("final", "real-time")
SIGNALS = ("mission", "l1", "l1-pseudorange", "l1-l5", "e1-e5b")
IONOSPHERES = ("varied", "solar-maximum")
INTERVALS_S = (1, 2, 3, 5, 6, 10, 15, 20, 30, 60)
MOST_EVENTS = 24
_LARGEST_HEATING_M = 1.0


@dataclass(frozen=True, kw_only=True)
class Options:
    start: date | None = None
    """The date of day 0. None is the first whole day of `leo_orbits`, or else DEFAULT_START."""
    interval_s: float | None = None
    """Between observations. None is the mission's own."""
    products: str = "final"
    """How good the precise orbits and clocks are: "final" or "real-time"."""
    gnss_days: tuple[Path, ...] = ()
    """Files or folders of real broadcast messages and final orbits, taken in turn by day."""
    leo_orbits: tuple[Path, ...] = ()
    """Files or folders of a real LEO's orbit."""
    manoeuvres: int = 0
    faulty_ephemerides: int = 0
    gaps: int | None = None
    """Each of these counts is for one day. None is one now and then."""
    clock_jumps: int | None = None
    antenna_offset_m: tuple[float, float, float] | None = None
    """The true phase centre from the centre of mass, in the body frame, on every band."""
    receiver_antex: bool = True
    """Whether the day's ANTEX file holds a calibration of the receiver's antenna."""
    signals: str = "mission"
    """What the receiver tracks: one of SIGNALS."""
    ionosphere: str = "varied"
    """It follows the simulated solar activity, or is that of "solar-maximum" throughout."""
    antenna_heating_m: float = 0.0
    """How far sunlight moves the antenna: see `heating.py`. Nothing in the day's files says so."""

    def __post_init__(self) -> None:
        if not isinstance(self.start, date | None) or isinstance(self.start, datetime):
            raise InputError(f"start must be a date, not {self.start!r}")
        if self.interval_s is not None and self.interval_s not in INTERVALS_S:
            choices = ", ".join(map(str, INTERVALS_S))
            raise InputError(f"the interval must be one of {choices} s, not {self.interval_s!r}")
        if self.products not in PRODUCT_LEVELS:
            raise InputError(f"products must be final or real-time, not {self.products!r}")
        for name, known in (("signals", SIGNALS), ("ionosphere", IONOSPHERES)):
            if (given := getattr(self, name)) not in known:
                raise InputError(f"{name} must be one of {', '.join(known)}, not {given!r}")
        heating_m = self.antenna_heating_m
        if not isinstance(heating_m, Real) or not 0 <= float(heating_m) <= _LARGEST_HEATING_M:
            span = f"from 0 to {_LARGEST_HEATING_M:g} m"
            raise InputError(f"antenna_heating_m must be {span}, not {heating_m!r}")
        if not isinstance(self.receiver_antex, bool):
            raise InputError(f"receiver_antex must be True or False, not {self.receiver_antex!r}")
        plain: dict[str, Any] = {
            "interval_s": None if self.interval_s is None else float(self.interval_s),
            "antenna_heating_m": float(heating_m),
            "gnss_days": _paths("gnss_days", self.gnss_days),
            "leo_orbits": _paths("leo_orbits", self.leo_orbits),
            "antenna_offset_m": _offset_m(self.antenna_offset_m),
        }
        for name in ("manoeuvres", "faulty_ephemerides", "gaps", "clock_jumps"):
            if getattr(self, name) is not None or name not in ("gaps", "clock_jumps"):
                plain[name] = whole_number(name, getattr(self, name), MOST_EVENTS)
        for name, value in plain.items():
            object.__setattr__(self, name, value)
        if self.manoeuvres and self.leo_orbits:
            raise InputError("manoeuvres cannot be added to a real track: leave out one of the two")


def whole_number(name: str, value: Any, most: int | None = None) -> int:
    if (
        not isinstance(value, Integral)
        or isinstance(value, bool)
        or int(value) < 0
        or (most is not None and int(value) > most)
    ):
        span = "0 or more" if most is None else f"from 0 to {most}"
        raise InputError(f"{name} must be a whole number, {span}, not {value!r}")
    return int(value)


def _paths(name: str, paths: Any) -> tuple[Path, ...]:
    try:
        return tuple(map(Path, [paths] if isinstance(paths, str | os.PathLike) else paths))
    except TypeError:
        raise InputError(f"{name} must be paths of files or folders, not {paths!r}") from None


def _offset_m(offset_m: Any) -> tuple[float, ...] | None:
    if offset_m is None:
        return None
    parts = list(offset_m) if isinstance(offset_m, Iterable) else []
    if len(parts) != 3 or not all(
        isinstance(part, Real) and abs(float(part)) <= LONGEST_OFFSET_M for part in parts
    ):
        raise InputError(
            f"antenna_offset_m must be three lengths of at most {LONGEST_OFFSET_M:g} m, "
            f"not {offset_m!r}"
        )
    return tuple(map(float, parts))
