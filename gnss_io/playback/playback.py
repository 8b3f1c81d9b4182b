"""The onboard runtime on the host, with product files in place of the uplink."""

import warnings
from collections.abc import Iterator
from functools import cached_property
from itertools import repeat, starmap
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from firmware_py.network import Network
from firmware_py.step import (
    OUTPUT_LEAD_NS,
    Output,
    Runtime,
    estimates_of,
    run_epochs,
    warm_start,
)
from gnss_io.arrays import Integers, Table
from gnss_io.attitude.series import around, interpolate, merge
from gnss_io.errors import InputError, InputWarning
from gnss_io.gps_time import DAY_NS, format_time
from gnss_io.inputs import Inputs, PathLike
from gnss_io.orbits.orbit import ANTENNA, ANTENNA_ALONG_TRACK, CENTRE_OF_MASS
from gnss_io.playback.code_corrections import CodeCorrections, first_without_group_delays
from gnss_io.playback.configuration import Configuration, StreamOptions
from gnss_io.playback.products import (
    check_coverage,
    ephemeris_uplink,
    with_group_delays,
    with_tables,
)
from gnss_io.playback.receiver_antenna import set_receiver_antennas
from gnss_io.playback.rows import ROW, join_rows
from gnss_io.playback.seams import hand_over
from gnss_io.playback.signals import Tracking
from gnss_io.playback.state_query import StateQuery
from gnss_io.state import State, read_state, state_record
from recursive_ls.ages import Tally
from recursive_ls.choices import EphemerisKind, OffsetKnowledge, Prior
from recursive_ls.compiler.records import allocate, allocate_array
from recursive_ls.engine import SOLUTION
from recursive_ls.measurements.observations import EPOCH
from recursive_ls.navigation import NAVIGATION, Estimates, Navigation, ReferenceFrame
from recursive_ls.orbit_features import ORBIT_FEATURES
from recursive_ls.status import FIRST_NOT_A_STEP, LAST_WITH_POSITION
from recursive_ls.tuning import Tuning
from recursive_ls.uplink import Arrivals, empty_uplink, new_arrivals

if TYPE_CHECKING:
    from gnss_io.playback.reception import Reception

_NEVER_NS = 2**63 - 1
_LONGEST_GAP_NS = int(Tuning.longest_prediction_s * 1e9)  # that a following output fills
_NO_ARRIVALS = new_arrivals(0)


