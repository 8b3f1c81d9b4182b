"""What the rig can do to a replay. docs/how-to/replay.md says what must follow from each."""

from collections.abc import Collection, Iterable

import numpy as np

from firmware_py.link_format import EPOCH_HEAD_BYTES
from gnss_io.arrays import Flags, Integers, Table
from gnss_io.errors import InputError
from gnss_io.gps_time import MINUTE_NS
from hil_tests.rig.channels import Channel
from hil_tests.rig.corruption import add_slips_and_blunders
from recursive_ls.constants import DAY_NS, MAX_TRACKED, SATELLITE_COUNT, WEEK_NS
from recursive_ls.measurements.observations import EPOCH, OBSERVATION
from recursive_ls.uplink import Uplink

ON_THE_LINK = ("drop", "repeat", "reorder", "flip")
FAULTS = (*ON_THE_LINK, "kill", "nan", "backwards", "rollover", "outage", "crowd", "stale", "slips")

_FRAME_SHARE = 0.01
_NAN_SHARE = 0.02
_SLIPS_A_DAY = 200
_FAULT_NS, _OUTAGE_NS, _STALE_NS = 5 * MINUTE_NS, 30 * MINUTE_NS, 300 * MINUTE_NS
_BACKWARDS_NS = 10 * MINUTE_NS
_LATEST_ONSET_NS = 60 * MINUTE_NS


def check_faults(names: Iterable[str]) -> frozenset[str]:
    faults = frozenset(part.strip().lower() for name in names for part in name.split(","))
    if unknown := sorted(faults - set(FAULTS)):
        raise InputError(f"a fault must be one of {', '.join(FAULTS)}, not {unknown[0]!r}")
    return faults


class NoisyChannel:
    """Corrupts a share of the frames that go up, and of the reads that come down."""

    def __init__(self, channel: Channel, faults: Collection[str], seed: int) -> None:
        self._channel, self._random = channel, np.random.default_rng(seed)
        self._faults = [fault for fault in ON_THE_LINK if fault in faults]
        self._held: dict[str, list[bytes]] = {"up": [], "down": []}

    def write(self, data: bytes) -> None:
        self._channel.write(self._corrupt(data, self._held["up"]))

    def read(self, timeout_s: float) -> bytes:
        data = self._channel.read(timeout_s)
        return self._corrupt(data, self._held["down"]) if data else data

    def _corrupt(self, data: bytes, held: list[bytes]) -> bytes:
        """What is held back comes out two turns later, once a newer frame has passed it."""
        overtaken = held.pop(0) if held else b""
        draw = int(self._random.random() / _FRAME_SHARE)
        fault = self._faults[draw] if draw < len(self._faults) else None
        if fault == "reorder":
            held += [b"", data]
        if fault == "flip":
            bit = int(self._random.integers(8 * len(data)))
            data = (int.from_bytes(data) ^ 1 << bit).to_bytes(len(data))
        return data * {"drop": 0, "reorder": 0, "repeat": 2}.get(fault or "", 1) + overtaken


class InputFaults:
    """Faults in what the receiver and the uplink give. The host meets them too."""

    def __init__(self, faults: Collection[str], seed: int, first_ns: int, last_ns: int) -> None:
        self._faults, self._random = faults, np.random.default_rng(seed)
        self.onset_ns = first_ns + min(_LATEST_ONSET_NS, (last_ns - first_ns) // 2)

    def corrupt_uplink(self, uplink: Uplink) -> Uplink:
        if "stale" not in self._faults:
            return uplink
        queues = {name: getattr(uplink, name) for name in ("messages", "orbits", "clocks")}
        return uplink._replace(
            **{
                name: queue[~self._within(queue["available_ns"], _STALE_NS)]
                for name, queue in queues.items()
            }
        )

    def corrupt_epochs(self, epochs: Table) -> Table:
        affected = self._within(epochs["time_ns"], _FAULT_NS)
        in_outage = self._within(epochs["time_ns"], _OUTAGE_NS) & ("outage" in self._faults)
        if "slips" in self._faults:
            share = float(np.ptp(epochs["time_ns"])) / DAY_NS
            slips = min(round(_SLIPS_A_DAY * share), len(epochs) // 2)
            add_slips_and_blunders(epochs, int(self._random.integers(2**32)), slips)
        if "nan" in self._faults:
            for name in ("code_m", "phase_cycles"):
                values = epochs["observations"][name]
                hit = self._random.random(values.shape) < _NAN_SHARE / 4
                values[hit] = self._random.choice([np.nan, np.inf, -np.inf], hit.sum())
                values[affected] = np.nan
            epochs["attitude"][affected], epochs["has_attitude"][affected] = np.nan, True
        if "backwards" in self._faults:
            epochs["time_ns"][affected] -= _BACKWARDS_NS
        if "rollover" in self._faults:  # the time of week wraps, and the week number lags
            epochs["time_ns"][affected] -= WEEK_NS
        return epochs[~in_outage] if in_outage.any() else epochs

    def corrupt_payload(self, payload: bytes) -> bytes:
        """With "crowd", MAX_TRACKED satellites of other systems precede the usable ones."""
        if "crowd" not in self._faults:
            return payload
        head = np.frombuffer(bytearray(payload.ljust(EPOCH.itemsize, b"\0")), EPOCH)
        head["count"] += MAX_TRACKED
        others = np.zeros(MAX_TRACKED, OBSERVATION)
        others["satellite"], others["code_m"] = SATELLITE_COUNT + np.arange(MAX_TRACKED), 2e7
        return head.tobytes()[:EPOCH_HEAD_BYTES] + others.tobytes() + payload[EPOCH_HEAD_BYTES:]

    def _within(self, time_ns: Integers, span_ns: int) -> Flags:
        return (time_ns >= self.onset_ns) & (time_ns < self.onset_ns + span_ns)
