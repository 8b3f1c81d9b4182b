"""A recording of RTCM 3, UBX or SBF, in any mix and among any noise, or of HAS pages."""

import warnings
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from firmware_py.decoders.decoder import Decoder
from firmware_py.decoders.events import Event
from firmware_py.decoders.frames import Framing
from firmware_py.decoders.has import SBF_PAGE_BLOCK
from firmware_py.decoders.raw_epoch import SLOW_LOCK_STEPS
from firmware_py.decoders.time_reference import DateSource
from gnss_io.arrays import Integers, Table
from gnss_io.errors import InputError, warn
from gnss_io.gps_time import DAY_NS, format_time, from_calendar
from gnss_io.reading.signatures import is_has_pages
from gnss_io.reading.source import FileKind, Source
from gnss_io.rinex.navigation import Navigation
from gnss_io.rinex.observations import Observations
from gnss_io.streams.correction_log import CorrectionCollector, CorrectionLog
from gnss_io.streams.decoding import Decoded, decode_all
from gnss_io.streams.has_text import decode_pages, read_pages
from gnss_io.streams.rinex_records import as_navigation, as_observations
from recursive_ls.compiler.records import allocate

_FIRST_DATING_BYTES = 1 << 16
_DATING_SATELLITES = 6
_SAME_DATE_NS = 4 * DAY_NS
_ANY_DATE_NS = from_calendar(2020, 1, 1)
_LISTED_NUMBERS = 12
RTCM_BIASES = (1059, 1242)
_BIAS_NUMBERS = (*RTCM_BIASES, 4076, SBF_PAGE_BLOCK)


@dataclass(frozen=True)
class Recording:
    path: Path
    observations: Observations | None  # in order of time; None if there are none
    navigation: Navigation  # each message once, in order of arrival
    corrections: CorrectionLog
    decoded: Decoded
    is_dated: bool  # if not, only the times of week mean anything

    @property
    def framings(self) -> list[str]:
        found = sorted({key[0] for key in self.decoded.messages})
        return [framing.name for framing in found] or ["text"]

    @property
    def decoded_kinds(self) -> str:
        used = {Event.NONE, Event.EPOCH, Event.NAVIGATION, Event.CORRECTIONS}
        return _list_messages(self.decoded, used) or (
            "nothing" if self.decoded.messages else "HAS pages"
        )


@dataclass(frozen=True, eq=False)
class Survey:
    """What a recording holds, and when: enough to merge it with others."""

    path: Path
    data: bytes  # of HAS text, its HasPage records
    decoded: Decoded  # without signals
    navigation: Navigation
    page_ns: Integers | None = None

    @cached_property
    def epoch_ns(self) -> Integers:
        """In order of arrival."""
        return self.decoded.epochs["time_ns"][~self.decoded.epochs["repeated"]]

    @cached_property
    def correction_ns(self) -> Integers:
        if self.page_ns is not None:
            return self.page_ns
        frames = self.decoded.frames
        return frames["time_ns"][(frames["event"] == Event.CORRECTIONS) & (frames["time_ns"] > 0)]

    @property
    def start_ns(self) -> int:
        """Zero if it gives no time."""
        return int([*self.epoch_ns[:1], *self.correction_ns[:1], 0][0])

    @property
    def has_biases(self) -> bool:
        """Or may have: HAS and IGS SSR have no message of their own for them."""
        return self.page_ns is not None or any(
            number in _BIAS_NUMBERS and event == Event.CORRECTIONS
            for _, number, event in self.decoded.messages
        )


def survey_recording(source: Source, date_ns: int | None) -> Survey:
    """As `read_recording`, with the same warnings."""
    if is_has_pages(source.text):
        pages = read_pages(source)
        empty = _read_has_text(source, pages)
        return Survey(
            source.path, pages.tobytes(), empty.decoded, empty.navigation, pages["time_ns"]
        )
    decoder, _ = _dated_decoder(source, date_ns, need_date=True)
    decoded = decode_all(decoder, source.text, keep_signals=False)
    _warn_of_losses(source, decoder, decoded)
    if (repeated := np.count_nonzero(decoded.epochs["repeated"])) > 1:  # one is soon made good
        cause = "epochs are marked as complete too soon, and their later messages are not used"
        warn(f"{repeated:,} {cause}", source.path)
    epoch_ns = decoded.epochs["time_ns"]
    start_ns = int(epoch_ns[0]) if len(epoch_ns) else None
    navigation = as_navigation(source.path, decoded.ephemerides["ephemeris"], start_ns)
    if len(epoch_ns):
        _check_date(source.path, epoch_ns, navigation, date_ns)
    return Survey(source.path, source.text, decoded, navigation)


