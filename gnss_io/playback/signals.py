"""Choosing each satellite's two signals, and packing observation files into the engine's epochs."""

import mmap
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from firmware_py.signal_selection import FIRST, OTHER, next_choice
from gnss_io.arrays import Flags, Integers, Table
from gnss_io.epoch_order import Trust, trust_in
from gnss_io.errors import InputError, InputWarning, locate
from gnss_io.gps_time import format_time
from gnss_io.rinex.observations import Observations
from gnss_io.rinex.receiver_header import HeaderAntenna
from gnss_io.satellites import UNUSED, satellite_numbers
from recursive_ls.compiler.records import allocate_array
from recursive_ls.constants import (
    LEAST_SATELLITES,
    MAX_TRACKED,
    SATELLITES_PER_SYSTEM,
    SYSTEM_COUNT,
    SYSTEM_LETTERS,
)
from recursive_ls.measurements.observations import (
    EPOCH,
    HALF_CYCLE,
    LOST_LOCK,
    OBSERVATION,
    OTHER_BAND,
)
from recursive_ls.measurements.signal_types import CODES, MOST_CHOICES, PHASES
from recursive_ls.tuning import Tuning

if TYPE_CHECKING:
    from gnss_io.playback.feed import Feed

NO_OBSERVATIONS = "the input has no RINEX observation file"
_ROW_BYTES = f"V{OBSERVATION.itemsize}"  # NumPy copies plain bytes far faster than named fields


@cache
def signal_names(pair: int, signals: int) -> tuple[str, ...]:
    """The two codes and the two phases that an observation's `signals` number stands for."""
    choices = (*CODES[pair], *PHASES[pair])
    ranks = np.unravel_index(signals, (MOST_CHOICES,) * len(choices))
    return tuple(names[rank] for names, rank in zip(choices, ranks, strict=True))


def signals_number(pair: int, names: Sequence[str]) -> int:
    """The inverse of `signal_names`. Raises ValueError for names that are not of that form."""
    choices = (*CODES[pair], *PHASES[pair])
    ranks = [known.index(name) for known, name in zip(choices, names, strict=True)]
    return int(np.ravel_multi_index(ranks, (MOST_CHOICES,) * len(choices)))


@dataclass(frozen=True)
class Tracking:
    """The usable observations of one receiver, in time order."""

    epoch_ns: Integers  # (E,)
    first_row: Integers  # (E + 1,) each epoch's rows are first_row[e] to first_row[e + 1]
    rows: Table  # (N,) OBSERVATION
    feed: "Feed | None" = None  # the recordings; where they give the epochs, there are no rows
    antenna: HeaderAntenna | None = None  # in the first file that tells of it

    @classmethod
    def of_feed(cls, feed: "Feed") -> "Tracking":
        first_row = np.zeros(len(feed.epoch_ns) + 1, np.int64)
        return cls(feed.epoch_ns, first_row, np.zeros(0, OBSERVATION), feed)

    @property
    def is_recorded(self) -> bool:
        return self.feed is not None and len(self.feed.epoch_ns) > 0

    def epochs(self, chunk: int = 4096) -> Iterator[Table]:
        """EPOCH records, a few at a time so that a long file needs little memory."""
        for start in range(0, len(self.epoch_ns), chunk):
            first_row = self.first_row[start : start + chunk + 1]
            counts = np.diff(first_row)
            epochs = allocate_array(EPOCH, len(counts))
            epochs["time_ns"], epochs["count"] = self.epoch_ns[start : start + chunk], counts
            filled = np.arange(MAX_TRACKED) < counts[:, None]
            epochs["observations"][filled] = self.rows[first_row[0] : first_row[-1]]
            yield epochs


@dataclass(frozen=True)
class _Part:
    """What is kept of one file: under half of what was read from it."""

    path: Path
    marker: str
    types: tuple[str, ...]
    epoch_ns: Integers  # (E,) in the order of the file
    trust: Integers  # (E,) a Trust
    antenna: HeaderAntenna | None
    counts: Integers  # (E,) of rows
    rows: Table  # (N,) OBSERVATION, as plain bytes
    has_pseudoranges: bool
    is_crowded: bool


def merge_observations(files: Iterable[Observations], systems: str) -> Tracking:
    if (tracking := merge_any_observations(files, systems)) is None:
        raise InputError(NO_OBSERVATIONS)
    return tracking


