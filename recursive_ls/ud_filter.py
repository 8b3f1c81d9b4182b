"""Recursive least squares on the factors of the covariance, P = U D Uᵀ (Bierman 1977).

U is unit upper triangular and D diagonal. No step forms P or subtracts one variance from another,
so P stays positive definite although its variances span kilometres to millimetres. U is stored by
columns, with its ones and zeros, so that whole lanes can be read past the diagonal. The hot
loops count unsigned, which spares each index Python's test for a negative one.
"""

from typing import Any

import numpy as np

from recursive_ls.constants import MAX_TRACKED
from recursive_ls.jit import Array, Record, kernel, layout
from recursive_ls.lanes import LANES, load_lanes, store_lanes

MAX_STATES = 16 + 3 * MAX_TRACKED
_STRIDE = MAX_STATES + 3 * LANES  # room to read past the last state
MAX_PARTIALS = 8

FILTER = layout(
    ("columns", "f8", (MAX_STATES, _STRIDE)),  # columns[j, i] is U_ij
    ("variances", "f8", (MAX_STATES,)),  # D
    ("state", "f8", (MAX_STATES,)),
    ("projected", "f8", (MAX_STATES,)),  # work space: Uᵀ h
    ("weighted", "f8", (_STRIDE,)),  # work space: D Uᵀ h, or the vector of a rank-one update
    ("count", "i8"),
)

EQUATION = layout(
    ("value", "f8"),  # = Σ partials × state[states] + noise
    ("variance", "f8"),
    ("partials", "f8", (MAX_PARTIALS,)),
    ("states", "u4", (MAX_PARTIALS,)),
    ("count", "i8"),
)


@kernel
def clear_equation(equation: Record) -> None:
    equation.count = 0
    equation.partials[:] = 0.0
    equation.states[:] = 0


@kernel
def add_partial(equation: Record, state: int, partial: float) -> None:
    equation.states[equation.count] = state
    equation.partials[equation.count] = partial
    equation.count += 1


@kernel
def residual(ud: Record, equation: Record) -> float:
    """Observed minus what the state gives."""
    value = equation.value
    for k in range(MAX_PARTIALS):
        value -= equation.partials[k] * ud.state[equation.states[k]]
    return value


@kernel
def project(ud: Record, equation: Record) -> float:
    """The variance h P hᵀ of what the state gives; leaves Uᵀ h and D Uᵀ h in the work space."""
    # As tuples they stay in registers; unused partials are zero.
    partials, states = _eight(equation.partials), _eight(equation.states)
    variance = 0.0
    for j in range(ud.count):
        projected = 0.0
        for k in range(MAX_PARTIALS):
            projected += partials[k] * ud.columns[j, states[k]]
        ud.projected[j] = projected
        ud.weighted[j] = ud.variances[j] * projected
        variance += ud.weighted[j] * projected
    return variance


@kernel
def absorb(ud: Record, equation: Record, variance: float) -> float:
    """Bierman's measurement update. Minus the equation's variance takes it back out.

    Returns what it adds to the weighted sum of squared residuals.
    """
    miss = residual(ud, equation)
    project(ud, equation)
    inverse = 1.0 / variance
    for j in range(ud.count):
        before = variance
        variance += ud.projected[j] * ud.weighted[j]
        ud.projected[j] *= inverse
        inverse = 1.0 / variance
        ud.variances[j] *= before * inverse
    for first in range(0, ud.count, LANES):
        gain = 0.0 * load_lanes(ud.variances, first)
        for j in range(np.uintp(first), np.uintp(ud.count)):
            column = load_lanes(ud.columns[j], first)
            store_lanes(ud.columns[j], first, column - ud.projected[j] * gain)
            gain = gain + ud.weighted[j] * column
        store_lanes(ud.state, first, load_lanes(ud.state, first) + miss * inverse * gain)
    return miss**2 * inverse


@kernel
def covariance(ud: Record, a: int, b: int) -> float:
    total = 0.0
    for j in range(max(a, b), ud.count):
        total += ud.columns[j, a] * ud.variances[j] * ud.columns[j, b]
    return total


@kernel
def clear(ud: Record) -> None:
    ud.count = 0
    ud.state[:] = 0.0
    ud.variances[:] = 0.0


@kernel
def copy_filter(source: Record, target: Record) -> None:
    target.count = source.count
    for j in range(source.count):
        target.state[j], target.variances[j] = source.state[j], source.variances[j]
        for first in range(0, j + 1, LANES):
            store_lanes(target.columns[j], first, load_lanes(source.columns[j], first))


@kernel
def append_state(ud: Record, value: float, variance: float) -> int:
    """Add a state that is independent of the others, and return its index."""
    index = ud.count
    ud.count += 1
    ud.columns[index, :] = 0.0
    ud.columns[index, index] = 1.0
    ud.state[index], ud.variances[index] = value, variance
    return index


