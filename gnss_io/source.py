"""The one way in for every file: unpacked, decoded and recognised by its content."""

import codecs
import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import Enum
from pathlib import Path

from gnss_io import compact_rinex, signatures
from gnss_io.cdf import expand_cdf, is_cdf
from gnss_io.compression import Content, check_size, unpack
from gnss_io.errors import InputError


class FileKind(Enum):
    """What a file holds. The value names it in messages."""

    OBSERVATION = "RINEX observations"
    NAVIGATION = "RINEX navigation messages"
    SP3 = "SP3 orbits"
    CLOCK = "RINEX clocks"
    ANTEX = "ANTEX antenna calibrations"
    ATTITUDE = "spacecraft attitude"
    BIAS = "code biases"
    UNKNOWN = "data of an unknown kind"


@dataclass(frozen=True, repr=False)
class Source:
    """A file's plain content.

    `text` has LF line ends and is Latin-1, so that a column is a byte. Binary content is only
    unpacked. `damage` says why `text` ends early, where the packing shows it.
    """

    path: Path
    text: bytes
    kind: FileKind
    damage: str | None = None

    def __repr__(self) -> str:
        return f"<Source {self.path}: {self.kind.value}, {len(self.text)} bytes>"

    def require(self, kind: FileKind) -> None:
        if self.kind is not kind:
            raise InputError(f"holds {self.kind.value}, not {kind.value}", self.path)

    def cut_cause(self, place: str) -> str:
        """The words for a file that stops at `place`."""
        return f"the file is cut short {place}" + (f" ({self.damage})" if self.damage else "")


_HEAD_BYTES = 4096
_NUL_PADDING = "NUL bytes take the place of text"
_HEADER_END = re.compile(rb"END OF HEADER *\n|\n\*  \d{4} ")  # The latter is an SP3 epoch.
_SP3_START = re.compile(rb"#[a-dA-D ][PV ][ \d]{4} [^\n]*\n##")
_WEB_PAGE = re.compile(rb"<(!doctype\s+html|html|head|body)[\s>]", re.IGNORECASE)
_RINEX_KINDS = {
    b"O": FileKind.OBSERVATION,
    b"C": FileKind.CLOCK,
    # RINEX 2 gives each system's navigation file its own letter.
    **dict.fromkeys((b"N", b"G", b"H", b"E", b"L", b"J"), FileKind.NAVIGATION),
}


def open_source(path: Path | str) -> Source:
    """Read a file, whatever its name, packing or encoding.

    An archive stands for the one file of a known kind in it. An empty file, a web page and a
    download that stops before its kind shows are refused.
    """
    path = Path(path)
    try:
        check_size(path.stat().st_size, path)
        members = [_recognise(content, path) for content in unpack(path.read_bytes(), path)]
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}", path) from error
    except MemoryError:
        raise InputError("is too large for the memory available", path) from None

    known = [member for member in members if member.kind is not FileKind.UNKNOWN]
    if len(known) > 1:
        raise InputError(f"is an archive of {len(known)} data files. Unpack it first.", path)
    if known:
        return known[0]
    largest = max(members, key=lambda m: len(m.text), default=Source(path, b"", FileKind.UNKNOWN))
    _refuse_failed_download(largest)
    return largest


def find_files(paths: Iterable[Path | str]) -> list[Path]:
    """The files named, and those in the folders named, each once. Folders are listed by name."""
    found: dict[str, Path] = {}
    for path in map(Path, paths):
        try:
            if not path.exists():
                raise InputError("no such file or folder", path)
            for file in _walk(path, set()) if path.is_dir() else [path]:
                found.setdefault(os.path.realpath(file), file)
        except OSError as error:
            raise InputError(f"cannot be read: {error.strerror}", error.filename or path) from error
    return list(found.values())


def decode_text(data: bytes) -> str:
    """Text in UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, or else in Latin-1."""
    if encoding := _wide_encoding(data):
        # An incremental decoder holds back a character that a cut has split.
        return codecs.getincrementaldecoder(encoding)("replace").decode(data).lstrip("\ufeff")
    data = data.removeprefix(codecs.BOM_UTF8)
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        return data.decode("latin-1")