def merge_any_observations(files: Iterable[Observations], systems: str) -> Tracking | None:
    """Join files in any order; of two epochs with one time, the earlier file's is kept.

    Each file is let go before the next is asked for, so a generator keeps the memory low.
    """
    parts = list(map(partial(_reduce, systems=systems), files))
    if not parts:
        return None
    _check_one_receiver(parts)
    path = parts[0].path
    parts = sorted(
        (p for p in parts if len(p.epoch_ns)), key=lambda p: p.epoch_ns[p.trust.argmin()]
    )
    if not parts:
        raise InputError("holds no complete epoch", path)
    if not any(part.has_pseudoranges for part in parts):
        raise InputError(
            f"no satellite of the systems {systems} has a pseudorange on GPS L1 or Galileo E1. "
            f"The file has {' '.join(parts[0].types)}.",
            parts[0].path,
        )
    if crowded := next((part.path for part in parts if part.is_crowded), None):
        cause = f"some epochs have over {MAX_TRACKED} satellites; the first {MAX_TRACKED} are used"
        warnings.warn(locate(cause, crowded), InputWarning, stacklevel=2)
    for part in parts:
        _warn_of_order(part)
    return _join(parts)


def _reduce(file: Observations, systems: str) -> _Part:
    rows, usable = _choose_signals(file, systems)
    kept = np.flatnonzero(usable)
    epoch = file.epoch_index[kept]
    fits = np.arange(len(epoch)) - np.searchsorted(epoch, epoch) < MAX_TRACKED
    return _Part(
        path=file.path,
        marker=file.marker,
        types=tuple(file.values),
        epoch_ns=file.epoch_ns,
        trust=trust_in(file.epoch_ns),
        antenna=file.antenna,
        counts=np.bincount(epoch[fits], minlength=len(file.epoch_ns)),
        rows=_in_own_pages(rows.view(_ROW_BYTES)[kept[fits]]),
        has_pseudoranges=bool(np.isfinite(rows["code_m"][:, 0]).any()),
        is_crowded=not fits.all(),
    )


def _in_own_pages(rows: Table) -> Table:
    """A copy whose memory returns to the system when it is freed, as the heap's may not."""
    copy = np.frombuffer(mmap.mmap(-1, rows.nbytes or 1), rows.dtype, len(rows))
    copy[:] = rows
    return copy


def _check_one_receiver(parts: Sequence[_Part]) -> None:
    markers = {re.sub(r"[\W_]", "", p.marker.upper()): p for p in parts if p.marker.strip()}
    if len(markers) > 1:
        names = " and ".join(f"{part.marker!r} ({part.path})" for part in markers.values())
        raise InputError(f"the observations are of {names}. Give those of one receiver.")


def _warn_of_order(part: _Part) -> None:
    if len(strays_ns := part.epoch_ns[part.trust >= Trust.MISPLACED]):
        cause = (
            f"{len(strays_ns)} epoch(s) repeat a time or are out of sequence, the first tagged "
            f"{format_time(strays_ns[0])}. They are used only where they fill a gap."
        )
        warnings.warn(locate(cause, part.path), InputWarning, stacklevel=3)


def _first_antenna(parts: Sequence[_Part]) -> HeaderAntenna | None:
    if not (antennas := [part.antenna for part in parts if part.antenna]):
        return None
    first = antennas[0]
    for other in antennas:
        if replace(other, path=first.path) != first:
            cause = f"its header's antenna or centre of mass differs from that in {first.path}"
            warnings.warn(locate(f"{cause}, which is kept", other.path), InputWarning, stacklevel=4)
            break
    return first


def _join(parts: list[_Part]) -> Tracking:
    """Empties `parts` as it goes, so that no more than one file's rows are held twice."""
    counts = np.concatenate([part.counts for part in parts])
    trust, antenna = np.concatenate([part.trust for part in parts]), _first_antenna(parts)
    ranked = np.argsort(trust, kind="stable")[: np.sum(trust != Trust.WRONG)]
    epoch_ns = np.concatenate([part.epoch_ns for part in parts])[ranked]
    epoch_ns, first = np.unique(epoch_ns, return_index=True)
    kept = ranked[first]
    first_row = np.concatenate(([0], np.cumsum(counts[kept])))
    target = np.full(len(counts), -1)  # where each file's epochs go; nowhere if repeated
    target[kept] = first_row[:-1]
    rows = np.empty(first_row[-1], _ROW_BYTES)
    while parts:
        part = parts.pop(0)
        own, target = np.split(target, [len(part.counts)])
        wanted = np.flatnonzero(np.repeat(own >= 0, part.counts))
        shift = np.repeat(own - (np.cumsum(part.counts) - part.counts), part.counts)
        rows[wanted + shift[wanted]] = part.rows[wanted]
    return Tracking(epoch_ns, first_row, rows.view(OBSERVATION), antenna=antenna)


