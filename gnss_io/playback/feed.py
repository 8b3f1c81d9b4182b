"""A run's recordings, cut into pieces and put in the order in which a board would get them."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from firmware_py.decoders.events import Event
from firmware_py.receiver import CORRECTIONS, RECEIVER
from gnss_io.arrays import Bytes, Integers, Table
from gnss_io.errors import InputWarning, locate
from gnss_io.gps_time import format_time
from gnss_io.inputs import Inputs
from gnss_io.playback.piece_decoding import Piece, PieceKind
from gnss_io.streams.correction_log import rising
from gnss_io.streams.recording import RTCM_BIASES, Survey, own_date_ns, survey_recording
from recursive_ls.compiler.records import allocate_array


@dataclass(frozen=True)
class Feed:
    data: Bytes
    pieces: Table  # of Piece
    epoch_ns: Integers  # the receiver's, sorted; none if the observations are RINEX
    correction_ns: Integers  # when corrections come, sorted
    has_messages: bool
    has_biases: bool
    names: str  # of the files with corrections

    @property
    def has_corrections(self) -> bool:
        return len(self.correction_ns) > 0

    def __iter__(self) -> Iterator[tuple[Piece, bytes]]:
        for piece in self.pieces:
            yield piece, self.data[piece["start"] : piece["end"]].tobytes()


def make_feed(files: Inputs, rinex_ns: Integers | None, date_ns: int | None) -> Feed | None:
    """Of `files.recordings`. One of ephemerides alone has no times, and joins `files.navigation`.

    With RINEX epochs, a recording gives only its messages and corrections.
    """
    receivers, others = [], []
    for survey in _surveys(files, rinex_ns, date_ns):
        if len(survey.epoch_ns) and rinex_ns is None:
            receivers.append(survey)
        elif len(survey.epoch_ns) or len(survey.correction_ns):
            others.append(survey)
            if len(survey.epoch_ns):
                _warn("its observations are not used, since the input has RINEX ones", survey)
        elif len(survey.navigation.messages):
            files.navigation.append(survey.navigation)
        else:
            _warn("holds nothing of GPS or Galileo that can be used", survey)
    if not receivers and not others:
        return None
    receivers.sort(key=lambda survey: survey.start_ns)
    surveys, parts, start = [*others, *receivers], [], 0
    for survey in surveys:
        parts.append(_pieces(survey, RECEIVER if survey in receivers else CORRECTIONS, start))
        start += len(survey.data)
    if receivers:  # one after the other, even if they overlap
        joined = np.concatenate(parts[len(others) :])
        joined["time_ns"] = np.maximum.accumulate(joined["time_ns"])
        parts[len(others) :] = [joined]
    if rinex_ns is not None:
        parts.append(new_pieces(PieceKind.EPOCH, RECEIVER, rinex_ns))
    pieces = np.concatenate(parts)
    epoch_ns = np.concatenate([np.zeros(0, np.int64), *(one.epoch_ns for one in receivers)])
    _warn_of_order(epoch_ns, receivers)
    return Feed(
        data=np.frombuffer(b"".join(survey.data for survey in surveys), np.uint8),
        pieces=pieces[np.argsort(pieces["time_ns"], kind="stable")].view((np.record, Piece.dtype)),
        epoch_ns=np.sort(epoch_ns),
        correction_ns=np.sort(np.concatenate([survey.correction_ns for survey in surveys])),
        has_messages=any(len(survey.navigation.messages) for survey in surveys),
        has_biases=any(survey.has_biases for survey in surveys),
        names=", ".join(str(one.path) for one in surveys if len(one.correction_ns)),
    )


def pieces_of_bytes(source: int, length: int, date_ns: int | None, ends: bool) -> Table:
    """Those for some bytes of a live source."""
    pieces = allocate_array(Piece, 3)
    pieces["kind"], pieces["source"] = (PieceKind.DATE, PieceKind.BYTES, PieceKind.END), source
    pieces["time_ns"], pieces["end"][1] = date_ns or 0, length
    return pieces[date_ns is None : 2 + bool(ends)]


def new_pieces(kind: int, source: int, time_ns: Integers, bounds: Sequence[int] = ()) -> Table:
    """`bounds` has the start of the first one's bytes, and the end of each one's."""
    pieces = allocate_array(Piece, len(time_ns))
    pieces["kind"], pieces["source"], pieces["time_ns"] = kind, source, time_ns
    if len(bounds):
        pieces["start"], pieces["end"] = bounds[:-1], bounds[1:]
    return pieces


def _surveys(files: Inputs, rinex_ns: Integers | None, date_ns: int | None) -> Iterator[Survey]:
    """A recording with no date takes that of the other inputs."""
    own = [date_ns or own_date_ns(source) for source in files.recordings]
    dates = [] if rinex_ns is None else [(int(rinex_ns[0]), "the RINEX observations")]
    dates += [(ns, str(one.path)) for ns, one in zip(own, files.recordings, strict=True) if ns]
    dates += [
        (int(np.median(file.messages["orbit_time_ns"])), str(file.path))
        for file in files.navigation
        if len(file.messages)
    ]
    for source, own_ns in zip(files.recordings, own, strict=True):
        if own_ns or not dates:
            yield survey_recording(source, date_ns)
            continue
        survey = survey_recording(source, dates[0][0])
        start = format_time(survey.start_ns)
        _warn(
            f"it carries no full date, so by that of {dates[0][1]} it is taken to start at "
            f"{start}. If it does not, give --date.",
            survey,
        )
        yield survey


def _pieces(survey: Survey, source: int, start: int) -> Table:
    """Each is timed by its last message, so that nothing in it comes too early."""
    if survey.page_ns is not None:
        bounds = np.linspace(start, start + len(survey.data), len(survey.page_ns) + 1, dtype=int)
        return new_pieces(PieceKind.PAGE, CORRECTIONS, rising(survey.page_ns), bounds.tolist())
    time_ns, end_byte = (_after_epochs if source == RECEIVER else _after_times)(survey)
    time_ns = np.append(time_ns, time_ns[-1])
    bounds = start + np.concatenate([[0], end_byte, [len(survey.data)]])
    return np.concatenate(
        [
            new_pieces(PieceKind.DATE, source, time_ns[:1]),
            new_pieces(PieceKind.BYTES, source, time_ns, bounds.tolist()),
            new_pieces(PieceKind.END, source, time_ns[-1:]),
        ]
    )


def _after_epochs(survey: Survey) -> tuple[Integers, Integers]:
    epochs = survey.decoded.epochs
    return rising(epochs["time_ns"], disorder_ns=0), epochs["end_byte"]


def _after_times(survey: Survey) -> tuple[Integers, Integers]:
    """What follows a receiver's epoch in its recording came too late for that epoch."""
    frames, epochs = survey.decoded.frames, survey.decoded.epochs
    is_timed = np.isin(frames["event"], (Event.EPOCH, Event.CORRECTIONS))
    frames = frames[is_timed & ~np.isin(frames["number"], RTCM_BIASES)]
    before = np.searchsorted(epochs["end_byte"], frames["end_byte"])
    time_ns = np.maximum(frames["time_ns"], np.append(0, epochs["time_ns"] + 1)[before])
    time_ns = np.append(np.where(time_ns > 0, time_ns, survey.start_ns), 0)
    is_last = time_ns[:-1] != time_ns[1:]
    if not is_last.any():
        return np.array([survey.start_ns]), np.zeros(1, np.int64)
    return rising(time_ns[:-1][is_last]), frames["end_byte"][is_last]


def _warn_of_order(epoch_ns: Integers, receivers: Sequence[Survey]) -> None:
    if (back := np.flatnonzero(np.diff(epoch_ns) <= 0)).size:
        ends = np.cumsum([len(survey.epoch_ns) for survey in receivers])
        _warn(
            f"time stands still or goes back {back.size} time(s), first after "
            f"{format_time(epoch_ns[back[0]])}. As on board, epochs out of order are not used.",
            receivers[np.searchsorted(ends, back[0] + 1, "right")],
        )


def _warn(cause: str, survey: Survey) -> None:
    warnings.warn(locate(cause, survey.path), InputWarning, stacklevel=3)
