"""The Kalman update by all of a step's observations at once, with free parameters eliminated.

The observations are v = H x + A y + noise of variance R, as innovations. The states x have the
covariance P; the free parameters y live for one step, and have the small weights Λ. Then

    K = | H P Hᵀ + R    A |        K | λ |  =  | v |        x ← x + P Hᵀ λ
        | Aᵀ           −Λ |          | y |     | 0 |        P ← P − P Hᵀ K⁻¹ H P

so that no huge variance is ever added to a small one. K is factored as L D Lᵀ, which gives K⁻¹ as a
sum of terms, weight × lᵀ l, where l is a row of L⁻¹ and the weights are 1 / D. K⁻¹ is
never formed, since the update of P would lose all its digits. The filter is untouched until
`update_state` and `update_covariance`, and the second, which is most of the work, can wait.
"""

import math
from typing import Annotated

import numpy as np

from recursive_ls.algebra.kalman import MAX_STATES, KalmanFilter
from recursive_ls.algebra.matrix_products import (
    STRIP,
    add_strip_product,
    left_half,
    load_strip,
    row_product,
    store_strip,
    triangle_product,
    zero_lanes,
    zero_strip,
)
from recursive_ls.compiler.jit import kernel
from recursive_ls.compiler.lanes import LANES, load_lanes, store_lanes
from recursive_ls.compiler.records import Floats, Record, Records, UInt32, UInt32s
from recursive_ls.constants import MAX_TRACKED

MAX_ROWS = 2 * MAX_TRACKED
MAX_FREE = 4
MAX_PARTIALS = 16
MAX_TERMS = MAX_ROWS + LANES  # the spare ones each take a rejected row back out


class Row(Record):
    value: float  # = Σ partials × state[states] + Σ free_partials × y + noise
    variance: float
    log_odds: float  # twice the log of the odds by which other evidence favours an error here
    free_partials: Annotated[Floats, MAX_FREE]
    partials: Annotated[Floats, MAX_PARTIALS]
    states: Annotated[UInt32s, MAX_PARTIALS]
    count: UInt32
    measurement: UInt32
    is_phase: bool
    shows_burns: bool  # it is of the most precise kind that there is
    used: bool
    is_inseparable: bool  # one of several phases, of which some one has slipped


# K's indices are the rows, then the free parameters. One more column holds v.
class Update(Record, on_cache_lines=True):
    projection: Annotated[
        Floats, MAX_TERMS, MAX_STATES
    ]  # H P: each row's covariance with the states
    system: Annotated[Floats, MAX_TERMS, MAX_TERMS]  # K, from its diagonal on
    upper: Annotated[Floats, MAX_TERMS, MAX_TERMS]  # D Lᵀ, likewise
    lower_inverse: Annotated[Floats, MAX_TERMS, MAX_TERMS]  # L⁻¹
    weights: Annotated[Floats, MAX_TERMS]
    factors: Annotated[Floats, 2, MAX_TERMS]  # the left side of the product in hand
    weighted: Annotated[Floats, MAX_TERMS, LANES]  # the same, by columns
    solution: Annotated[Floats, MAX_TERMS]  # λ and y. A row's residual is its variance times its λ
    inverse_diagonal: Annotated[Floats, MAX_TERMS]  # of K: the variance of each λ
    free_weights: Annotated[Floats, MAX_FREE]
    rows: Annotated[Records[Row], MAX_ROWS]
    count: int  # of rows
    free_count: int
    terms: int
    squares: float  # what the rows in use add to the weighted sum of squared residuals


@kernel
def add_partial(row: Row, state: int, partial: float) -> None:
    row.states[row.count], row.partials[row.count] = state, partial
    row.count += 1


@kernel
def innovation(kalman: KalmanFilter, row: Row) -> float:
    """Observed minus what the states give."""
    value = row.value
    for k in range(row.count):
        value -= row.partials[k] * kalman.state[row.states[k]]
    return value


@kernel
def form_system(update: Update, kalman: KalmanFilter) -> None:
    count, size, system = update.count, update.count + update.free_count, update.system
    for i in range(count):
        _project_row(update, i, kalman)
    for j in range(count):
        row = update.rows[j]
        _project_column(update, j)
        system[j, j] += row.variance
        for free in range(update.free_count):
            system[j, count + free] = row.free_partials[free]
        system[j, size] = innovation(kalman, row)
    for i in range(count, size):
        system[i, i : size + 1] = 0.0
        system[i, i] = -update.free_weights[i - count]


@kernel
def solve_system(update: Update) -> None:
    """From the rows in use. Ask `is_valid` before using the result."""
    size = update.terms = update.count + update.free_count
    upper, lower_inverse, factors = update.upper, update.lower_inverse, update.factors[0]
    for i in range(size):
        for k in range(i):
            factors[k] = -update.weights[k] * upper[k, i]
        for first in range(i - i % LANES, size + 1, LANES):
            change = row_product(factors, upper, 0, i, first)
            store_lanes(upper[i], first, load_lanes(update.system[i], first) + change)
        in_use = i >= update.count or update.rows[i].used
        update.weights[i] = 1.0 / upper[i, i] if in_use else 0.0
        for first in range(0, size, LANES):
            store_lanes(
                lower_inverse[i], first, row_product(factors, lower_inverse, first, i, first)
            )
        lower_inverse[i, i] = 1.0

    update.squares = 0.0
    for k in range(size):
        factors[k] = update.weights[k] * upper[k, size]
        update.squares += factors[k] * upper[k, size]
    for first in range(0, size, LANES):
        solution = diagonal = zero_lanes()
        for term in range(np.uintp(first), np.uintp(size)):
            lower_row = load_lanes(lower_inverse[term], first)
            solution = solution + factors[term] * lower_row
            diagonal = diagonal + update.weights[term] * lower_row * lower_row
        store_lanes(update.solution, first, solution)
        store_lanes(update.inverse_diagonal, first, diagonal)


