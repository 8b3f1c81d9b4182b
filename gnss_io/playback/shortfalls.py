"""Warnings of the ephemerides and corrections that a run turned out to lack."""

import warnings

import numpy as np

from gnss_io.arrays import Flags, Table
from gnss_io.errors import InputWarning
from gnss_io.gps_time import format_time
from gnss_io.satellites import SATELLITE_IDS
from recursive_ls.ages import Tally
from recursive_ls.models.ephemerides import Source
from recursive_ls.status import LAST_WITH_POSITION, Flag


def warn_of_satellites(tally: Tally, expects_corrections: bool) -> None:
    steps = tally.sources
    tracked, unserved = steps.sum(axis=1), steps[:, Source.NONE]
    if (none := (tracked > 0) & (unserved == tracked)).any():
        _warn(f"no usable ephemeris came for {_ids(none)}, left out of the solution")
    if not expects_corrections:
        return
    if (unmatched := tally.unmatched > 0).any():
        _warn(
            f"corrections of {_ids(unmatched)} were to navigation messages that had not come, "
            f"which left {tally.unmatched.sum():,} of {tracked.sum():,} observations uncorrected"
        )
    if (
        never := (steps[:, Source.CORRECTED_MESSAGE] == 0) & ~none & ~unmatched & (tracked > 0)
    ).any():
        _warn(
            f"no usable corrections came for {_ids(never)}, so their broadcast messages were used"
        )


def warn_of_uncorrected_spans(steps: Table) -> None:
    solved = steps[["time_ns", "flag_bits"]][steps["status"] <= LAST_WITH_POSITION]
    is_without = solved["flag_bits"] & Flag.NO_CORRECTIONS.value != 0
    edges = np.flatnonzero(np.diff(is_without, prepend=False, append=False)).reshape(-1, 2)
    if len(edges):
        first, end = edges[np.diff(edges).argmax()]
        start, last = (format_time(solved["time_ns"][row]) for row in (first, end - 1))
        _warn(
            f"at {is_without.sum():,} of {len(solved):,} steps too few satellites had precise "
            f"orbits and clocks, so broadcast ones were used. The longest of {len(edges)} such "
            f"span(s) is from {start} to {last}."
        )


def _ids(is_meant: Flags) -> str:
    return " ".join(SATELLITE_IDS[number] for number in np.flatnonzero(is_meant))


def _warn(cause: str) -> None:
    warnings.warn(cause, InputWarning, stacklevel=3)
