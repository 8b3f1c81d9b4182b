"""The 23 features of one step. docs/reference/orbit-table.md defines each."""

import math

from recursive_ls.compiler.jit import kernel
from recursive_ls.compiler.records import Floats
from recursive_ls.constants import DAY_NS
from recursive_ls.estimators.kinematic import KinematicFit
from recursive_ls.feature_names import FEATURE_COUNT
from recursive_ls.measurements.code_fix import CodeFix
from recursive_ls.measurements.satellites_in_view import View, satellites_in_use
from recursive_ls.vectors import Vector, add, dot, load, subtract


@kernel
def write_features(
    features: Floats,
    fit: KinematicFit,
    view: View,
    fix: CodeFix,
    time_ns: int,
    origin: Vector,
    a_priori: Vector,
) -> None:
    kinematic = add(origin, load(fit.offset_m))
    prior_clock_m = _clock_at(view, subtract(a_priori, origin))
    sigma0, covariance = math.sqrt(fit.unit_variance), fit.covariance_m2
    qxx, qyy, qzz = covariance[0, 0], covariance[1, 1], covariance[2, 2]
    values = (
        time_ns % DAY_NS * 1e-9,  # Epo
        float(satellites_in_use(view)),  # Nobs
        *a_priori,  # PX, PY, PZ
        *subtract(kinematic, a_priori),  # dX, dY, dZ
        fix.clock_m + prior_clock_m,  # Clk
        fit.clock_m - prior_clock_m,  # dClk
        _residual_rms_m(view, True),  # LC
        _residual_rms_m(view, False),  # PC
        _mean_elevation_deg(view),  # Ele
        sigma0 * math.sqrt(qxx),  # SigX
        sigma0 * math.sqrt(qyy),  # SigY
        sigma0 * math.sqrt(qzz),  # SigZ
        qxx,
        covariance[0, 1],
        covariance[0, 2],
        qyy,
        covariance[1, 2],
        qzz,
        sigma0,
    )
    for index in range(FEATURE_COUNT):
        features[index] = values[index]


@kernel
def _clock_at(view: View, offset: Vector) -> float:
    """The clock that the codes give with the position held at `offset` from the code solution."""
    total, weights = 0.0, 0.0
    for index in range(view.count):
        measurement = view.measurements[index]
        if measurement.use_code:
            weight = 1.0 / measurement.code_variance_m2
            total += weight * (
                measurement.code_residual_m + dot(load(measurement.direction), offset)
            )
            weights += weight
    return total / weights if weights > 0.0 else 0.0


@kernel
def _residual_rms_m(view: View, is_phase: bool) -> float:
    """After the fit, over all that were not rejected: a code counts also out of its turn."""
    total_m2, count = 0.0, 0
    for index in range(view.count):
        measurement = view.measurements[index]
        if measurement.use_phase if is_phase else measurement.use_code:
            total_m2 += (
                measurement.phase_postfit_m if is_phase else measurement.code_postfit_m
            ) ** 2
            count += 1
    return math.sqrt(total_m2 / max(count, 1))


@kernel
def _mean_elevation_deg(view: View) -> float:
    total = 0.0
    for index in range(view.count):
        measurement = view.measurements[index]
        if measurement.use_code or measurement.use_phase:
            total += math.asin(min(measurement.sin_elevation, 1.0))
    return math.degrees(total / satellites_in_use(view))
