"""Recursive least squares on the factors of the covariance, P = U D Uᵀ (Bierman 1977).

U is unit upper triangular and D diagonal. No step forms P or subtracts one variance from another,
so P stays positive definite although its variances span kilometres to millimetres. U is stored by
columns, with its ones and zeros, so that whole lanes can be read past the diagonal.
"""

from recursive_ls.constants import MAX_TRACKED
from recursive_ls.jit import Array, Record, kernel, layout
from recursive_ls.lanes import DOUBLE_LANES, load_lanes, store_lanes

MAX_STATES = 16 + 3 * MAX_TRACKED
MAX_PARTIALS = 8
MAX_COUPLED = 12

FILTER = layout(
    ("columns", "f8", (MAX_STATES, MAX_STATES)),  # columns[j, i] is U_ij
    ("diagonal", "f8", (MAX_STATES,)),
    ("state", "f8", (MAX_STATES,)),
    ("projected", "f8", (MAX_STATES,)),  # work space: Uᵀ h
    ("weighted", "f8", (MAX_STATES,)),  # work space: D Uᵀ h, or the vector of a rank-one update
    ("size", "i8"),
)

EQUATION = layout(
    ("value", "f8"),  # = Σ partials × state[states] + noise
    ("variance", "f8"),
    ("partials", "f8", (MAX_PARTIALS,)),
    ("states", "u4", (MAX_PARTIALS,)),
    ("count", "i8"),
)


@kernel
def add_partial(equation: Record, state: int, partial: float) -> None:
    equation.states[equation.count] = state
    equation.partials[equation.count] = partial
    equation.count += 1


@kernel
def residual(ud: Record, equation: Record) -> float:
    """Observed minus what the state gives."""
    value = equation.value
    for k in range(equation.count):
        value -= equation.partials[k] * ud.state[equation.states[k]]
    return value


@kernel
def project(ud: Record, equation: Record) -> float:
    """The variance h P hᵀ of what the state gives; leaves Uᵀ h and D Uᵀ h in the work space."""
    variance = 0.0
    for j in range(ud.size):
        projected = 0.0
        for k in range(equation.count):
            projected += equation.partials[k] * ud.columns[j, equation.states[k]]
        ud.projected[j] = projected
        ud.weighted[j] = ud.diagonal[j] * projected
        variance += ud.weighted[j] * projected
    return variance


@kernel
def absorb(ud: Record, equation: Record, variance: float) -> None:
    """Bierman's measurement update. Minus the equation's variance takes it back out."""
    miss = residual(ud, equation)
    project(ud, equation)
    inverse = 1.0 / variance
    for j in range(ud.size):
        before = variance
        variance += ud.projected[j] * ud.weighted[j]
        ud.projected[j] *= inverse
        inverse = 1.0 / variance
        ud.diagonal[j] *= before * inverse
    for first in range(0, ud.size, DOUBLE_LANES):
        gain = 0.0 * load_lanes(ud.diagonal, first)
        for j in range(first, ud.size):
            column = load_lanes(ud.columns[j], first)
            store_lanes(ud.columns[j], first, column - ud.projected[j] * gain)
            gain = gain + ud.weighted[j] * column
        store_lanes(ud.state, first, load_lanes(ud.state, first) + miss * inverse * gain)


@kernel
def covariance(ud: Record, a: int, b: int) -> float:
    total = 0.0
    for j in range(max(a, b), ud.size):
        total += ud.columns[j, a] * ud.diagonal[j] * ud.columns[j, b]
    return total


@kernel
def clear(ud: Record) -> None:
    ud.size = 0
    ud.state[:] = 0.0
    ud.diagonal[:] = 0.0


@kernel
def append_state(ud: Record, value: float, variance: float) -> int:
    """Add a state that is independent of the others, and return its index."""
    index = ud.size
    ud.size += 1
    ud.columns[index, :] = 0.0
    ud.columns[index, index] = 1.0
    ud.state[index], ud.diagonal[index] = value, variance
    return index


