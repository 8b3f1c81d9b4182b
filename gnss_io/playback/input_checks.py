"""Warnings of observations and navigation messages that a run cannot use as they are."""

import warnings
from collections.abc import Sequence

import numpy as np

from gnss_io.arrays import Table
from gnss_io.errors import InputWarning, locate
from gnss_io.gps_time import HOUR_NS, format_time
from gnss_io.playback.signals import Tracking
from gnss_io.rinex.navigation import UNKNOWN_TIME, Navigation
from gnss_io.satellites import SATELLITE_IDS
from recursive_ls.constants import SATELLITES_PER_SYSTEM, SYSTEM_LETTERS
from recursive_ls.tuning import Tuning

_SYSTEM_NAMES = ("GPS", "Galileo")
_USUAL_GUESSED_SHARE = 0.1  # merged files lack some times of transmission, at no cost
_MESSAGE_REACH_NS = 3 * HOUR_NS
_SAMPLED_ROWS = 20_000
_ALL_TIME_NS = 0, 2**63 - 1 - _MESSAGE_REACH_NS


def warn_of_systems(tracking: Tracking, systems: str) -> None:
    """Of one that is asked for and not observed, or lacks a signal that the other has."""
    rows = tracking.rows
    if len(systems) < 2 or not len(rows):
        return
    system = rows["satellite"] // SATELLITES_PER_SYSTEM
    signals = []
    for number in range(len(SYSTEM_LETTERS)):
        own = np.flatnonzero(system == number)
        sample = rows[own[:: len(own) // _SAMPLED_ROWS + 1]]
        signals.append(np.isfinite(np.hstack([sample["code_m"], sample["phase_cycles"]])).any(0))
    kinds = "pseudorange on the first band", "second pseudorange", "phase", "second phase"
    for name, own, other in zip(_SYSTEM_NAMES, signals, signals[::-1], strict=True):
        if len(lacking := np.flatnonzero(other & ~own)):
            _warn(
                f"{name} is asked for, but the observations have no {kinds[lacking[0]]} of it. "
                "It is left out wherever the other system gives a position."
            )


def warn_of_messages(
    queue: Table, files: Sequence[Navigation], tracking: Tracking | None = None
) -> None:
    """Those that the observations need; or all, where the observations are still to come."""
    first_ns, last_ns = tracking.epoch_ns[[0, -1]].tolist() if tracking else _ALL_TIME_NS
    message = queue["record"]["message"]
    is_left_out = message["healthy"] & (queue["record"]["accuracy_m"] > Tuning.worst_accuracy_m)
    is_left_out &= (queue["available_ns"] <= last_ns) & (message["valid_until_ns"] >= first_ns)
    if tracking and len(tracking.rows):
        is_left_out &= np.isin(message["satellite"], tracking.rows["satellite"])
    if is_left_out.any():
        names = " ".join(SATELLITE_IDS[n] for n in np.unique(message["satellite"][is_left_out]))
        start_ns = max(queue["available_ns"][is_left_out].min(), first_ns)
        _warn(
            f"messages of {names} announce no accuracy (URA index 15 or NAPA) or one over "
            f"{Tuning.worst_accuracy_m:g} m, first at {format_time(start_ns)}. Each satellite is "
            "left out while it does."
        )
    for file in files:
        time_ns = file.messages["orbit_time_ns"]
        is_near = (time_ns >= first_ns - _MESSAGE_REACH_NS) & (
            time_ns <= last_ns + _MESSAGE_REACH_NS
        )
        guessed = np.sum(file.messages["transmit_time_ns"][is_near] == UNKNOWN_TIME)
        if guessed > _USUAL_GUESSED_SHARE * is_near.sum():
            cause = (
                f"{guessed} of the run's {is_near.sum()} messages have no credible time of "
                "transmission. It is guessed, so they may be used earlier or later than in flight."
            )
            _warn(locate(cause, file.path))


def _warn(cause: str) -> None:
    warnings.warn(cause, InputWarning, stacklevel=3)
