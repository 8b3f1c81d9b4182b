"""Undoing gzip, bzip2, Unix compress, ZIP and TAR, each recognised by its first bytes."""

import io
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from gnss_io.errors import InputError

# A 1 Hz day of every constellation is about 1 GB of text; a LEO's is about 100 MB.
MAX_BYTES = 2 << 30
MAX_NESTING = 4

_GZIP = b"\x1f\x8b"
_BZIP2 = b"BZh"
_COMPRESS = b"\x1f\x9d"
_ZIP = b"PK\x03\x04"
_TAR, _TAR_OFFSET = b"ustar", 257
_INPUT_STEP = 1 << 20
_OUTPUT_STEP = 1 << 24


@dataclass(frozen=True)
class Content:
    """The bytes of one file, and why they end early if that is known."""

    data: bytes
    damage: str | None = None


def unpack(data: bytes, path: Path) -> Iterator[Content]:
    """The plain files in `data`: one, unless it is an archive."""
    return _Unpacker(path).unpack(Content(data), depth=0)


def check_size(size_bytes: int, path: Path) -> None:
    if size_bytes > MAX_BYTES:
        raise InputError(
            f"holds more than the limit of {MAX_BYTES >> 20} MiB. Split it into shorter files.",
            path,
        )


class _Sink(io.BytesIO):
    """A buffer that stops a decompressor as soon as it passes the size limit."""

    def __init__(self, spent_bytes: int, path: Path) -> None:
        super().__init__()
        self._spent_bytes = spent_bytes
        self._path = path

    def write(self, data: Any) -> int:
        check_size(self._spent_bytes + self.tell() + len(data), self._path)
        return super().write(data)


class _Unpacker:
    """One file's layers. All its members share one size limit."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._spent_bytes = 0

    def unpack(self, content: Content, depth: int) -> Iterator[Content]:
        members = self._open_layer(content.data)
        if members is None:
            self._spent_bytes += len(content.data)
            yield content
            return
        if depth == MAX_NESTING:
            raise InputError(f"is packed more than {MAX_NESTING} layers deep", self._path)
        for member in members:
            yield from self.unpack(Content(member.data, content.damage or member.damage), depth + 1)

    def _open_layer(self, data: bytes) -> Iterator[Content] | None:
        if data.startswith(_GZIP):
            return self._stream(data, "gzip", _GZIP, partial(zlib.decompressobj, wbits=31))
        if data.startswith(_BZIP2) and data[3:4].isdigit():
            import bz2

            return self._stream(data, "bzip2", _BZIP2, bz2.BZ2Decompressor)
        if data.startswith(_COMPRESS):
            return self._compress(data)
        if data.startswith(_ZIP):
            return self._zip(data)
        if data.startswith(_TAR, _TAR_OFFSET) and b"\0" in data[:_TAR_OFFSET]:
            return self._tar(data)
        return None

    def _sink(self) -> _Sink:
        return _Sink(self._spent_bytes, self._path)

    def _stream(
        self, data: bytes, name: str, magic: bytes, start: Callable[[], Any]
    ) -> Iterator[Content]:
        # Zeros after a cut decode to plausible text, so they are fed only if they end the stream.
        unpadded = data.rstrip(b"\0")
        sink = self._sink()
        position = 0
        try:
            while unpadded.startswith(magic, position):
                decoder = start()
                position = _decode(decoder, unpadded, position, sink)
                if not decoder.eof:
                    if not _ends_with(decoder, data[position : position + 16]):
                        yield Content(sink.getvalue(), f"its {name} stream is cut short")
                        return
                    break
        except (zlib.error, OSError) as error:
            cause = f"its {name} stream is corrupt ({error}). Download it again."
            raise InputError(cause, self._path) from error
        yield Content(sink.getvalue())

    def _compress(self, data: bytes) -> Iterator[Content]:
        import ncompress

        # The format has no end mark, but two whole codes of zeros cannot come from text.
        padded = data.endswith(bytes(4))
        sink = self._sink()
        try:
            ncompress.decompress(io.BytesIO(data.rstrip(b"\0") if padded else data), sink)
        except InputError:
            raise
        except (ValueError, RuntimeError) as error:
            cause = f"its .Z stream is corrupt ({error}). Download it again."
            raise InputError(cause, self._path) from error
        yield Content(sink.getvalue(), "it is padded with NUL bytes" if padded else None)

    def _zip(self, data: bytes) -> Iterator[Content]:
        import lzma
        import shutil
        import zipfile

        faults = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, OSError)
        try:
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                for member in archive.infolist():
                    check_size(self._spent_bytes + member.file_size, self._path)
                    sink = self._sink()
                    with archive.open(member) as file:
                        shutil.copyfileobj(file, sink)
                    yield Content(sink.getvalue())
        except InputError:
            raise
        except RuntimeError as error:
            cause = "the ZIP archive is encrypted or packed by an unsupported method. Unpack it."
            raise InputError(cause, self._path) from error
        except (*faults, ValueError, OverflowError) as error:
            cause = f"the ZIP archive is cut short or corrupt ({error}). Download it again."
            raise InputError(cause, self._path) from error

    def _tar(self, data: bytes) -> Iterator[Content]:
        import tarfile

        try:
            with tarfile.open(fileobj=io.BytesIO(data), mode="r:") as archive:
                for member in archive:
                    if member.isfile():
                        body = data[member.offset_data : member.offset_data + member.size]
                        if len(body) < member.size:
                            yield Content(body, "its TAR archive is cut short")
                            return
                        yield Content(body)
        except (tarfile.TarError, ValueError, OverflowError) as error:
            cause = f"the TAR archive is cut short or corrupt ({error}). Download it again."
            raise InputError(cause, self._path) from error


def _decode(decoder: Any, data: bytes, position: int, sink: _Sink) -> int:
    """Decode one stream from `position` on, in bounded steps. Returns where its input ended."""
    while not decoder.eof and position < len(data):
        pending = data[position : position + _INPUT_STEP]
        position += len(pending)
        while not decoder.eof and sink.write(decoder.decompress(pending, _OUTPUT_STEP)):
            # zlib hands back the input it has not reached; bz2 keeps it.
            pending = getattr(decoder, "unconsumed_tail", b"")
    return position - len(decoder.unused_data)


def _ends_with(decoder: Any, zeros: bytes) -> bool:
    """Whether these bytes are the rest of the stream's trailer."""
    try:
        return not decoder.decompress(zeros, 1) and decoder.eof
    except (zlib.error, OSError):
        return False