def own_date_ns(source: Source) -> int:
    """A time near the start of a recording that tells its date. Otherwise zero."""
    if is_has_pages(source.text):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # its survey gives them
            return int(read_pages(source)["time_ns"][:1].sum())
    return int(_own_date(source, need_date=False)[1])


def read_recording(source: Source, date_ns: int | None = None, need_date: bool = True) -> Recording:
    """`date_ns` is within half a week of the start. Without it, the stream must tell its date."""
    source.require(FileKind.RECORDING)
    if is_has_pages(source.text):
        return _read_has_text(source, read_pages(source))
    decoder, is_dated = _dated_decoder(source, date_ns, need_date)
    time = decoder.time
    collector = CorrectionCollector(decoder.corrections)
    decoded = decode_all(
        decoder, source.text, lambda end: collector.collect(time["latest_ns"], end)
    )
    _warn_of_losses(source, decoder, decoded)
    observations = _observations(source.path, decoded)
    start_ns = int(observations.epoch_ns[0]) if observations else None
    navigation = as_navigation(source.path, decoded.ephemerides["ephemeris"], start_ns)
    if observations and is_dated:
        _check_date(source.path, observations.epoch_ns, navigation, date_ns)
    corrections = collector.log(decoded.epochs)
    return Recording(source.path, observations, navigation, corrections, decoded, is_dated)


def _dated_decoder(source: Source, date_ns: int | None, need_date: bool) -> tuple[Decoder, bool]:
    """And whether its date is a real one."""
    decoder = allocate(Decoder)
    time = decoder.time
    if date_ns is not None:
        time.source, time.time_ns = DateSource.CALLER, date_ns
    else:
        time.source, time.time_ns = _own_date(source, need_date)
    is_dated = time.source != DateSource.NONE
    if not is_dated:
        time.source, time.time_ns = DateSource.CALLER, _ANY_DATE_NS
    return decoder, bool(is_dated)


def _read_has_text(source: Source, pages: Table) -> Recording:
    decoder = allocate(Decoder)
    corrections = decode_pages(decoder, pages)
    if decoder.malformed:
        warn(f"{decoder.malformed:,} page(s) with a bad CRC or value are dropped", source.path)
    if others := decoder.passed_over - decoder.has.masks.missed:
        warn(f"{others:,} page(s) of another status or type are passed over", source.path)
    _warn_of_has(source.path, decoder)
    nothing = decode_all(allocate(Decoder), b"")
    navigation = as_navigation(source.path, nothing.ephemerides["ephemeris"], None)
    return Recording(source.path, None, navigation, corrections, nothing, is_dated=True)


def _warn_of_has(path: Path, decoder: Decoder) -> None:
    if count := decoder.has.test_pages:
        warn(f"{count:,} HAS page(s) say that the service is under test; they are used", path)
    if count := decoder.has.masks.missed:
        warn(f"{count:,} HAS message(s) came without their mask and are passed over", path)


def _list_messages(decoded: Decoded, events: Collection[Event]) -> str:
    """Such as `RTCM 1087 (60), UBX 01-07 (582)`, the commonest first. Empty if there are none."""
    counts: Counter[str] = Counter()
    for (framing, number, event), count in decoded.messages.items():
        name = f"{number >> 8:02X}-{number & 0xFF:02X}" if framing is Framing.UBX else number
        counts[f"{framing.name} {name}"] += count * (event in events)
    listed = [f"{name} ({count})" for name, count in (+counts).most_common()]
    rest = len(listed) - _LISTED_NUMBERS
    return ", ".join(listed[:_LISTED_NUMBERS]) + (f" and {rest} more kinds" if rest > 0 else "")