@kernel
def reset_state(ud: Record, index: int, value: float, variance: float) -> None:
    """Forget all about one state; what it taught the others stays."""
    for i in range(index):
        ud.weighted[i] = ud.columns[index, i]
        ud.columns[index, i] = 0.0
    _add_outer_product(ud, index - 1, ud.variances[index])
    for j in range(index + 1, ud.count):
        ud.columns[j, index] = 0.0
    ud.state[index], ud.variances[index] = value, variance


@kernel
def remove_states(ud: Record, index: int, count: int) -> None:
    """Drop `count` states from `index` on; the later ones move down."""
    for j in range(index, index + count):
        for first in range(0, index, LANES):
            store_lanes(ud.weighted, first, load_lanes(ud.columns[j], first))
        _add_outer_product(ud, index - 1, ud.variances[j])
    ud.count -= count
    for j in range(index, ud.count):
        ud.state[j], ud.variances[j] = ud.state[j + count], ud.variances[j + count]
        source, target = ud.columns[j + count], ud.columns[j]
        for first in range(0, index, LANES):
            store_lanes(target, first, load_lanes(source, first))
        for first in range(index, j + LANES, LANES):
            store_lanes(target, first, load_lanes(source, first + count))


@kernel
def add_noise(ud: Record, index: int, variance: float) -> None:
    if variance > 0.0:
        ud.weighted[:index] = 0.0
        ud.weighted[index] = 1.0
        _add_outer_product(ud, index, variance)


@kernel
def add_state_to(ud: Record, index: int, later: int) -> None:
    """Replace a state by its sum with a later one."""
    ud.state[index] += ud.state[later]
    for j in range(later, ud.count):
        ud.columns[j, index] += ud.columns[j, later]


@kernel
def scale_state(ud: Record, index: int, factor: float) -> None:
    """Multiply a state by `factor`, which must not be zero."""
    ud.state[index] *= factor
    ud.variances[index] *= factor**2
    inverse = 1.0 / factor
    for i in range(index):
        ud.columns[index, i] *= inverse
    for j in range(index + 1, ud.count):
        ud.columns[j, index] *= factor


@kernel
def transform_leading(ud: Record, change: Array) -> None:
    """P ← Φ P Φᵀ for a Φ that changes only the first LANES states; the state is the caller's.

    `change[i]` is column i of Φ − I. The leading block of Φ U is then made triangular again by
    Givens rotations without square roots (Gentleman 1973).
    """
    sources = len(change)
    for j in range(ud.count):
        column = ud.columns[j]
        mixed = load_lanes(column, 0)
        for i in range(sources):
            mixed = mixed + column[i] * load_lanes(change[i], 0)
        store_lanes(column, 0, mixed)
    # Row by row from the bottom, rotate each column's element on that row into the diagonal's.
    for row in range(LANES - 1, -1, -1):
        pivot = ud.columns[row]
        lead = pivot[row]
        ud.variances[row] *= lead**2
        unit_pivot = (1.0 / lead) * load_lanes(pivot, 0)
        for j in range(row):
            element = ud.columns[j, row]
            total = ud.variances[row] + ud.variances[j] * element**2
            share = ud.variances[j] * element / total
            ud.variances[j] *= ud.variances[row] / total
            ud.variances[row] = total
            column = load_lanes(ud.columns[j], 0) - element * unit_pivot
            unit_pivot = unit_pivot + share * column
            store_lanes(ud.columns[j], 0, column)
            ud.columns[j, row] = 0.0
        store_lanes(pivot, 0, unit_pivot)
        pivot[row] = 1.0


@kernel
def _add_outer_product(ud: Record, last: int, weight: float) -> None:
    """P ← P + weight × a aᵀ, for `a` in the work space up to `last` (Agee and Turner 1972)."""
    ud.weighted[last + 1 : last + LANES] = 0.0
    inverse_weight = 1.0 / weight  # in this form no division waits for the one before
    for remaining in range(last + 1, 0, -1):
        j = np.uintp(remaining - 1)
        element = ud.weighted[j]
        ratio = element / ud.variances[j]
        inverse_weight += ratio * element
        ud.variances[j] *= inverse_weight * weight
        weight = 1.0 / inverse_weight
        share = ratio * weight
        for first in range(0, remaining, LANES):
            column = load_lanes(ud.columns[j], first)
            rest = load_lanes(ud.weighted, first) - element * column
            store_lanes(ud.weighted, first, rest)
            store_lanes(ud.columns[j], first, column + share * rest)


@kernel
def _eight(a: Array) -> tuple[Any, ...]:
    return a[0], a[1], a[2], a[3], a[4], a[5], a[6], a[7]
