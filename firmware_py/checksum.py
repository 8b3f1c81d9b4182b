"""The CRC-32 of IEEE 802.3, which zlib also computes."""

import numpy as np

from recursive_ls.compiler.jit import kernel
from recursive_ls.compiler.records import Bytes, UInt32s

CHECKSUM_BYTES = 4
NOWHERE = -CHECKSUM_BYTES
_REFLECTED_POLYNOMIAL = 0xEDB88320
_ALL_ONES = 0xFFFFFFFF


def _byte_remainders() -> UInt32s:
    remainders = np.arange(256, dtype=np.uint32)
    for _ in range(8):
        remainders = remainders >> 1 ^ (remainders & 1) * np.uint32(_REFLECTED_POLYNOMIAL)
    return remainders


_REMAINDERS = _byte_remainders()


@kernel
def crc32(data: Bytes, checksum_position: int) -> int:
    """The CRC-32 of bytes. Where they hold their own checksum, its four bytes count as zeros."""
    checksum = 0
    for position in range(len(data)):
        is_own = checksum_position <= position < checksum_position + CHECKSUM_BYTES
        checksum = extend_crc32(checksum, 0 if is_own else int(np.int64(data[position])))
    return checksum


@kernel
def extend_crc32(checksum: int, byte: int) -> int:
    """The CRC-32 of the same bytes and one more. That of no bytes is zero."""
    return _divide(checksum ^ _ALL_ONES, byte) ^ _ALL_ONES


@kernel
def join_crc32(first: int, second: int, second_length: int) -> int:
    """The CRC-32 of two runs of bytes put end to end, from that of each. A CRC is linear."""
    for _ in range(second_length):
        first = _divide(first, 0)
    return first ^ second


@kernel
def _divide(remainder: int, byte: int) -> int:
    return remainder >> 8 ^ int(np.int64(_REMAINDERS[(remainder ^ byte) & 0xFF]))