def warn_of_interval(tracking: Tracking) -> None:
    interval_s = np.diff(tracking.epoch_ns).min(initial=np.iinfo(np.int64).max) * 1e-9
    if len(tracking.epoch_ns) > 1 and interval_s > Tuning.arc_gap_s:
        warnings.warn(
            f"the observations are {interval_s:g} s apart, and cycle slips cannot be found across "
            f"over {Tuning.arc_gap_s:g} s. The carrier phases add nothing, so expect errors of "
            "metres.",
            InputWarning,
            stacklevel=2,
        )


def _choose_signals(file: Observations, systems: str) -> tuple[Table, Flags]:
    """Each row's best signals, and whether to keep it, as `firmware_py.signal_selection` has it."""
    rows = np.zeros(len(file.satellite), OBSERVATION)
    rows["satellite"] = satellite_numbers(file.satellite)
    rows["code_m"] = rows["phase_cycles"] = np.nan
    rows["lost_lock"] = file.power_failure[file.epoch_index]
    usable = np.zeros(len(rows), bool)
    for system, letter in enumerate(SYSTEM_LETTERS):
        of_system = (rows["satellite"] != UNUSED) & (
            rows["satellite"] // SATELLITES_PER_SYSTEM == system
        )
        if letter not in systems or not of_system.any():
            continue
        is_other = of_system & _uses_other_band(file, of_system, system)[file.epoch_index]
        _fill_rows(rows, of_system & ~is_other, file, system)
        if is_other.any():
            _fill_rows(rows, is_other, file, system + SYSTEM_COUNT)
            rows["code_biased"][is_other] = OTHER_BAND
        # A loss of lock must reach the engine also where nothing was measured.
        has_lost_lock = rows["lost_lock"] & LOST_LOCK != 0
        usable |= of_system & (np.isfinite(rows["code_m"][:, 0]) | has_lost_lock)
    return rows, usable


def _uses_other_band(file: Observations, of_system: Flags, system: int) -> Flags:
    """For each epoch, from that epoch and those before it in the file."""

    def has_code(names: Sequence[str]) -> Flags:
        columns = [np.isfinite(file.values[name]) for name in names if name in file.values]
        return of_system & np.any(columns, axis=0)

    is_other = np.zeros(len(file.epoch_ns), bool)
    if not (has_other := has_code(CODES[system + SYSTEM_COUNT][1])).any():
        return is_other
    has_first, has_usual = map(has_code, CODES[system])
    usual, other = (
        np.bincount(file.epoch_index[has_first & has_second], minlength=len(is_other))
        for has_second in (has_usual, has_other)
    )
    if (usual < np.minimum(other, LEAST_SATELLITES)).any():
        choice = FIRST, 0
        for epoch, values in enumerate(np.stack([usual, other, file.epoch_ns], 1).tolist()):
            choice = next_choice(choice, *values)
            is_other[epoch] = choice[0] == OTHER
    return is_other


def _fill_rows(rows: Table, chosen: Flags, file: Observations, pair: int) -> None:
    # In RINEX 2, bit 1 swaps whole and half cycles, so there too a change of it starts a new arc.
    lock_bits = LOST_LOCK | HALF_CYCLE
    for field, preferences in (("code_m", CODES), ("phase_cycles", PHASES)):
        for band, names in enumerate(preferences[pair]):
            wanting = chosen.copy()
            rows["signals"][chosen] *= MOST_CHOICES
            for rank, name in enumerate(names):
                if name not in file.values:
                    continue
                found = wanting & np.isfinite(file.values[name])
                wanting &= ~found
                np.copyto(rows[field][:, band], file.values[name], where=found)
                rows["signals"][found] += rank
                if field == "phase_cycles":
                    rows["lost_lock"] |= found * (file.loss_of_lock[name] & lock_bits)
