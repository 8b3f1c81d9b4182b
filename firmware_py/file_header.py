"""The header of each binary file that the runtime reads: its kind, version, length and checksum."""

import zlib
from enum import IntEnum

import numpy as np

from firmware_py.checksum import crc32, join_crc32
from firmware_py.link_format import Outcome
from firmware_py.memory import read_uint32, write_uint32
from recursive_ls.compiler.jit import entry, kernel
from recursive_ls.compiler.records import Bytes

BUNDLE_FILE_VERSION = 1
FILE_HEADER_BYTES = 24
_MAGIC_AT, _VERSION_AT, _LENGTH_AT, _CHECKSUM_AT, _LAYOUT_AT, CONFIGURATION_AT = range(0, 24, 4)


class Magic(IntEnum):
    MISSION = int.from_bytes(b"RTPM", "little")
    EARTH = int.from_bytes(b"RTPE", "little")
    SELF_TEST = int.from_bytes(b"RTPT", "little")
    TRANSMITTERS = int.from_bytes(b"RTPA", "little")
    CHECKPOINT = int.from_bytes(b"RTPC", "little")


def layout_tag(dtype: np.dtype) -> int:
    """A number that changes with the name, type or place of any field, at any depth."""
    return zlib.crc32(repr(dtype.descr).encode())


@entry
def write_header(data: Bytes, magic: int, version: int, layout: int, configuration: int) -> None:
    """Fill the first FILE_HEADER_BYTES of a file that is otherwise complete."""
    write_uint32(data, _MAGIC_AT, magic)
    write_uint32(data, _VERSION_AT, version)
    write_uint32(data, _LENGTH_AT, len(data))
    write_uint32(data, _LAYOUT_AT, layout)
    write_uint32(data, CONFIGURATION_AT, configuration)
    write_uint32(data, _CHECKSUM_AT, crc32(data, _CHECKSUM_AT))


@kernel
def cover_body(header: Bytes, body_length: int, body_checksum: int) -> None:
    """Turn the header of an empty file into that of a file whose body is no longer at hand."""
    write_uint32(header, _LENGTH_AT, len(header) + body_length)
    checksum = join_crc32(crc32(header, _CHECKSUM_AT), body_checksum, body_length)
    write_uint32(header, _CHECKSUM_AT, checksum)


@kernel
def check_header(data: Bytes, magic: int, layout: int) -> Outcome:
    """Of one of a bundle's files."""
    if not is_whole(data, magic):
        return Outcome.DAMAGED
    return Outcome.OK if has_format(data, BUNDLE_FILE_VERSION, layout) else Outcome.OTHER_VERSION


@kernel
def is_whole(data: Bytes, magic: int) -> bool:
    return (
        len(data) >= FILE_HEADER_BYTES
        and read_uint32(data, _MAGIC_AT) == magic
        and read_uint32(data, _LENGTH_AT) == len(data)
        and read_uint32(data, _CHECKSUM_AT) == crc32(data, _CHECKSUM_AT)
    )


@kernel
def has_format(data: Bytes, version: int, layout: int) -> bool:
    return read_uint32(data, _VERSION_AT) == version and read_uint32(data, _LAYOUT_AT) == layout
