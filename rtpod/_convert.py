"""Recordings of receivers and of corrections, written as the usual files."""

import datetime
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TypeAlias

import numpy as np

from gnss_io.errors import InputError, InputWarning, locate, passing_over
from gnss_io.inputs import Inputs, PathLike, Paths, as_paths, read_source
from gnss_io.playback.configuration import StreamOptions
from gnss_io.reading.source import FileKind, Source, find_files, open_source, open_sources, reading
from gnss_io.rinex.navigation_writer import write_navigation
from gnss_io.rinex.observations import Observations
from gnss_io.rinex.observations_writer import VALUE_RANGE, write_observations
from gnss_io.streams.recording import Recording, read_recording
from rtpod._convert_corrections import correction_outputs

SIGNATURE = "Converted from a recording by leo-rtpod"
_KINDS = (FileKind.RECORDING, FileKind.NAVIGATION, FileKind.ANTEX)
_HEAD_BYTES = 4096
_PACKINGS = (".gz", ".z", ".bz2", ".zip")

Writer: TypeAlias = Callable[[Path], None]


def convert(
    inputs: Paths,
    output: PathLike,
    *,
    date: str | datetime.date | None = None,
    ssr_reference: str = "apc",
) -> list[Path]:
    """Convert recordings of receivers and of corrections to the usual GNSS files.

    The files take their recording's name. Observations go to ".obs" and navigation messages to
    ".nav", both as RINEX 3. Corrections go to ".sp3", ".clk" and ".bia".

    Args:
        inputs: One path or several, of recordings of RTCM 3, UBX, SBF or Galileo HAS pages, or of
            folders. Navigation files among them supply more messages to correct. An ANTEX file
            moves the corrected orbits from the antennas to the centres of mass.
        output: The folder to write to. Only files from an earlier conversion are overwritten.
        date: Any day within three days of the start of a recording that carries no full date, such
            as "2024-05-01".
        ssr_reference: The point that RTCM and IGS corrections refer to. "apc" is the GNSS antenna's
            phase centre, and "com" is the centre of mass.

    Returns:
        The paths of the files that were written.

    Raises:
        InputError: There is nothing to convert, a recording needs a date, or a file cannot be read
            or written.

    Warns:
        InputWarning: A part of a recording is damaged, or cannot be converted.
    """
    stream, folder = StreamOptions.parse(date, ssr_reference), Path(output)
    writers: dict[Path, Writer] = {}
    stems: list[str] = []
    recordings, others = _read(as_paths(inputs), stream.date_ns)
    navigation = [*others.navigation, *(recording.navigation for recording in recordings)]
    for recording in recordings:
        messages = np.concatenate([file.messages for file in navigation])
        if stream.is_of_centre_of_mass:
            recording.corrections.refer_to_centre_of_mass()
        outputs = dict(_outputs(recording))
        outputs.update(correction_outputs(recording, messages, others.antennas, SIGNATURE))
        if not outputs:
            cause = "holds nothing of GPS or Galileo that can be converted"
            warnings.warn(locate(cause, recording.path), InputWarning, stacklevel=2)
        stems.append(_free_stem(recording.path, stems))
        writers |= {folder / f"{stems[-1]}{ending}": write for ending, write in outputs.items()}
    if not writers:
        raise InputError("the inputs hold no recording with anything to convert")
    for path in writers:
        _check_replaceable(path)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot be made a folder: {error.strerror}", folder) from error
    for path, write in writers.items():
        write(path)
    return list(writers)


def _outputs(recording: Recording) -> Iterator[tuple[str, Writer]]:
    """Each file's ending, and how to write it."""
    comments = [SIGNATURE]
    if recording.observations:
        observations = _within_fields(recording.observations)
        write = partial(write_observations, observations=observations, comments=comments)
        if types := _types(observations):
            yield ".obs", partial(write, types=types)
    if len(messages := recording.navigation.messages):
        yield ".nav", partial(write_navigation, messages=messages, version=3, comments=comments)


def _read(named: list[Path], date_ns: int | None) -> tuple[list[Recording], Inputs]:
    """The recordings, and the navigation and ANTEX files that their corrections may need."""
    recordings: list[Source] = []
    beside: list[tuple[Source, bool]] = []
    for path in find_files(named):
        with passing_over(path in named):
            sources = list(open_sources(path))
            if path in named and not any(one.kind in _KINDS for one in sources):
                sources[0].require(FileKind.RECORDING)
            recordings += [one for one in sources if one.kind is FileKind.RECORDING]
            beside += [(one, path in named) for one in sources if one.kind in _KINDS[1:]]
    read, others = [], Inputs()
    for source in recordings:
        with reading(source.path):
            read.append(read_recording(source, date_ns))
    for source, is_named in beside if any(len(one.corrections.arrival_ns) for one in read) else ():
        with passing_over(is_named):
            files = others.navigation if source.kind is FileKind.NAVIGATION else others.antennas
            files.append(read_source(source))
    return read, others


def _free_stem(path: Path, taken: list[str]) -> str:
    stem = (path.with_suffix("") if path.suffix.lower() in _PACKINGS else path).stem
    names = [stem, *(f"{stem}-{number + 2}" for number in range(len(taken)))]
    return next(name for name in names if name not in taken)


def _check_replaceable(path: Path) -> None:
    with reading(path):
        if not path.exists():
            return
    with suppress(InputError):
        if SIGNATURE.encode() in open_source(path).text[:_HEAD_BYTES]:
            return
    cause = "is not from an earlier conversion, and would be overwritten. Choose another folder."
    raise InputError(cause, path)


def _within_fields(observations: Observations) -> Observations:
    values = {}
    for name, column in observations.values.items():
        is_outside = (column < VALUE_RANGE[0]) | (column > VALUE_RANGE[1])
        values[name] = np.where(is_outside, np.nan, column)
        if is_outside.any():
            cause = f"{is_outside.sum()} value(s) of {name} too large for RINEX are left out"
            warnings.warn(locate(cause, observations.path), InputWarning, stacklevel=2)
    return replace(observations, values=values)


def _types(observations: Observations) -> dict[str, list[str]]:
    """By system, those that it has values of. Every system that occurs needs at least one."""
    systems, names = observations.satellite.astype("U1"), list(observations.values)
    types = {}
    for letter in sorted(set(systems.tolist()), reverse=True) if names else ():
        own = systems == letter
        held = [name for name in names if not np.isnan(observations.values[name][own]).all()]
        types[letter] = held or names[:1]
    return types
