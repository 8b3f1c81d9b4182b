"""Detecting a burn in the phases, by a generalised likelihood ratio (Willsky and Jones 1976).

A burn moves the satellite off the prediction by a little more at each step. For one step, the
likelihood ratio of "the position jumped" is bᵀ N⁻¹ b, with b = Cᵀ S⁻¹ v and N = Cᵀ S⁻¹ C: v the
innovations, S their covariance, C the position's partials. Adding up b and N over
recent steps brings out a burn too small to see in one.
"""

import math
from typing import Annotated

from recursive_ls.algebra.block_update import Update
from recursive_ls.algebra.outliers import squared_sigmas
from recursive_ls.compiler.jit import kernel
from recursive_ls.compiler.records import Floats, Record
from recursive_ls.estimators.estimator import FREE_POSITION
from recursive_ls.measurements.satellites_in_view import View
from recursive_ls.tuning import Tuning
from recursive_ls.vectors import ZERO, Vector, add_scaled, cross, dot, load, scale, store


class _NormalEquations(Record):
    right_side: Annotated[Floats, 3]
    normal: Annotated[Floats, 3, 3]


class ManoeuvreDetector(Record):
    step: _NormalEquations
    recent: _NormalEquations
    mean_statistic: float  # slow mean of the recent steps' ratio


_REGULARISATION = 1e-6  # per m²: keeps N regular when few phases are in use


@kernel
def clear_detector(detector: ManoeuvreDetector) -> None:
    detector.recent.right_side[:] = 0.0
    detector.recent.normal[:] = 0.0


@kernel
def jump_m2(detector: ManoeuvreDetector, update: Update, tuning: Tuning) -> float:
    """The squared size of a jump that this step's rows show, before any is rejected; or zero.

    One slip also looks somewhat like a jump, so the jump must explain more than any one phase does.
    """
    _form_normal_equations(detector.step, update)
    jump, ratio = _solve(detector.step)
    is_jump = (
        ratio > tuning.jump_limit * _threshold_scale(detector, tuning)
        and ratio > _worst_phase(update) + tuning.jump_margin
    )
    return dot(jump, jump) if is_jump else 0.0


@kernel
def drift_m2(
    detector: ManoeuvreDetector, update: Update, reweigh: bool, view: View, tuning: Tuning
) -> float:
    """The squared size of a small jump that recent steps have each shown; or zero."""
    if reweigh:
        _form_normal_equations(detector.step, update)
    recent, memory = detector.recent, tuning.drift_memory
    for a in range(3):
        recent.right_side[a] = memory * recent.right_side[a] + detector.step.right_side[a]
        for b in range(3):
            recent.normal[a, b] = memory**2 * recent.normal[a, b] + detector.step.normal[a, b]
    drift, ratio = _solve(recent)
    limit = (
        tuning.drift_limit[view.quality]
        * tuning.drift_factors[view.signals]
        * _threshold_scale(detector, tuning)
    )
    if ratio >= 0.0:  # not so if the normal equations are singular
        change = min(ratio, limit) - detector.mean_statistic
        detector.mean_statistic += change / tuning.statistic_memory
    return dot(drift, drift) if ratio > limit else 0.0


@kernel
def recent_drift(detector: ManoeuvreDetector) -> tuple[Vector, float]:
    """The jump that recent steps show and its likelihood ratio, both zero after a clearing."""
    drift, ratio = _solve(detector.recent)
    return (drift, ratio) if 0.0 < ratio < math.inf else (ZERO, 0.0)


@kernel
def _threshold_scale(detector: ManoeuvreDetector, tuning: Tuning) -> float:
    """Products that are worse than modelled raise the ratios all the time, and so the limits."""
    return max(detector.mean_statistic / tuning.nominal_statistic, 1.0)


@kernel
def _form_normal_equations(step: _NormalEquations, update: Update) -> None:
    """b and N, from the phases alone. The update holds S⁻¹ v, and S⁻¹ as a sum of terms."""
    store(step.right_side, _phase_sum(update, update.solution, update.count))
    x, y, z = (_REGULARISATION, 0.0, 0.0), (0.0, _REGULARISATION, 0.0), (0.0, 0.0, _REGULARISATION)
    for term in range(update.terms):
        lower_row = _phase_sum(update, update.lower_inverse[term], min(term + 1, update.count))
        weighted = scale(update.weights[term], lower_row)
        x = add_scaled(x, weighted[0], lower_row)
        y = add_scaled(y, weighted[1], lower_row)
        z = add_scaled(z, weighted[2], lower_row)
    store(step.normal[0], x)
    store(step.normal[1], y)
    store(step.normal[2], z)


@kernel
def _phase_sum(update: Update, shares: Floats, count: int) -> Vector:
    """Cᵀ × shares, over the first `count` rows."""
    total = ZERO
    for index in range(count):
        row = update.rows[index]
        share = shares[index] if row.shows_burns else 0.0
        total = add_scaled(total, share, load(row.free_partials[FREE_POSITION:]))
    return total


@kernel
def _worst_phase(update: Update) -> float:
    worst = 0.0
    for index in range(update.count):
        if update.rows[index].shows_burns:
            worst = max(worst, squared_sigmas(update, index))
    return worst


@kernel
def _solve(equations: _NormalEquations) -> tuple[Vector, float]:
    """N⁻¹ b by Cramer's rule, and bᵀ N⁻¹ b."""
    right_side = load(equations.right_side)
    x, y, z = load(equations.normal[0]), load(equations.normal[1]), load(equations.normal[2])
    volumes = (
        dot(right_side, cross(y, z)),
        dot(right_side, cross(z, x)),
        dot(right_side, cross(x, y)),
    )
    jump = scale(1.0 / dot(x, cross(y, z)), volumes)
    return jump, dot(right_side, jump)
