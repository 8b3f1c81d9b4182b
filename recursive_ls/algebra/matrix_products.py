"""Matrix products, a few lanes at a time. The sums stay in registers until they are complete."""

from typing import TypeAlias

import numpy as np

from recursive_ls.compiler.jit import kernel
from recursive_ls.compiler.lanes import LANES, Lanes, first_half, load_lanes, load_like, store_lanes
from recursive_ls.compiler.records import Floats

STRIP = 4
"""Rows that are multiplied together, so that each lane that is loaded serves them all."""

Strip: TypeAlias = tuple[Lanes, Lanes, Lanes, Lanes]

_ZEROS = np.zeros(LANES)


@kernel
def zero_lanes() -> Lanes:
    return load_lanes(_ZEROS, 0)


@kernel
def row_product(left: Floats, right: Floats, start: int, stop: int, first: int) -> Lanes:
    """left[start:stop] @ right[start:stop, first : first + LANES]"""
    total = zero_lanes()
    for k in range(np.uintp(start), np.uintp(stop)):
        total = total + left[k] * load_lanes(right[k], first)
    return total


@kernel
def zero_strip() -> Strip:
    return zero_lanes(), zero_lanes(), zero_lanes(), zero_lanes()


@kernel
def load_strip(matrix: Floats, row: int, first: int) -> Strip:
    """matrix[row : row + STRIP, first : first + LANES]"""
    return (
        load_lanes(matrix[np.uintp(row)], first),
        load_lanes(matrix[np.uintp(row + 1)], first),
        load_lanes(matrix[np.uintp(row + 2)], first),
        load_lanes(matrix[np.uintp(row + 3)], first),
    )


@kernel
def left_half(strip: Strip) -> Strip:
    return first_half(strip[0]), first_half(strip[1]), first_half(strip[2]), first_half(strip[3])


@kernel
def store_strip(matrix: Floats, row: int, first: int, strip: Strip) -> None:
    for i in range(STRIP):
        store_lanes(matrix[np.uintp(row + i)], first, strip[i])


@kernel
def triangle_product(left: Floats, row: int, strip: Strip) -> Strip:
    """left[row : row + STRIP, row : row + STRIP] @ strip, for a unit lower triangular block."""
    a, b, c, d = strip
    i, j, k, m = np.uintp(row), np.uintp(row + 1), np.uintp(row + 2), np.uintp(row + 3)
    return (
        a,
        b + left[j, i] * a,
        c + left[k, i] * a + left[k, j] * b,
        d + left[m, i] * a + left[m, j] * b + left[m, k] * c,
    )


@kernel
def add_strip_product(
    strip: Strip, left: Floats, row: int, right: Floats, stop: int, first: int
) -> Strip:
    """strip + left[row : row + STRIP, :stop] @ right[:stop, first:], as wide as the strip is."""
    a, b, c, d = strip
    for k in range(np.uintp(stop)):
        lanes = load_like(a, right[k], first)
        a = a + left[row, k] * lanes
        b = b + left[row + 1, k] * lanes
        c = c + left[row + 2, k] * lanes
        d = d + left[row + 3, k] * lanes
    return a, b, c, d
