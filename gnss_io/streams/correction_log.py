"""Every correction that a recording holds, in the order of arrival."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from firmware_py.decoders.correction_table import CorrectionTable
from gnss_io.arrays import Integers, Table
from gnss_io.epoch_order import longest_rising
from gnss_io.gps_time import MINUTE_NS
from recursive_ls.models.corrections import CodeBiases, Correction, CorrectionFormat, ReferencePoint

_USUAL_DISORDER_NS = 2 * MINUTE_NS  # a service's systems, orbits and clocks differ in latency


@dataclass(frozen=True)
class CorrectionLog:
    """A recording has no times of arrival: the latest time so far in it stands for them."""

    corrections: Table  # (N,) of Correction
    arrival_ns: Integers  # (N,) never falling
    biases: Table  # (M,) of CodeBiases
    bias_arrival_ns: Integers  # (M,)

    @property
    def services(self) -> list[str]:
        """Each solution in words, such as "RTCM SSR provider 270 solution 1 issue 0"."""
        solutions = np.concatenate([self.corrections["solution"], self.biases["solution"]])
        found = np.stack([solutions[name] for name in ("form", "provider", "number", "issue")], 1)
        found = found[np.diff(found, axis=0, prepend=0).any(axis=1)]  # most repeat the one before
        return [
            CorrectionFormat(form).name
            + f" SSR provider {provider} solution {number} issue {issue}"
            * (form != CorrectionFormat.HAS)
            for form, provider, number, issue in np.unique(found, axis=0).tolist()
            if form
        ]

    def refer_to_centre_of_mass(self) -> None:
        """As only the user can say of RTCM and IGS SSR. HAS's pages are always of the antenna."""
        is_ssr = self.corrections["solution"]["form"] != CorrectionFormat.HAS
        self.corrections["point"][is_ssr] = ReferencePoint.CENTRE_OF_MASS


class _Taken(NamedTuple):
    time_ns: int
    end_byte: int
    content: bytes


class CorrectionCollector:
    def __init__(self, table: CorrectionTable) -> None:
        self._table = table
        slots = np.asarray(table["slots"])
        self._columns = {
            name: (slots[f"{name}_changed"], _as_opaque(slots[name]))
            for name in ("correction", "biases")
        }
        self._taken: dict[str, list[_Taken]] = {name: [] for name in self._columns}

    def collect(self, time_ns: int, end_byte: int = 0) -> None:
        """Call this at each Event.CORRECTIONS, with the latest time that the stream has given."""
        for name, (changed, records) in self._columns.items():
            if changed.any():
                self._taken[name].append(_Taken(time_ns, end_byte, records[changed].tobytes()))
                changed[:] = False
        self._table["changed"] = False

    def log(self, epochs: Table | None = None) -> CorrectionLog:
        """`epochs` are the receiver's, as EpochRow: what follows one came too late for it."""
        corrections, arrival_ns = _joined(self._taken["correction"], Correction.dtype, epochs)
        epoch_ns = np.maximum(corrections["orbit"]["epoch_ns"], corrections["clock"]["epoch_ns"])
        arrival_ns = rising(np.maximum(arrival_ns, epoch_ns))
        biases, bias_arrival_ns = _joined(self._taken["biases"], CodeBiases.dtype, epochs)
        # Biases may open a recording, and their own epoch may be long past.
        if len(arrival_ns):
            bias_arrival_ns = np.where(bias_arrival_ns > 0, bias_arrival_ns, arrival_ns[0])
        bias_arrival_ns = rising(np.maximum(bias_arrival_ns, biases["epoch_ns"]))
        return CorrectionLog(corrections, arrival_ns, biases, bias_arrival_ns)


def _as_opaque(records: Table) -> Table:
    """NumPy copies these whole, and nested records field by field, many times slower."""
    return records.view(np.dtype((np.void, records.dtype.itemsize)))


def _joined(taken: list[_Taken], dtype: np.dtype, epochs: Table | None) -> tuple[Table, Integers]:
    records = np.frombuffer(bytearray().join(one.content for one in taken), (np.record, dtype))
    time_ns = np.array([one.time_ns for one in taken], np.int64)
    if epochs is not None:
        before = np.searchsorted(epochs["end_byte"], [one.end_byte for one in taken], "right")
        time_ns = np.maximum(time_ns, np.append(0, epochs["time_ns"] + 1)[before])
    counts = np.array([len(one.content) // dtype.itemsize for one in taken], np.int64)
    return records, np.repeat(time_ns, counts)


def rising(time_ns: Integers, disorder_ns: int = _USUAL_DISORDER_NS) -> Integers:
    """Each raised to the latest before it, but for a wrong time, which would raise all the rest.

    A time is wrong if it is out of sequence, and over `disorder_ns` ahead of the next that is in
    sequence. It takes that one's time.
    """
    latest_ns = np.maximum.accumulate(time_ns)
    if (latest_ns - time_ns <= disorder_ns).all():
        return latest_ns
    starts = np.flatnonzero(np.diff(time_ns, prepend=-1))  # equal times in a row count once
    in_sequence = starts[longest_rising(time_ns[starts])]
    own_start = np.repeat(starts, np.diff(starts, append=len(time_ns)))
    following = np.searchsorted(in_sequence, own_start).clip(max=len(in_sequence) - 1)
    next_ns = time_ns[in_sequence[following]]
    return np.maximum.accumulate(np.where(time_ns - next_ns > disorder_ns, next_ns, time_ns))