class Playback:
    """Epochs or bytes in, solutions out. How they are divided between calls changes nothing.

    `stream` is given where bytes may come, which may bring messages and corrections.
    """

    def __init__(
        self,
        configuration: Configuration,
        products: Inputs,
        network: Network | None,
        stream: StreamOptions | None = None,
    ) -> None:
        self.configuration, self.stream = configuration, stream
        self.runtime = allocate(Runtime)
        configuration.apply(self.runtime.engine)
        if network is not None:
            self.runtime.network = network
        self.products, self.uplink = Inputs(), empty_uplink()
        self._state_ns: int | None = None
        self._group_delays_ns: int | None = None  # from when precise products have needed them
        self._has_decoded_messages = False
        self._output, self.tally = allocate(Output), allocate(Tally)
        self._output_follows = False
        self.outputs: list[Table] = []
        """A NAVIGATION for each time since `start_output`, in parts."""
        self.turned: list[tuple[Integers, Table]] | None = None
        """If it is made a list, it gets the times and ORBIT_FEATURES of the positions, in parts."""
        self.add_products(products)

    @property
    def point(self) -> str:
        """What the positions are of."""
        if self.knows_offset:
            return CENTRE_OF_MASS
        return ANTENNA_ALONG_TRACK if self.configuration.prior == Prior.ORBIT else ANTENNA

    @cached_property
    def reception(self) -> "Reception":
        from gnss_io.playback.reception import Reception  # the decoders take time to import

        is_of_centre_of_mass = bool(self.stream and self.stream.is_of_centre_of_mass)
        return Reception(self.runtime, is_of_centre_of_mass, self._output_follows)

    @cached_property
    def query(self) -> StateQuery:
        return StateQuery(self.runtime)

    def add_products(self, products: Inputs) -> None:
        merged = Inputs()
        merged.extend(self.products.still_needed(self.runtime.engine.fix.time_ns - DAY_NS))
        merged.extend(products)
        uplink = ephemeris_uplink(merged, self.configuration.ephemeris, bool(self.stream))
        if self._group_delays_ns is not None:
            uplink = with_group_delays(uplink, merged, self._group_delays_ns)
        self.uplink = hand_over(self.uplink, uplink, int(self.runtime.engine.fix.time_ns))
        mission, settings = self.configuration.mission, self.runtime.engine.settings
        before_m = settings.antennas[0].offset_m.copy()
        set_receiver_antennas(settings, mission, merged.antennas)
        if (before_m != settings.antennas[0].offset_m).any():  # its estimated error is outdated
            self.runtime.engine.dynamic.estimator.running = False
        self.knows_offset = settings.offset_knowledge != OffsetKnowledge.UNKNOWN
        # Beside a broadcast ephemeris' own error, a code's bias is not worth a warning.
        is_precise = self.configuration.ephemeris == EphemerisKind.PRECISE
        self.awaits_corrections = is_precise and not merged.orbits
        warn = is_precise and not self.awaits_corrections
        self._codes = CodeCorrections(merged.biases, warn, self.awaits_corrections)
        self.attitude = merge(merged.attitudes, mission.letter) if merged.attitudes else None
        self.products, self._days = merged, range(0)

    def start_from(self, state: State | PathLike) -> None:
        """Before the first epoch."""
        if self.configuration.prior != Prior.ORBIT:
            raise InputError(
                "a warm start needs the reduced-dynamic filter, which is --prior orbit"
            )
        record = state_record(state if isinstance(state, State) else read_state(Path(state)))
        warm_start(self.runtime, record)
        self._state_ns = int(record.time_ns)

    def start_output(self, step_ns: int, start_ns: int | None = None) -> None:
        """From now on add to `outputs` the filter's state at each multiple of the step.

        With no start, the span is not known beforehand, and the output follows the epochs' times.
        They must then come one at a time.
        """
        self._output.step_ns, self._output_follows = step_ns, start_ns is None
        self._resume_output(start_ns or 0)

    def state_at(self, time_ns: int, frame: int = ReferenceFrame.EARTH_FIXED) -> Navigation:
        self.query.ask(time_ns, frame)
        navigation: Navigation = self.query.answers.copy()[0]
        return navigation

    def estimates(self) -> Estimates:
        estimates = allocate(Estimates)
        estimates_of(self.runtime, estimates)
        return estimates

    def check(self, tracking: Tracking) -> None:
        self._cover(int(tracking.epoch_ns[0]), int(tracking.epoch_ns[-1]))
        check_coverage(self.uplink, self.products, self.configuration.ephemeris, tracking)

    def play(self, tracking: Tracking) -> Iterator[Table]:
        """A ROW for each epoch, a few at a time."""
        return starmap(self.run_prepared, self.batches(tracking))

    def batches(self, tracking: Tracking) -> Iterator[tuple[Table, Arrivals]]:
        """The arguments of each call of `run_prepared`."""
        feed, epochs = tracking.feed, None if tracking.is_recorded else tracking.epochs()
        if feed is not None:
            return self._prepared(self.reception.batches(feed.data, feed.pieces, epochs))
        return self._prepared(zip(epochs or (), repeat(_NO_ARRIVALS)))

    def receive(self, pieces: Table, data: bytes) -> Table:
        """A ROW for each epoch that these Piece records complete. None of them may be an EPOCH."""
        batches = self.reception.batches(np.frombuffer(data, np.uint8), pieces)
        return np.concatenate(list(starmap(self.run_prepared, self._prepared(batches))), dtype=ROW)

    def run(self, epochs: Table) -> Table:
        """A ROW for each EPOCH. The epochs are changed as by `prepare`."""
        self.prepare(epochs)
        return self.run_prepared(epochs)

    def run_prepared(self, epochs: Table, arrivals: Arrivals = _NO_ARRIVALS) -> Table:
        if self._state_ns is not None and len(epochs):
            _check_state_time(self._state_ns, int(epochs["time_ns"][0]))
            self._state_ns = None
        output, room = self._output, 0
        if output.step_ns and len(epochs):
            if self._output_follows and epochs["time_ns"][0] - output.next_ns > _LONGEST_GAP_NS:
                self._resume_output(int(epochs["time_ns"][0]))
            span_ns = epochs["time_ns"].max() + OUTPUT_LEAD_NS - output.next_ns
            room = max(span_ns // output.step_ns + 1, 0)
        results = allocate_array(SOLUTION, len(epochs)), allocate_array(NAVIGATION, len(epochs))
        states = allocate_array(NAVIGATION, room)
        turned = allocate_array(ORBIT_FEATURES, 0 if self.turned is None else len(epochs))
        supply = self.uplink, arrivals
        run_epochs(self.runtime, supply, epochs, (*results, turned, self.tally), output, states)
        if self.turned is not None:
            solved = results[0]["status"] <= LAST_WITH_POSITION
            self.turned.append((results[0]["time_ns"][solved], turned[solved]))
        if output.count:
            self.outputs.append(states[: output.count])
        if self._output_follows and len(epochs) and results[0]["status"][0] < FIRST_NOT_A_STEP:
            time_ns = int(results[0]["time_ns"][0])
            if output.next_ns > time_ns + OUTPUT_LEAD_NS + output.step_ns:  # a tag was ahead
                self._resume_output(time_ns + 1)
        if self.runtime.engine.state_refused:
            self.runtime.engine.state_refused = False
            cause = "the warm start's state does not fit the observations, so the start is cold"
            warnings.warn(cause, InputWarning, stacklevel=2)
        return join_rows(*results)

    def prepare(self, epochs: Table) -> None:
        """What a flight computer's own software would do: remove code biases, add the attitude."""
        self._cover(int(epochs["time_ns"][0]), int(epochs["time_ns"][-1]))
        self._codes.apply(epochs)
        if len(self.uplink.orbits) and self._group_delays_ns is None:
            self._supply_group_delays(epochs)
        if self.attitude is not None:
            time_ns = epochs["time_ns"]
            quaternion, known = interpolate(around(self.attitude, time_ns), time_ns)
            known &= ~epochs["has_attitude"]
            epochs["attitude"][known], epochs["has_attitude"][known] = quaternion[known], True

    def _resume_output(self, start_ns: int) -> None:
        step_ns = int(self._output.step_ns)
        self._output.next_ns = -(-start_ns // step_ns) * step_ns

    def _prepared(
        self, batches: Iterator[tuple[Table, Arrivals]]
    ) -> Iterator[tuple[Table, Arrivals]]:
        for epochs, arrivals in batches:
            self._has_decoded_messages |= len(arrivals.messages) > 0
            if len(epochs):
                self.prepare(epochs)
            yield epochs, arrivals

    def _supply_group_delays(self, epochs: Table) -> None:
        """Only once they are needed, since the engine also falls back on the messages' orbits."""
        self._group_delays_ns = start_ns = first_without_group_delays(epochs)
        if start_ns is None:
            return
        self.uplink = with_group_delays(self.uplink, self.products, start_ns)
        if not len(self.uplink.messages) and not self._has_decoded_messages:
            warnings.warn(
                f"from {format_time(start_ns)} the signals are not those of the precise clocks, "
                "and their group delays are not known. The pseudoranges weigh less. Add a "
                "Bias-SINEX file or a navigation file.",
                InputWarning,
                stacklevel=3,
            )

    def _cover(self, start_ns: int, end_ns: int) -> None:
        """Have the antennas and Earth orientation of these times in the uplink."""
        first, last = start_ns // DAY_NS, end_ns // DAY_NS
        if first not in self._days or last not in self._days:
            span_ns = first * DAY_NS, (last + 1) * DAY_NS - 1
            self.uplink = with_tables(
                self.uplink, self.products, self.configuration.ephemeris, *span_ns
            )
            self._days = range(first, last + 1)
            self.runtime.cursor.time_ns = _NEVER_NS  # so `deliver` rewinds


def compile_engine() -> None:
    """Fill the cache of machine code, so that the processes started next need not each compile."""
    epochs, solutions, states = (allocate_array(one, 0) for one in (EPOCH, SOLUTION, NAVIGATION))
    runtime = allocate(Runtime)
    results = solutions, states, allocate_array(ORBIT_FEATURES, 0), allocate(Tally)
    run_epochs(runtime, (empty_uplink(), _NO_ARRIVALS), epochs, results, allocate(Output), states)
    estimates_of(runtime, allocate(Estimates))


def _check_state_time(state_ns: int, first_ns: int) -> None:
    if not -1.0 <= (first_ns - state_ns) * 1e-9 <= Tuning.longest_coast_s:
        raise InputError(
            f"the warm start's state is of {format_time(state_ns)}, but must be of the hour before "
            f"the first epoch, {format_time(first_ns)}"
        )
