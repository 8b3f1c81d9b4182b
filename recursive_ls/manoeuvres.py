"""Noticing a burn in the orbit filter's phases.

A burn moves the satellite off the prediction by a little more at each step. For one step, the
likelihood ratio of "the position jumped" is bᵀ N⁻¹ b, with b = Cᵀ S⁻¹ v and N = Cᵀ S⁻¹ C: v the
innovations, S their covariance, C the position's partials. Adding up b and N over
recent steps brings out a burn too small to see in one.
"""

from recursive_ls.jit import Array, Record, kernel, layout
from recursive_ls.ud_filter import MAX_STATES, project, residual
from recursive_ls.vectors import Vector, cross, dot, load, scale

_EVIDENCE = layout(("pull", "f8", (3,)), ("normal", "f8", (3, 3)))  # b and N

BURN_WATCH = layout(
    ("step", _EVIDENCE),
    ("recent", _EVIDENCE),
    ("usual_ratio", "f8"),  # slow mean of the recent steps' ratio
    ("explained", "f8", (3, MAX_STATES)),  # work space: Cᵀ R⁻¹ H U
)

_FAINT = 1e-6  # per m²: keeps N regular when few phases are in use


@kernel
def forget(watch: Record) -> None:
    watch.recent.pull[:] = 0.0
    watch.recent.normal[:] = 0.0


@kernel
def jump_m2(watch: Record, estimator: Record, tuning: Record) -> float:
    """The squared size of a jump that this step's rows show, before any is rejected; or zero.

    One slip also looks somewhat like a jump, so the jump must explain more than any one phase does.
    """
    worst_phase = _weigh_step(watch, estimator)
    jump, ratio = _solve(watch.step)
    is_jump = (
        ratio > tuning.jump_limit * _unrest(watch, tuning)
        and ratio > worst_phase + tuning.jump_margin
    )
    return dot(jump, jump) if is_jump else 0.0


@kernel
def drift_m2(watch: Record, estimator: Record, reweigh: bool, tuning: Record) -> float:
    """The squared size of a small jump that recent steps have each shown; or zero."""
    if reweigh:
        _weigh_step(watch, estimator)
    recent, memory = watch.recent, tuning.drift_memory
    for a in range(3):
        recent.pull[a] = memory * recent.pull[a] + watch.step.pull[a]
        for b in range(3):
            recent.normal[a, b] = memory**2 * recent.normal[a, b] + watch.step.normal[a, b]
    drift, ratio = _solve(recent)
    limit = tuning.drift_limit * _unrest(watch, tuning)
    watch.usual_ratio += (min(ratio, limit) - watch.usual_ratio) / tuning.unrest_memory
    return dot(drift, drift) if ratio > limit else 0.0


@kernel
def _unrest(watch: Record, tuning: Record) -> float:
    """Products that are worse than modelled raise the ratios all the time, and so the limits."""
    return max(watch.usual_ratio / tuning.quiet_ratio, 1.0)


@kernel
def _weigh_step(watch: Record, estimator: Record) -> float:
    """b and N from the residuals after the fit. Returns the largest test of a single phase."""
    ud, rows, step = estimator.filter, estimator.rows, watch.step
    step.pull[:] = 0.0
    step.normal[:] = 0.0
    for a in range(3):
        watch.explained[a, : ud.count] = 0.0
    worst = 0.0
    for index in range(rows.count):
        row = rows.rows[index]
        if not (row.used and row.is_phase):
            continue
        equation = row.equation
        miss, spare = residual(ud, equation), equation.variance - project(ud, equation)
        if not spare > 1e-5 * equation.variance:  # a new ambiguity takes all of it
            continue
        worst = max(worst, miss**2 / spare)
        weighted = scale(1.0 / equation.variance, load(equation.partials))  # position comes first
        for a in range(3):
            step.pull[a] += weighted[a] * miss
            for b in range(3):
                step.normal[a, b] += weighted[a] * equation.partials[b]
        for j in range(ud.count):
            for a in range(3):
                watch.explained[a, j] += weighted[a] * ud.projected[j]
    for a in range(3):
        for b in range(a + 1):
            step.normal[a, b] -= _product(watch.explained[a], watch.explained[b], ud)
            step.normal[b, a] = step.normal[a, b]
        step.normal[a, a] += _FAINT
    return worst


@kernel
def _product(a: Array, b: Array, ud: Record) -> float:
    total = 0.0
    for j in range(ud.count):
        total += a[j] * ud.variances[j] * b[j]
    return total


@kernel
def _solve(evidence: Record) -> tuple[Vector, float]:
    """N⁻¹ b by Cramer's rule, and bᵀ N⁻¹ b."""
    pull = load(evidence.pull)
    x, y, z = load(evidence.normal[0]), load(evidence.normal[1]), load(evidence.normal[2])
    volumes = dot(pull, cross(y, z)), dot(pull, cross(z, x)), dot(pull, cross(x, y))
    jump = scale(1.0 / dot(x, cross(y, z)), volumes)
    return jump, dot(pull, jump)
