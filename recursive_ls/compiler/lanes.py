"""Short SIMD vectors for the two hot loops: gravity and the filters' matrix products.

Their inner loops are too short for the compiler to vectorise well by itself. `Lanes` is 8 elements
of an array in registers, with `+`, `-` and `*` against other lanes or a scalar. It becomes LLVM's
portable vector type, so AVX on a host and NEON on ARM. With the JIT off it is a NumPy slice.
"""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Lanes: TypeAlias = Any

LANES = 8
HALF = LANES // 2


def load_lanes(array: NDArray[Any], start: int) -> Lanes:
    """The elements of a contiguous one-dimensional array from `start` on."""
    return array[start : start + LANES].copy()


def load_like(lanes: Lanes, array: NDArray[Any], start: int) -> Lanes:
    """As `load_lanes`, but as many elements as `lanes` has."""
    return array[start : start + len(lanes)].copy()


def first_half(lanes: Lanes) -> Lanes:
    """Lanes of half the width, which take half the work."""
    return lanes[:HALF]


def store_lanes(array: NDArray[Any], start: int, lanes: Lanes) -> None:
    array[start : start + len(lanes)] = lanes
