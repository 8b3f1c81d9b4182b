"""What an observation file's header and events say of the receiver, beyond the types."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeAlias

from gnss_io.reading.columns import parse_number
from gnss_io.rinex.header import Header, HeaderRecord

Vector: TypeAlias = tuple[float, float, float]

_NEW_ANTENNA = ("ANT # / TYPE", "ANTENNA: DELTA X/Y/Z", "CENTER OF MASS: XYZ", "MARKER NAME")
_NEW_AMBIGUITIES = ("WAVELENGTH FACT L1/2", "SYS / PHASE SHIFT", "REC # / TYPE / VERS")
_APPLIED = {
    "SYS / DCBS APPLIED": "code biases",
    "SYS / PCVS APPLIED": "phase centre variations",
}


@dataclass(frozen=True)
class HeaderAntenna:
    """Vectors are in the body frame. Those that a header gives as zeros are None."""

    path: Path
    type: str = ""
    serial: str = ""
    reference_point_m: Vector | None = None
    centre_of_mass_m: Vector | None = None
    boresight: Vector | None = None
    phase_centres_m: Mapping[str, Vector] = field(default_factory=dict)
    """From the reference point, by ANTEX band."""


def read_antenna(header: Header, path: Path) -> HeaderAntenna | None:
    """None if the header says nothing of it."""

    def vector(label: str) -> Vector | None:
        record = header.find(label)
        return _vector(record.content) if record else None

    names = record.content if (record := header.find("ANT # / TYPE")) else ""
    antenna = HeaderAntenna(
        path=path,
        type=names[20:40].strip(),
        serial=names[:20].strip(),
        reference_point_m=vector("ANTENNA: DELTA X/Y/Z"),
        centre_of_mass_m=vector("CENTER OF MASS: XYZ"),
        boresight=vector("ANTENNA: B.SIGHT XYZ"),
        phase_centres_m={
            f"{record.content[0]}0{record.content[3]}": offset_m
            for record in header.records
            if record.label == "ANTENNA: PHASECENTER" and (offset_m := _vector(record.content[5:]))
        },
    )
    return None if antenna == HeaderAntenna(path) else antenna


def _vector(text: str) -> Vector | None:
    values = [parse_number(word.encode("latin-1")) for word in text.split()]
    if len(values) != 3 or not any(values) or not all(map(math.isfinite, values)):
        return None
    return values[0], values[1], values[2]


def unused_records(records: Iterable[HeaderRecord]) -> Iterator[tuple[int, str]]:
    """The row of each record that bears on the solution and is not obeyed, and the consequence."""
    for record in records:
        content = record.content
        if record.label in _APPLIED and content[:1] in "GE" and content[1:].strip():
            what = _APPLIED[record.label]
            yield record.row, f"{what} are already applied. Any that the inputs give count twice."
        elif record.label == "WAVELENGTH FACT L1/2" and "2" in content[:12]:
            yield (
                record.row,
                "the carrier phases may have half-cycle slips, which are harder to detect",
            )


class Events:
    """Follows the header records that a file repeats or changes between its epochs."""

    def __init__(self, header: Header) -> None:
        self._contents = _by_label(header.records)

    def changes(self, records: Iterable[HeaderRecord]) -> tuple[bool, str | None]:
        """Whether the ambiguities may start anew, and the label of an unused change."""
        given = _by_label(records)
        changed = [label for label in given if given[label] != self._contents.get(label)]
        self._contents |= given
        unused = next((label for label in changed if label in _NEW_ANTENNA), None)
        return any(label != "CENTER OF MASS: XYZ" for label in changed), unused


def _by_label(records: Iterable[HeaderRecord]) -> dict[str, list[str]]:
    words: dict[str, list[str]] = {}
    for record in records:
        if record.label in (*_NEW_ANTENNA, *_NEW_AMBIGUITIES):
            words.setdefault(record.label, []).extend(record.content.split())
    return words
