"""The CRC-32 of IEEE 802.3, which zlib also computes."""

import numpy as np

from recursive_ls.jit import Array, kernel

CHECKSUM_BYTES = 4
_REFLECTED_POLYNOMIAL = 0xEDB88320
_ALL_ONES = 0xFFFFFFFF


@kernel
def crc32(data: Array, checksum_position: int) -> int:
    """The CRC-32 of bytes that hold their own checksum, whose four bytes count as zeros."""
    remainder = _ALL_ONES
    for position in range(len(data)):
        if not checksum_position <= position < checksum_position + CHECKSUM_BYTES:
            remainder ^= int(np.int64(data[position]))
        for _ in range(8):
            remainder = remainder >> 1 ^ (_REFLECTED_POLYNOMIAL if remainder & 1 else 0)
    return remainder ^ _ALL_ONES
