"""Baarda's (1968) test of each row of a solved update, and taking out those that fail it."""

import math

from recursive_ls.algebra.block_update import MAX_TERMS, Update, solve_system
from recursive_ls.algebra.matrix_products import row_product
from recursive_ls.compiler.jit import kernel
from recursive_ls.compiler.lanes import LANES, store_lanes
from recursive_ls.compiler.records import Floats
from recursive_ls.tuning import Tuning

NONE = -1
LEAST_REDUNDANCY = 1e-5  # below this a row is not checked by the others, as at an arc's start
_GROSS_SIGMAS = 1e3  # to subtract a larger error would leave its rounding behind


@kernel
def squared_sigmas(update: Update, index: int) -> float:
    """A row's squared residual over that residual's own variance; −∞ if nothing checks it."""
    row, variance = update.rows[index], update.inverse_diagonal[index]
    if row.used and variance * row.variance > LEAST_REDUNDANCY:
        return update.solution[index] ** 2 / variance
    return -math.inf


@kernel
def count_rejected(update: Update) -> int:
    count = 0
    for index in range(update.count):
        count += not update.rows[index].used
    return count


@kernel
def remove_outliers(update: Update, tuning: Tuning) -> None:
    """Take the worst row out until all pass, as if it had never been there.

    Two errors together can make a good row fail, so those that fit in the end are taken back.
    """
    for _ in range(update.count):
        worst = _worst_row(update, tuning.outlier_sigmas)
        if worst == NONE:
            break
        remove_row(update, worst)
    readmission_sigmas = tuning.readmission_share * tuning.outlier_sigmas
    for index in range(update.count if count_rejected(update) > 1 else 0):
        row = update.rows[index]
        if (
            not row.used
            and squared_prediction_error(update, index) + row.log_odds < readmission_sigmas**2
        ):
            row.used = True
            solve_system(update)


@kernel
def remove_row(update: Update, index: int) -> None:
    """K⁻¹ ← K⁻¹ − cᵀ c / c[index], with c that row of K⁻¹: one more term."""
    squared, term = squared_sigmas(update, index), update.terms
    update.rows[index].used = False
    if term == MAX_TERMS or squared > _GROSS_SIGMAS**2:
        solve_system(update)
        return
    size, lower_row = update.count + update.free_count, update.lower_inverse[term]
    inverse_row(update, index, lower_row)
    weight = update.weights[term] = -1.0 / lower_row[index]
    shift = weight * update.solution[index]
    for k in range(size):
        update.solution[k] += shift * lower_row[k]
        update.inverse_diagonal[k] += weight * lower_row[k] ** 2
    update.terms += 1
    update.squares -= squared


@kernel
def inverse_row(update: Update, index: int, target: Floats) -> None:
    """Of K⁻¹."""
    factors = update.factors[0]
    for term in range(index, update.terms):
        factors[term] = update.weights[term] * update.lower_inverse[term, index]
    for first in range(0, update.count + update.free_count, LANES):
        store_lanes(
            target, first, row_product(factors, update.lower_inverse, index, update.terms, first)
        )


@kernel
def squared_prediction_error(update: Update, index: int) -> float:
    """By how many sigmas, squared, a row that is not in use misses what the others predict."""
    size, column = update.count + update.free_count, update.factors[0]
    error, variance = update.system[index, size], update.system[index, index]
    for k in range(size):
        column[k] = update.system[min(k, index), max(k, index)]
        error -= column[k] * update.solution[k]
    for term in range(update.terms):
        projection = 0.0
        for k in range(min(term + 1, size)):
            projection += update.lower_inverse[term, k] * column[k]
        variance -= update.weights[term] * projection**2
    return error**2 / variance


@kernel
def _worst_row(update: Update, limit_sigmas: float) -> int:
    worst, worst_squared = NONE, limit_sigmas**2
    for index in range(update.count):
        log_odds, variance = update.rows[index].log_odds, update.inverse_diagonal[index]
        if update.solution[index] ** 2 < (worst_squared - log_odds) * variance:
            continue  # as nearly every row does, which spares it a division
        squared = squared_sigmas(update, index) + log_odds
        if squared > worst_squared:
            worst, worst_squared = index, squared
    return worst