def _own_date(source: Source, need_date: bool) -> tuple[int, int]:
    """The DateSource and time of the shortest start of the recording that leaves no doubt."""
    length = _FIRST_DATING_BYTES
    while True:
        decoder = allocate(Decoder)
        decode_all(decoder, source.text[:length], keep_signals=False)
        time = decoder.time
        has_settled = time.source == DateSource.RECEIVER and not time.other_dates
        has_settled |= int(np.count_nonzero(time.galileo_times_ns)) >= _DATING_SATELLITES
        if has_settled or length >= len(source.text):
            break
        length *= 4
    if need_date and time.source == DateSource.NONE and decoder.undated:
        raise InputError(
            "the recording carries no full date. Give --date YYYY-MM-DD, any day within three "
            "days of its start.",
            source.path,
        )
    # From the start again, the first stale ephemerides must not move the date that all have given.
    is_from_ephemerides = time.source == DateSource.EPHEMERIS
    return DateSource.CALLER if is_from_ephemerides else time.source, time.time_ns


def _observations(path: Path, decoded: Decoded) -> Observations | None:
    epochs = decoded.epochs
    if not len(epochs):
        return None
    whole = np.flatnonzero(~np.append(epochs["repeated"][1:], False))
    time_ns = epochs["time_ns"][whole]
    if back := np.count_nonzero(is_back := np.diff(time_ns) <= 0):
        warn(
            f"time stands still or goes back {back} time(s), first after "
            f"{format_time(time_ns[is_back.argmax()])}. The epochs are put in order, and of "
            "two at one time the first is used.",
            path,
        )
    epoch_ns, first = np.unique(time_ns, return_index=True)
    place = np.full(len(epochs), -1)
    place[whole[first]] = np.arange(len(epoch_ns))
    epoch: Integers = np.repeat(place, epochs["count"])
    signals: Table = decoded.signals[epoch >= 0]
    return as_observations(path, epoch_ns, epoch[epoch >= 0], signals)


def _check_date(
    path: Path, epoch_ns: Integers, navigation: Navigation, date_ns: int | None
) -> None:
    start_ns, end_ns = epoch_ns[[0, -1]].tolist()
    orbit_time_ns = navigation.messages["orbit_time_ns"]
    is_near = (start_ns - DAY_NS < orbit_time_ns) & (orbit_time_ns < end_ns + DAY_NS)
    if date_ns is not None and abs(start_ns - date_ns) > _SAME_DATE_NS:
        cause = f"by its own date it starts at {format_time(start_ns)}, so --date is not used"
        warn(cause, path)
    elif len(orbit_time_ns) and not is_near.any():
        warn(
            f"its observations are dated {format_time(start_ns)}, but by their week numbers its "
            f"ephemerides are of {format_time(orbit_time_ns.max())}. Check --date.",
            path,
        )


def _warn_of_losses(source: Source, decoder: Decoder, decoded: Decoded) -> None:
    framer, path = decoder.framer, source.path
    if source.damage:
        warn(f"{source.cut_cause('at its end')}. The complete messages are used.", path)
    if framer.skipped_bytes:
        warn(
            f"{framer.skipped_bytes:,} of {len(source.text):,} bytes are in no good frame and are "
            f"skipped; {framer.damaged:,} frame(s) among them are damaged or cut short",
            path,
        )
    for event, words in (
        (Event.MALFORMED, "messages with a bad length, parity or value are dropped"),
        (Event.UNDATED, "messages from before the receiver knew the date are dropped"),
        (Event.PASSED_OVER, "messages of other kinds, systems or pages are passed over"),
    ):
        if listed := _list_messages(decoded, {event}):
            warn(f"{words}: {listed}", path)
    _warn_of_has(path, decoder)
    if decoder.assembly.slow_lock_steps >= SLOW_LOCK_STEPS:
        warn("its lock times rise by one a second, so they are read as seconds", path)
    if dropped := decoder.assembly.dropped_signals:
        cause = "of unknown signals, of PRNs above 36 or beyond an epoch's room are dropped"
        warn(f"{dropped:,} measurement(s) {cause}", path)
