"""Bringing pseudoranges to the signals that the clocks refer to, by the bias files."""

import logging
import warnings
from collections.abc import Sequence

import numpy as np

from gnss_io.arrays import Integers, Table
from gnss_io.biases.code_biases import Biases, bias_change_times, code_bias_m, whole_bias_m
from gnss_io.errors import InputWarning
from gnss_io.gps_time import format_time
from gnss_io.playback.signals import signal_names
from gnss_io.satellites import SATELLITE_IDS
from recursive_ls.constants import (
    GALILEO,
    LEAST_SATELLITES,
    MAX_TRACKED,
    SATELLITE_COUNT,
    SATELLITES_PER_SYSTEM,
    SYSTEM_COUNT,
)
from recursive_ls.measurements.observations import (
    BIAS_FREE,
    CODE_BIASED,
    NAMED_SIGNALS,
    OTHER_BAND,
)

_SIGNALS_LIMIT = 2**15
_OTHER_PAIRS = ("GPS L1 and L5, for want of L2", "Galileo E1 and E5b, for want of E5a")


class CodeCorrections:
    """With `awaits_service`, the engine may apply a service's biases to codes that no file has."""

    def __init__(self, files: Sequence[Biases], warn: bool, awaits_service: bool = False) -> None:
        self._files, self._warn = files, warn
        self._own_flags = NAMED_SIGNALS if awaits_service else 0
        self._changes_ns = bias_change_times(files)
        self._known_m: dict[int, tuple[float | None, ...]] = {}
        self._told_systems: set[int] = set()

    def apply(self, epochs: Table) -> None:
        """Correct EPOCH records in place, and mark the pseudoranges whose bias is not known."""
        filled = np.arange(MAX_TRACKED) < epochs["count"][:, None]
        observations = epochs["observations"]
        flags, code_m = observations["code_biased"][filled], observations["code_m"][filled]
        is_other, is_given = flags & OTHER_BAND != 0, np.isfinite(code_m)
        time_ns = np.repeat(epochs["time_ns"], epochs["count"])
        satellite, signals = observations["satellite"][filled], observations["signals"][filled]
        if is_other.any():
            self._tell_of_pairs(satellite[is_other] // SATELLITES_PER_SYSTEM, time_ns[is_other])
        period = np.searchsorted(self._changes_ns, time_ns, "right")
        key = ((period * SATELLITE_COUNT + satellite) * 2 + is_other) * _SIGNALS_LIMIT + signals
        keys, first, rows = np.unique(key, return_index=True, return_inverse=True)
        for one, row in zip(keys.tolist(), first.tolist(), strict=True):
            if one not in self._known_m:
                arguments = satellite[row], is_other[row], signals[row], time_ns[row]
                self._known_m[one] = self._look_up(*map(int, arguments))
        known_m = np.array([self._known_m[one] for one in keys.tolist()], float).reshape(-1, 4)
        bias_m = known_m[:, :2][rows]
        flags = flags & (OTHER_BAND | NAMED_SIGNALS) | np.uint8(self._own_flags)
        if self._files:
            whole_m = known_m[:, 2:][rows]
            is_whole = (np.isfinite(whole_m) | ~is_given).all(axis=1)
            bias_m[is_whole] = whole_m[is_whole]
            flags[is_whole] |= BIAS_FREE
            flags[(np.nan_to_num(bias_m) != 0.0).any(axis=1)] &= 0xFF ^ NAMED_SIGNALS
            observations["code_m"][filled] = code_m - np.nan_to_num(bias_m)
        is_biased = np.isnan(bias_m) & is_given
        flags[is_biased[:, 0] | is_biased[:, 1]] |= CODE_BIASED
        observations["code_biased"][filled] = flags

    def _tell_of_pairs(self, system: Integers, time_ns: Integers) -> None:
        for one in sorted(set(system.tolist()) - self._told_systems):
            self._told_systems.add(one)
            when = format_time(time_ns[system == one][0])
            logging.getLogger("rtpod").info("From %s, using %s.", when, _OTHER_PAIRS[one])

    def _look_up(
        self, number: int, is_other: int, signals: int, time_ns: int
    ) -> tuple[float | None, ...]:
        """Each code's bias against the clocks' own code on its band, and then each one's whole."""
        satellite, system = SATELLITE_IDS[number], number // SATELLITES_PER_SYSTEM
        codes = signal_names(system + SYSTEM_COUNT * is_other, signals)[:2]
        whole_m = [whole_bias_m(self._files, satellite, code, time_ns) for code in codes]
        biases_m = [code_bias_m(self._files, satellite, code, time_ns) for code in codes]
        if is_other and system == GALILEO:  # the messages' group delays relate E5b to E5a
            biases_m[1] = 0.0
        if self._warn and None in biases_m and None in whole_m:
            self._warn = False
            warnings.warn(
                f"no bias is known for {codes[biases_m.index(None)]} of {satellite}, which is not "
                "the clocks' signal. Such pseudoranges weigh less. Add a Bias-SINEX or DCB file.",
                InputWarning,
                stacklevel=2,
            )
        return *biases_m, *whole_m


def first_without_group_delays(epochs: Table) -> int | None:
    """The time of the first corrected EPOCH whose signals need the messages' group delays."""
    observations = epochs["observations"]
    flags, code_m = observations["code_biased"], observations["code_m"]
    is_open = (np.arange(MAX_TRACKED) < epochs["count"][:, None]) & (flags & BIAS_FREE == 0)
    is_open &= np.isfinite(code_m[..., 0])
    has_second = np.isfinite(code_m[..., 1])
    single, dual = (is_open & ~has_second).sum(axis=1), (is_open & has_second).sum(axis=1)
    is_needy = (single >= LEAST_SATELLITES) & (dual < LEAST_SATELLITES)
    is_needy |= (is_open & has_second & (flags & OTHER_BAND != 0)).any(axis=1)
    return int(epochs["time_ns"][is_needy.argmax()]) if is_needy.any() else None
