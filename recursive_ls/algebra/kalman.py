"""A Kalman filter's states and covariance P, and all that changes them but observations.

P is stored whole and exactly symmetric, with zeros past the last state, so that whole lanes can be
read from any row. The hot loops count unsigned, which spares each index Python's test for a
negative one.
"""

from typing import Annotated, TypeAlias

import numpy as np

from recursive_ls.algebra.matrix_products import STRIP, add_strip_product, zero_strip
from recursive_ls.compiler.jit import kernel
from recursive_ls.compiler.lanes import LANES, load_lanes, store_lanes
from recursive_ls.compiler.records import Floats, Record
from recursive_ls.constants import MAX_TRACKED

MAX_STATES = 6 * LANES + 3 * MAX_TRACKED  # a whole number of pairs of lanes
SMALL_STATES = 2 * LANES


class KalmanFilter(Record):
    covariance: Annotated[Floats, MAX_STATES, MAX_STATES]
    state: Annotated[Floats, MAX_STATES]
    count: int


class SmallFilter(Record):
    """A copy of a filter's first states, to be propagated without it."""

    covariance: Annotated[Floats, SMALL_STATES, SMALL_STATES]
    state: Annotated[Floats, SMALL_STATES]
    count: int


AnyFilter: TypeAlias = KalmanFilter | SmallFilter


@kernel
def copy_leading(kalman: KalmanFilter, small: SmallFilter) -> None:
    small.count = SMALL_STATES
    for first in range(0, SMALL_STATES, LANES):
        store_lanes(small.state, first, load_lanes(kalman.state, first))
        for row in range(SMALL_STATES):
            store_lanes(small.covariance[row], first, load_lanes(kalman.covariance[row], first))


@kernel
def clear(kalman: KalmanFilter) -> None:
    for index in range(kalman.count):
        kalman.state[index] = 0.0
        kalman.covariance[index][:] = 0.0
    kalman.count = 0


@kernel
def append_state(kalman: KalmanFilter, value: float, variance: float) -> int:
    """Add a state that is independent of the others, and return its index."""
    index = kalman.count
    kalman.count += 1
    kalman.state[index], kalman.covariance[index, index] = value, variance
    return index


@kernel
def reset_state(kalman: KalmanFilter, index: int, value: float, variance: float) -> None:
    """Forget all about one state; what it taught the others stays."""
    for other in range(kalman.count):
        kalman.covariance[index, other] = kalman.covariance[other, index] = 0.0
    kalman.state[index], kalman.covariance[index, index] = value, variance


@kernel
def remove_state(kalman: KalmanFilter, index: int) -> None:
    """The last state takes its place."""
    covariance, last = kalman.covariance, kalman.count - 1
    for other in range(last):
        covariance[index, other] = covariance[other, index] = covariance[last, other]
    kalman.state[index], covariance[index, index] = kalman.state[last], covariance[last, last]
    reset_state(kalman, last, 0.0, 0.0)
    kalman.count = last


@kernel
def add_noise(kalman: AnyFilter, index: int, variance: float) -> None:
    if variance > 0.0:
        kalman.covariance[index, index] += variance


@kernel
def observe_state(kalman: KalmanFilter, index: int, value: float, variance: float) -> None:
    """The scalar Kalman update by a direct observation of one state."""
    covariance = kalman.covariance
    weight = 1.0 / (covariance[index, index] + variance)
    innovation = value - kalman.state[index]
    for row in range(kalman.count):
        kalman.state[row] += weight * covariance[index, row] * innovation
        for column in range(row + 1 if row != index else 0):
            if column != index:
                covariance[row, column] -= (
                    weight * covariance[index, row] * covariance[index, column]
                )
                covariance[column, row] = covariance[row, column]
    for other in range(kalman.count):
        covariance[index, other] = covariance[other, index] = (
            weight * variance * covariance[index, other]
        )


@kernel
def add_state_to(kalman: KalmanFilter, index: int, added: int) -> None:
    """Replace a state by its sum with another."""
    covariance = kalman.covariance
    kalman.state[index] += kalman.state[added]
    for other in range(kalman.count):
        covariance[index, other] += covariance[added, other]
    for other in range(kalman.count):
        covariance[other, index] += covariance[other, added]


@kernel
def scale_state(kalman: AnyFilter, index: int, factor: float) -> None:
    covariance = kalman.covariance
    kalman.state[index] *= factor
    for other in range(kalman.count):
        covariance[index, other] = covariance[other, index] = factor * covariance[index, other]
    covariance[index, index] *= factor


@kernel
def transform_leading(kalman: AnyFilter, change: Floats) -> None:
    """P ← Φ P Φᵀ for a Φ that changes only the first LANES states; the state is the caller's.

    `change[i]` is column i of Φ − I. The product is taken as (P Φᵀ)ᵀ Φᵀ.
    """
    covariance = kalman.covariance
    _transform_rows(kalman, kalman.count, change)
    for i in range(LANES):
        for j in range(i):
            covariance[i, j], covariance[j, i] = covariance[j, i], covariance[i, j]
    for j in range(np.uintp(LANES), np.uintp(kalman.count)):
        for i in range(LANES):
            covariance[i, j] = covariance[j, i]
    _transform_rows(kalman, LANES, change)
    for i in range(LANES):
        for j in range(i):
            covariance[j, i] = covariance[i, j]


@kernel
def _transform_rows(kalman: AnyFilter, count: int, change: Floats) -> None:
    covariance = kalman.covariance
    for top in range(0, count, STRIP):
        strip = add_strip_product(zero_strip(), covariance, top, change, len(change), 0)
        for i in range(STRIP):
            store_lanes(covariance[top + i], 0, load_lanes(covariance[top + i], 0) + strip[i])