@kernel
def reset_state(ud: Record, index: int, value: float, variance: float) -> None:
    """Forget all about one state; what it taught the others stays."""
    for i in range(index):
        ud.weighted[i] = ud.columns[index, i]
        ud.columns[index, i] = 0.0
    _add_outer_product(ud, index - 1, ud.diagonal[index])
    for j in range(index + 1, ud.size):
        ud.columns[j, index] = 0.0
    ud.state[index], ud.diagonal[index] = value, variance


@kernel
def remove_state(ud: Record, index: int) -> None:
    """Drop a state; the later ones move down by one."""
    reset_state(ud, index, 0.0, 0.0)
    ud.size -= 1
    for j in range(index, ud.size):
        ud.state[j], ud.diagonal[j] = ud.state[j + 1], ud.diagonal[j + 1]
        for i in range(index):
            ud.columns[j, i] = ud.columns[j + 1, i]
        for i in range(index, j):
            ud.columns[j, i] = ud.columns[j + 1, i + 1]


@kernel
def add_noise(ud: Record, index: int, variance: float) -> None:
    if variance > 0.0:
        ud.weighted[:index] = 0.0
        ud.weighted[index] = 1.0
        _add_outer_product(ud, index, variance)


@kernel
def scale_state(ud: Record, index: int, factor: float) -> None:
    """Multiply a state by `factor`, which must not be zero."""
    ud.state[index] *= factor
    ud.diagonal[index] *= factor**2
    inverse = 1.0 / factor
    for i in range(index):
        ud.columns[index, i] *= inverse
    for j in range(index + 1, ud.size):
        ud.columns[j, index] *= factor


@kernel
def transform_leading(ud: Record, transposed: Array, count: int) -> None:
    """P ← Φ P Φᵀ for a Φ that mixes only the first `count` states; the state is the caller's.

    `transposed` is Φᵀ, padded with zeros to MAX_COUPLED square. The leading block is made
    triangular again by weighted Gram-Schmidt (Thornton and Bierman 1975).
    """
    for j in range(ud.size):
        for first in range(0, count, DOUBLE_LANES):
            mixed = 0.0 * load_lanes(transposed[0], first)
            for i in range(count):
                mixed = mixed + ud.columns[j, i] * load_lanes(transposed[i], first)
            store_lanes(ud.weighted, first, mixed)
        for i in range(count):
            ud.columns[j, i] = ud.weighted[i]
    # Row by row from the bottom, rotate each column's element on that row into the diagonal's.
    for row in range(count - 1, -1, -1):
        pivot = ud.columns[row]
        lead = pivot[row]
        ud.diagonal[row] *= lead**2
        for i in range(row + 1):
            pivot[i] /= lead
        for j in range(row):
            column = ud.columns[j]
            element = column[row]
            if element != 0.0:
                total = ud.diagonal[row] + ud.diagonal[j] * element**2
                share = ud.diagonal[j] * element / total
                ud.diagonal[j] *= ud.diagonal[row] / total
                ud.diagonal[row] = total
                for i in range(row + 1):
                    column[i] -= element * pivot[i]
                    pivot[i] += share * column[i]


@kernel
def _add_outer_product(ud: Record, last: int, weight: float) -> None:
    """P ← P + weight × a aᵀ, for `a` in the work space up to `last` (Agee and Turner 1972)."""
    ud.weighted[last + 1 : last + DOUBLE_LANES] = 0.0
    for j in range(last, -1, -1):
        element = ud.weighted[j]
        total = ud.diagonal[j] + weight * element**2
        weight /= total
        share = weight * element
        weight *= ud.diagonal[j]
        ud.diagonal[j] = total
        for first in range(0, j + 1, DOUBLE_LANES):
            column = load_lanes(ud.columns[j], first)
            rest = load_lanes(ud.weighted, first) - element * column
            store_lanes(ud.weighted, first, rest)
            store_lanes(ud.columns[j], first, column + share * rest)
