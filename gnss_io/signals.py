"""Choosing each satellite's two signals, and packing observation files into the engine's epochs."""

import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from gnss_io.errors import InputError, InputWarning, locate
from gnss_io.rinex_observations import Observations
from gnss_io.satellites import UNUSED, satellite_numbers
from recursive_ls.constants import MAX_TRACKED, SATELLITES_PER_SYSTEM, SYSTEM_LETTERS
from recursive_ls.jit import Array, allocate_array
from recursive_ls.observations import EPOCH, OBSERVATION
from recursive_ls.settings import Tuning


def _types(kind: str, band: str, attributes: str, *rinex_2: str) -> tuple[str, ...]:
    return (*(kind + band + attribute for attribute in attributes), *rinex_2)


# By system and band, best first. The codes that clock products refer to lead.
CODES = (
    (_types("C", "1", "WPYCLSX", "P1", "C1"), _types("C", "2", "WPYDLSXC", "P2", "C2")),
    (_types("C", "1", "CXB", "C1"), _types("C", "5", "QXI", "C5")),
)
PHASES = (
    (_types("L", "1", "CWPYLSX", "L1", "LA"), _types("L", "2", "WPYDLSXC", "L2")),
    (_types("L", "1", "CXB", "L1"), _types("L", "5", "QXI", "L5")),
)
_MOST_CHOICES = 12  # the four choices are the digits, in this base, of `signals`


@cache
def signal_names(system: int, signals: int) -> tuple[str, ...]:
    """The two codes and the two phases that an observation's `signals` number stands for."""
    choices = (*CODES[system], *PHASES[system])
    ranks = np.unravel_index(signals, (_MOST_CHOICES,) * len(choices))
    return tuple(names[rank] for names, rank in zip(choices, ranks, strict=True))


def signals_number(system: int, names: Sequence[str]) -> int:
    """The inverse of `signal_names`. Raises ValueError for names that are not of that form."""
    choices = (*CODES[system], *PHASES[system])
    ranks = [known.index(name) for known, name in zip(choices, names, strict=True)]
    return int(np.ravel_multi_index(ranks, (_MOST_CHOICES,) * len(choices)))


@dataclass(frozen=True)
class Tracking:
    """The usable observations of one receiver, in time order."""

    epoch_ns: Array  # (E,)
    first_row: Array  # (E + 1,) each epoch's rows are first_row[e] to first_row[e + 1]
    rows: Array  # (N,) OBSERVATION

    def epochs(self, chunk: int = 4096) -> Iterator[Array]:
        """EPOCH records, a few at a time so that a long file needs little memory."""
        for start in range(0, len(self.epoch_ns), chunk):
            first_row = self.first_row[start : start + chunk + 1]
            counts = np.diff(first_row)
            epochs = allocate_array(EPOCH, len(counts))
            epochs["time_ns"], epochs["count"] = self.epoch_ns[start : start + chunk], counts
            filled = np.arange(MAX_TRACKED) < counts[:, None]
            epochs["observations"][filled] = self.rows[first_row[0] : first_row[-1]]
            yield epochs


def merge_observations(files: Sequence[Observations], systems: str) -> Tracking:
    """Join files in any order; of two epochs with one time, the first is kept."""
    if not files:
        raise InputError("the input has no RINEX observation file")
    path = files[0].path
    markers = {
        re.sub(r"[\W_]", "", file.marker.upper()): file for file in files if file.marker.strip()
    }
    if len(markers) > 1:
        names = " and ".join(f"{file.marker!r} ({file.path})" for file in markers.values())
        raise InputError(f"the observations are of {names}. Give those of one receiver.")
    files = sorted(
        (file for file in files if len(file.epoch_ns)), key=lambda file: file.epoch_ns[0]
    )
    if not files:
        raise InputError("holds no complete epoch", path)
    epoch_ns, kept = np.unique(np.concatenate([file.epoch_ns for file in files]), return_index=True)
    place = np.full(sum(len(file.epoch_ns) for file in files), -1)
    place[kept] = np.arange(len(kept))

    parts, epoch_parts, offset = [], [], 0
    for file in files:
        rows, usable = _choose_signals(file, systems)
        epoch = place[offset + file.epoch_index]
        usable &= epoch >= 0
        parts.append(rows[usable])
        epoch_parts.append(epoch[usable])
        offset += len(file.epoch_ns)
    epoch = np.concatenate(epoch_parts)
    if not any(np.isfinite([p["code_m"], p["phase_cycles"]]).all(axis=(0, 2)).any() for p in parts):
        raise InputError(
            f"no satellite of the systems {systems} has code and phase on both bands (GPS L1 and "
            f"L2, Galileo E1 and E5a). The file has {' '.join(files[0].values)}.",
            files[0].path,
        )
    order = np.argsort(epoch, kind="stable")
    epoch, rows = epoch[order], np.concatenate(parts, dtype=OBSERVATION)[order]
    fits = np.arange(len(epoch)) - np.searchsorted(epoch, epoch) < MAX_TRACKED
    if not fits.all():
        cause = f"some epochs have over {MAX_TRACKED} satellites; the first {MAX_TRACKED} are used"
        warnings.warn(locate(cause, files[0].path), InputWarning, stacklevel=2)
    return Tracking(
        epoch_ns, np.searchsorted(epoch[fits], np.arange(len(epoch_ns) + 1)), rows[fits]
    )


def warn_of_interval(tracking: Tracking) -> None:
    interval_s = np.diff(tracking.epoch_ns).min(initial=np.iinfo(np.int64).max) * 1e-9
    if len(tracking.epoch_ns) > 1 and interval_s > Tuning.arc_gap_s:
        warnings.warn(
            f"the observations are {interval_s:g} s apart, and slips cannot be found across over "
            f"{Tuning.arc_gap_s:g} s. The phases add nothing, so expect errors of metres.",
            InputWarning,
            stacklevel=2,
        )


def _choose_signals(file: Observations, systems: str) -> tuple[Array, Array]:
    """Each row's best signals, and whether to keep it. No row's choice depends on another."""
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
        complete = of_system.copy()
        for field, preferences in (("code_m", CODES), ("phase_cycles", PHASES)):
            for band, names in enumerate(preferences[system]):
                wanting = of_system.copy()
                rows["signals"][of_system] *= _MOST_CHOICES
                for rank, name in enumerate(names):
                    if name not in file.values:
                        continue
                    found = wanting & np.isfinite(file.values[name])
                    wanting &= ~found
                    np.copyto(rows[field][:, band], file.values[name], where=found)
                    rows["signals"][found] += rank
                    if field == "phase_cycles":  # only bit 0 tells of a slip
                        rows["lost_lock"] |= found & (file.loss_of_lock[name] & 1 != 0)
                complete &= ~wanting
        usable |= complete | (of_system & rows["lost_lock"])  # the flag must reach the engine
    return rows, usable
