"""The same epochs through the host's runtime and through a target's."""

import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any, cast

import numpy as np

from firmware_py.link_format import RECEIPT, Identity, Kind, Outcome, describe
from firmware_py.step import received_ns
from gnss_io.arrays import Integers, Table
from gnss_io.errors import InputError, InputWarning
from gnss_io.playback.playback import Playback
from gnss_io.playback.rows import ROW, join_rows
from gnss_io.playback.signals import Tracking
from hil_tests.rig.agreement import Agreement
from hil_tests.rig.faults import InputFaults
from hil_tests.rig.first_release import in_first_kinds
from hil_tests.rig.ground import Ground, Reply
from hil_tests.rig.payloads import (
    Deliveries,
    Payload,
    antenna_payloads,
    epoch_payload,
    request_payload,
)
from recursive_ls.choices import OffsetKnowledge
from recursive_ls.compiler.records import allocate_array
from recursive_ls.engine import SOLUTION
from recursive_ls.measurements.observations import Epoch
from recursive_ls.navigation import NAVIGATION, Estimates


class Replay:
    """`pace` is a multiple of real time; None is as fast as the link goes."""

    def __init__(
        self,
        playback: Playback,
        ground: Ground,
        configuration: int,
        faults: InputFaults | None = None,
        *,
        tolerance_m: float = 1e-3,
        pace: float | None = None,
    ) -> None:
        self.playback, self.ground, self.agreement = playback, ground, Agreement()
        self.before_epoch: Callable[[int], bool] = lambda time_ns: False
        """Is given each time tag, and says whether it has restarted the target."""
        self.after_epoch: Callable[[int, list[Payload]], None] = lambda time_ns, frames: None
        """Is given the frames that were sent since `before_epoch`."""
        self.receipts = allocate_array(RECEIPT, 0)
        """Of the epochs of the last rows that were given."""
        self.outputs: list[Table] = []
        """The target's NAVIGATION for each time since `start_output`, in parts."""
        self._has_output = False
        self._configuration, self._faults = configuration, faults
        self._tolerance_m, self._pace = tolerance_m, pace
        self._first: tuple[int, float] | None = None  # the first time tag, and when it was sent
        if faults:
            playback.uplink = faults.corrupt_uplink(playback.uplink)
        self._deliveries = Deliveries(playback.uplink)

    def begin(self) -> None:
        """A cold start, as the host has."""
        self._greet()
        self.ground.command(Kind.RESET)
        network = self.playback.runtime.network
        if self._greet().model_checksum != (network.checksum if network.loaded else 0):
            raise InputError("the target has another model than the bundle. Deploy the bundle.")
        outcome = self.ground.request(Kind.ESTIMATE).receipt.outcome
        self.agreement.is_earlier_release = bool(outcome == Outcome.UNKNOWN_KIND)
        if self.agreement.is_earlier_release:
            cause = (
                "the bundle is of an earlier release, whose engine is not the host's, so it is not "
                "held to the tolerance and gives no velocity. Build it again for both."
            )
            warnings.warn(cause, InputWarning, stacklevel=2)
        self._send_antennas()

    def start_output(self, step_ns: int, start_ns: int) -> None:
        """Ask the target for each state that `Playback.start_output` has the host give."""
        if self.agreement.is_earlier_release:
            raise InputError(
                "the bundle is of an earlier release, which gives no state between its steps. "
                "Build it again, or leave out --output-step."
            )
        self.playback.start_output(step_ns, start_ns)
        self._has_output = True

    def end(self) -> None:
        """Leave nothing of the replayed day in the target, or in its checkpoint."""
        self.ground.command(Kind.RESET)

    def play(self, tracking: Tracking) -> Iterator[Table]:
        """The target's ROW for each epoch, a few at a time."""
        return map(self.run, tracking.epochs())

    def compare_estimates(self) -> Estimates | None:
        """Returns the target's, if it can give them."""
        if self.agreement.is_earlier_release:
            return None
        estimates: Estimates = self.ground.command(Kind.ESTIMATE).answer
        time_ns = int(self.playback.runtime.engine.schedule.epoch_ns)
        own = self.playback.estimates()
        self.agreement.add_estimates(estimates, own, time_ns, self._tolerance_m)
        return estimates

    def run(self, epochs: Table) -> Table:
        """The target's ROW for each EPOCH that the faults leave."""
        self.playback.prepare(epochs)
        if self._faults:
            epochs = self._faults.corrupt_epochs(epochs)
        host, states, states_before = self._run_host(epochs)
        self._follow_uplink()
        answers: list[list[Any]] = [[]] * len(epochs)
        self.receipts = allocate_array(RECEIPT, len(epochs))
        given, index, asked = states.copy(), 0, 0
        while index < len(epochs):
            asked = self._ask(given, asked, states_before[index])
            if reply := self._exchange(epochs[index]):
                self.receipts[index], answers[index] = reply
                index += 1
            else:
                index = self._after_restart(epochs["time_ns"][: index + 1], index)
        self._ask(given, asked, len(given))
        self._compare_states(given, states)
        return self._compare(answers, host)

    def _follow_uplink(self) -> None:
        if self._deliveries.uplink is not self.playback.uplink:
            self._deliveries = Deliveries(self.playback.uplink)

    def _compare_states(self, target: Table, host: Table) -> None:
        if len(host):
            self.outputs.append(target)
            self.agreement.add_states(target, host, self._tolerance_m)

    def _compare(self, answers: Sequence[Sequence[Any]], host: Table) -> Table:
        """The target's ROW of each epoch, from its solution and navigation."""
        solutions, navigations = np.array([one[0] for one in answers], SOLUTION), None
        if not self.agreement.is_earlier_release:
            navigations = np.array([one[1] for one in answers], NAVIGATION)
        rows = join_rows(solutions, navigations)
        self.agreement.add(rows, host, self._tolerance_m)
        return rows

    def _frames_of(self, epoch: Epoch) -> list[Payload]:
        """What is due by then, and last the epoch itself."""
        payload = epoch_payload(epoch)
        if self._faults:
            payload = self._faults.corrupt_payload(payload)
        frames = [*self._deliveries.due(int(epoch["time_ns"])), (Kind.NAVIGATE, payload)]
        return list(in_first_kinds(frames)) if self.agreement.is_earlier_release else frames

    def _run_host(self, epochs: Table) -> tuple[Table, Table, list[int]]:
        """Its rows, its states at the output times, and how many of those precede each epoch."""
        playback, states = self.playback, [allocate_array(NAVIGATION, 0)]
        if not self._has_output:
            return playback.run_prepared(epochs), states[0], [0] * len(epochs)
        rows, counts, count = [], [], 0
        for index, tag_ns in enumerate(epochs["time_ns"].tolist()):
            limit_ns = received_ns(playback.runtime.engine, tag_ns)
            rows.append(playback.run_prepared(epochs[index : index + 1]))
            new = self._take_states()
            counts.append(count + int(np.sum(new["time_ns"] < limit_ns)))
            count += len(new)
            states.append(new)
        return np.concatenate(rows, dtype=ROW), np.concatenate(states, dtype=NAVIGATION), counts

    def _take_states(self) -> Table:
        """The host's at the output times, since the last call."""
        parts, self.playback.outputs = self.playback.outputs, []
        return np.concatenate([allocate_array(NAVIGATION, 0), *parts], dtype=NAVIGATION)

    def _ask(self, states: Table, first: int, end: int) -> int:
        """Replace these by the target's of the same times. Returns how many have been so far."""
        for index in range(first, end):
            payload = request_payload(int(states["time_ns"][index]))
            states[index] = self.ground.command(Kind.STATE_AT, payload).answer
        return max(first, end)

    def _exchange(self, epoch: Epoch) -> Reply | None:
        """None, with the epoch unsent, if the target restarted."""
        time_ns = int(epoch["time_ns"])
        if self.before_epoch(time_ns):
            return None
        self.wait_for(time_ns)
        *records, last = self._frames_of(epoch)
        for frame in records:
            receipt = self.ground.request(*frame).receipt
            self.agreement.refused += int(receipt.outcome != Outcome.OK)
            if not receipt.greeted:
                return None
        reply = self.ground.request(*last)
        if not reply.answers:
            raise InputError(f"the target refused an epoch: {describe(reply.receipt.outcome)}")
        self.after_epoch(time_ns, [*records, last])
        if not reply.receipt.greeted:
            self._after_restart(np.array([time_ns]), 0)
        return reply

    def _after_restart(self, sent_ns: Integers, index: int) -> int:
        """Send again what a checkpoint may lack. Returns the index of the epoch to go on from."""
        self.agreement.restarts += 1
        known = np.flatnonzero(sent_ns == self._greet().last_epoch_ns)
        self._send_antennas()
        self._deliveries.rewind()
        return min(int(known[-1]) + 1, index) if len(known) else index

    def _greet(self) -> Identity:
        identity = cast("Identity | None", self.ground.command(Kind.HELLO).answer)
        own = self._configuration, self.playback.runtime.engine.dynamic.environment.gravity.degree
        if identity is None or (identity.configuration, identity.gravity_degree) != own:
            raise InputError(
                "the target runs a bundle of another mission, step, ephemeris, --prior or gravity "
                "degree. Give --bundle the one that is deployed."
            )
        return identity

    def _send_antennas(self) -> None:
        """The input may hold a newer calibration than the bundle."""
        settings = self.playback.runtime.engine.settings
        is_verified = settings.offset_knowledge == OffsetKnowledge.VERIFIED
        if is_verified or self.agreement.is_earlier_release:  # it will take them as verified
            for kind, payload in antenna_payloads(settings.antennas):
                self.ground.command(kind, payload)

    def wait_for(self, time_ns: int) -> None:
        if self._pace is not None:
            first_ns, start_s = self._first = self._first or (time_ns, time.monotonic())
            due_s = start_s + (time_ns - first_ns) * 1e-9 / self._pace
            time.sleep(max(due_s - time.monotonic(), 0.0))