@kernel
def is_valid(update: Update) -> bool:
    """False after NaN, or if rounding has spoilt P: no pivot can be under its row's variance."""
    sound = math.isfinite(update.squares)
    for i in range(update.count):
        sound &= update.upper[i, i] > 0.5 * update.rows[i].variance
    return sound


@kernel
def free_covariance(update: Update, a: int, b: int) -> float:
    total, count = 0.0, update.count
    for term in range(count, update.terms):
        lower_row = update.lower_inverse[term]
        total -= update.weights[term] * lower_row[count + a] * lower_row[count + b]
    return total


@kernel
def update_state(update: Update, kalman: KalmanFilter) -> None:
    for first in range(0, kalman.count, LANES):
        change = row_product(update.solution, update.projection, 0, update.count, first)
        store_lanes(kalman.state, first, load_lanes(kalman.state, first) + change)


@kernel
def update_covariance(update: Update, kalman: KalmanFilter) -> None:
    """P ← P − Vᵀ × weights × V, where V = L⁻¹ H P takes the place of H P."""
    projection, covariance, terms = update.projection, kalman.covariance, update.terms
    weighted, left = update.weighted, update.weighted.T
    _decorrelate(update, kalman.count)
    for top in range(0, kalman.count, STRIP):
        row = top % LANES  # of `left`, which serves two strips
        for term in range(terms if row == 0 else 0):
            weight = -update.weights[term]
            store_lanes(weighted[term], 0, weight * load_lanes(projection[term], top))
        for first in range(0, top, LANES):
            strip = load_strip(covariance, top, first)
            strip = add_strip_product(strip, left, row, projection, terms, first)
            store_strip(covariance, top, first, strip)
        if row == 0:  # these lanes start on the diagonal, and their right half lies above it
            half = left_half(load_strip(covariance, top, top))
            half = add_strip_product(half, left, row, projection, terms, top)
            store_strip(covariance, top, top, half)
        _mirror_strip(kalman, top)


@kernel
def _decorrelate(update: Update, states: int) -> None:
    """H P ← L⁻¹ H P in place, from the last strip up. Only the observations have rows in H P."""
    projection, lower_inverse = update.projection, update.lower_inverse
    for top in range((update.terms - 1) // STRIP * STRIP, -1, -STRIP):
        for first in range(0, states, LANES):
            strip, stop = zero_strip(), update.count
            if top + STRIP <= update.count:
                own = load_strip(projection, top, first)
                strip, stop = triangle_product(lower_inverse, top, own), top
            strip = add_strip_product(strip, lower_inverse, top, projection, stop, first)
            store_strip(projection, top, first, strip)


@kernel
def _project_row(update: Update, i: int, kalman: KalmanFilter) -> None:
    """Row i of H P."""
    row = update.rows[i]
    pairs_end = (kalman.count + LANES - 1) // (2 * LANES) * (2 * LANES)
    for first in range(0, pairs_end, 2 * LANES):
        a = b = zero_lanes()
        for k in range(row.count):
            partial, covariance = row.partials[k], kalman.covariance[row.states[k]]
            a = a + partial * load_lanes(covariance, first)
            b = b + partial * load_lanes(covariance, first + LANES)
        store_lanes(update.projection[i], first, a)
        store_lanes(update.projection[i], first + LANES, b)
    if pairs_end < kalman.count:
        a = zero_lanes()
        for k in range(row.count):
            a = a + row.partials[k] * load_lanes(kalman.covariance[row.states[k]], pairs_end)
        store_lanes(update.projection[i], pairs_end, a)


@kernel
def _project_column(update: Update, j: int) -> None:
    """Column j of H P Hᵀ, down to the diagonal."""
    row, projection, system = update.rows[j], update.projection, update.system
    for strip in range(j // STRIP + 1):
        i, a, b, c, d = STRIP * strip, 0.0, 0.0, 0.0, 0.0
        for k in range(row.count):
            partial, state = row.partials[k], row.states[k]
            a += partial * projection[i, state]
            b += partial * projection[i + 1, state]
            c += partial * projection[i + 2, state]
            d += partial * projection[i + 3, state]
        system[i, j], system[i + 1, j], system[i + 2, j], system[i + 3, j] = a, b, c, d


@kernel
def _mirror_strip(kalman: KalmanFilter, top: int) -> None:
    covariance = kalman.covariance
    a, b, c, d = np.uintp(top), np.uintp(top + 1), np.uintp(top + 2), np.uintp(top + 3)
    for j in range(a):
        column = covariance[a, j], covariance[b, j], covariance[c, j], covariance[d, j]
        covariance[j, a], covariance[j, b], covariance[j, c], covariance[j, d] = column
    for i in range(STRIP):
        for j in range(i):
            covariance[top + j, top + i] = covariance[top + i, top + j]
