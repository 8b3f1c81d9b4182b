"""Weighted least squares in five unknowns by normal equations, with Baarda's test of each row.

The first three unknowns are a position. Each unknown is held near zero by a prior weight.
"""

import math
from typing import Annotated

from recursive_ls.algebra.matrix_products import row_product
from recursive_ls.algebra.outliers import LEAST_REDUNDANCY, NONE
from recursive_ls.compiler.jit import kernel
from recursive_ls.compiler.lanes import LANES, load_lanes, store_lanes
from recursive_ls.compiler.records import Floats, Record, UInt32s
from recursive_ls.constants import MAX_TRACKED
from recursive_ls.vectors import dot, load

_SIZE = 5
VALUE = _SIZE
"""A row holds its partials, and here what was observed."""


class SmallFit(Record):
    rows: Annotated[Floats, MAX_TRACKED, LANES]
    weighted: Annotated[Floats, _SIZE, MAX_TRACKED]  # Aᵀ W
    normal: Annotated[Floats, _SIZE, LANES]  # [N, b], which become [N⁻¹, the solution]
    gains: Annotated[Floats, MAX_TRACKED, LANES]  # each row times N⁻¹
    variances: Annotated[Floats, MAX_TRACKED]
    weights: Annotated[Floats, MAX_TRACKED]  # their inverses
    sources: Annotated[UInt32s, MAX_TRACKED]  # the caller's number for each row
    prior_weights: Annotated[Floats, _SIZE]
    solution: Annotated[Floats, _SIZE]
    count: int


@kernel
def solve_rows(fit: SmallFit) -> None:
    normal = fit.normal
    for index in range(fit.count):
        weight = fit.weights[index] = 1.0 / fit.variances[index]
        for i in range(_SIZE):
            fit.weighted[i, index] = weight * fit.rows[index, i]
    for i in range(_SIZE):
        store_lanes(normal[i], 0, row_product(fit.weighted[i], fit.rows, 0, fit.count, 0))
        normal[i, i] += fit.prior_weights[i]
    for k in range(_SIZE):  # Gauss-Jordan in place; N is positive definite, so no row is swapped
        inverse, normal[k, k] = 1.0 / normal[k, k], 1.0
        pivot_row = inverse * load_lanes(normal[k], 0)
        for i in range(_SIZE):
            factor, normal[i, k] = normal[i, k], 0.0
            store_lanes(normal[i], 0, load_lanes(normal[i], 0) - factor * pivot_row)
        store_lanes(normal[k], 0, pivot_row)
    for i in range(_SIZE):
        fit.solution[i] = normal[i, VALUE]


@kernel
def screen_rows(fit: SmallFit, limit_sigmas: float) -> tuple[int, float, float]:
    """The row furthest past the limit, or NONE; the weighted sum of squared residuals; and the
    most that an error in one row moves the position, per sigma of that row's test.
    """
    worst, worst_squared, squares, shift_m2 = NONE, limit_sigmas**2, 0.0, 0.0
    for i in range(_SIZE):
        squares += fit.prior_weights[i] * fit.solution[i] ** 2
    for index in range(fit.count):
        store_lanes(fit.gains[index], 0, row_product(fit.rows[index], fit.normal, 0, _SIZE, 0))
    for index in range(fit.count):
        row, gain, variance = fit.rows[index], fit.gains[index], fit.variances[index]
        residual, residual_variance = row[VALUE] - gain[VALUE], variance
        for i in range(_SIZE):
            residual_variance -= row[i] * gain[i]
        squares += residual**2 * fit.weights[index]
        test_weight = 1.0 / residual_variance if residual_variance > 0.0 else math.inf
        shift_m2 = max(shift_m2, dot(load(gain), load(gain)) * test_weight)
        is_checked = residual_variance > LEAST_REDUNDANCY * variance
        if is_checked and residual**2 * test_weight > worst_squared:
            worst, worst_squared = index, residual**2 * test_weight
    return worst, squares, math.sqrt(shift_m2)