def _walk(folder: Path, visited: set[Path]) -> Iterator[Path]:
    # Symbolic links are followed, and may lead in a circle.
    if folder.resolve() in visited:
        return
    visited.add(folder.resolve())
    for entry in sorted(folder.iterdir()):
        if entry.name.startswith("."):
            continue
        if entry.is_dir():
            yield from _walk(entry, visited)
        elif entry.is_file():
            yield entry
        elif not entry.exists():
            raise InputError("is a link to a file that does not exist", entry)


def _recognise(content: Content, path: Path) -> Source:
    if is_cdf(content.data):
        cdf = expand_cdf(content.data, path)
        kind = FileKind.ATTITUDE if signatures.is_swarm_attitude(cdf.data) else FileKind.UNKNOWN
        return Source(path, content.data, kind, content.damage or cdf.damage)
    if signatures.is_binary_grace_attitude(content.data):
        return Source(path, content.data, FileKind.ATTITUDE, content.damage)
    text = _normalise(content.data)
    compact = compact_rinex.is_compact(text)
    kind = FileKind.OBSERVATION if compact else _kind(text)
    if kind is FileKind.UNKNOWN:
        return Source(path, content.data if b"\0" in text else text, kind, content.damage)
    content = _stop_at_nul(Content(text, content.damage))
    if compact:
        content = compact_rinex.expand(content, path)
    return Source(path, content.data, kind, content.damage)


def _wide_encoding(data: bytes) -> str | None:
    for encoding in ("utf-32-le", "utf-32-be", "utf-16-le", "utf-16-be"):
        start = data[:16].decode(encoding, "replace")
        if start.startswith("\ufeff") or re.fullmatch(r"[\r\n -~]{4,}", start):
            return encoding
    return None


def _normalise(data: bytes) -> bytes:
    if _wide_encoding(data) or not data.isascii():
        data = decode_text(data).replace("\xa0", " ").encode("latin-1", "replace")
    if b"\r" in data:
        # A text-mode transfer of a file that already had CRLF doubles the CR.
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data.removesuffix(b"\x1a")  # The end-of-file mark of DOS.


def _stop_at_nul(content: Content) -> Content:
    """Zeros in the body are where a download stopped. In a header they are a C string's end."""
    text = content.data
    if b"\0" not in text:
        return content
    header_end = _HEADER_END.search(text)
    body_start = header_end.start() if header_end else 0
    header = text[:body_start].replace(b"\0", b" ")
    body, nul, _ = text[body_start:].partition(b"\0")
    return Content(header + body, content.damage or (_NUL_PADDING if nul else None))


def _kind(text: bytes) -> FileKind:
    head = re.sub(rb"\A( *\n)+", b"", text[:_HEAD_BYTES])
    first_line = head.partition(b"\n")[0].upper()
    if b"RINEX VERSION / TYPE" in first_line:
        # Clock RINEX 3.04 has its letter one column further right.
        return _RINEX_KINDS.get(first_line[20:22].strip()[:1], FileKind.UNKNOWN)
    if b"ANTEX VERSION / SYST" in first_line:
        return FileKind.ANTEX
    if signatures.is_sentinel_attitude(text) or signatures.is_grace_attitude(text):
        return FileKind.ATTITUDE
    if signatures.is_bias_sinex(text) or signatures.is_dcb(text):
        return FileKind.BIAS
    return FileKind.SP3 if _SP3_START.match(head) else FileKind.UNKNOWN


def _refuse_failed_download(source: Source) -> None:
    head = source.text[:_HEAD_BYTES].lstrip()
    if source.damage:
        cause = source.damage
    elif not head and not source.text.strip():
        cause = "the file is empty"
    elif head.startswith(b"\0") and not source.text.strip(b"\0"):
        cause = "the file holds only NUL bytes"
    elif head.startswith(b"<") and _WEB_PAGE.search(head):
        cause = "this is an HTML page, perhaps a server's login or error page, and not data"
    else:
        return
    raise InputError(f"{cause}. Download it again.", source.path)
