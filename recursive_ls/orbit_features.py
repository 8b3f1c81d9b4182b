"""One step's features in the orbit's frame. docs/reference/model-file.md defines each.

One satellite's errors are steady in radial, along-track and cross-track axes, and turn once a
revolution in Earth-fixed ones. Sizes are given as logarithms or against their sigmas, so that one
network serves errors of centimetres and of metres.

Stored models read these features, so the constants here are part of model format 2.
"""

import math
from typing import Annotated

from recursive_ls.choices import Prior
from recursive_ls.compiler.jit import kernel
from recursive_ls.compiler.records import Float32s, Floats, Record
from recursive_ls.estimators.manoeuvres import recent_drift
from recursive_ls.estimators.motion import Motion
from recursive_ls.estimators.orbit_filter import ReducedDynamicFilter, is_settled
from recursive_ls.feature_names import FEATURE_NAMES, ORBIT_FEATURE_COUNT, ORBIT_FEATURE_NAMES
from recursive_ls.measurements.satellites_in_view import View
from recursive_ls.models.attitude import orbit_axes
from recursive_ls.settings import Settings
from recursive_ls.vectors import (
    Vector,
    add,
    dot,
    load,
    norm,
    onto_axes,
    store,
    subtract,
    unit,
)

# The first 23 keep the places of the Earth-fixed features that they come from.
_DX, _LC, _PC, _SIG_X = map(FEATURE_NAMES.index, ("dX", "LC", "PC", "SigX"))
_QXX, _QYY, _SIG_0 = map(FEATURE_NAMES.index, ("QXX", "QYY", "Sig0"))
_place = ORBIT_FEATURE_NAMES.index
_RADIUS, _POLE_R, _POLE_T = map(_place, ("Radius", "PoleR", "PoleT"))
_D_R, _D_T, _D_N, _SIG_R = map(_place, ("dR", "dT", "dN", "SigR"))
_QRR, _QRT, _QRN, _QTT, _QTN, _QNN = map(_place, ("QRR", "QRT", "QRN", "QTT", "QTN", "QNN"))
_SUN_R, _SUN_T, _SUN_N = map(_place, ("SunR", "SunT", "SunN"))
_SIGNALS, _PRODUCTS, _LC_MEAN = map(_place, ("Signals", "Products", "LCMean"))
_PRIOR_R, _SIG_RATIO = map(_place, ("PriorR", "SigRatio"))
_DIST, _DIST_MEAN, _DIST_RISE = map(_place, ("Dist", "DistMean", "DistRise"))
_DIST_CHANGE, _BURN, _BURN_MEAN = map(_place, ("DistChange", "Burn", "BurnMean"))
_BURN_USUAL, _BURN_ALONG = map(_place, ("BurnUsual", "BurnAlong"))
_INNOV, _FORCE_NOISE, _RECENT = map(_place, ("Innov", "ForceNoise", "Recent"))

# The memories of the running means.
_OFFSET_S, _DISTANCE_S, _BURN_S, _CHANGE_S = 300.0, 600.0, 900.0, 1200.0
_RESIDUAL_S, _USUAL_DISTANCE_S = 1800.0, 7200.0
_RECENT_S = 1800.0  # for so long a burn's errors stay in the filter's ambiguities
_LARGEST_DISTANCE = 75.0  # five sigmas on each axis, squared
_LARGEST_CHANGE = 100.0  # in usual ones, so that one jump does not hide the next
_LEAST_M, _LEAST_RATIO = 1e-4, 0.01  # added under a logarithm


class OrbitFeatures(Record):
    axes: Annotated[Floats, 3, 3]  # radial, along-track and cross-track, as Earth-fixed rows
    offset_m: Annotated[Floats, 3]  # kinematic less a-priori position, on those axes
    sigma_m: Annotated[Floats, 3]  # the filter's, or with the code prior the kinematic ones
    values: Annotated[Float32s, ORBIT_FEATURE_COUNT]


class RunningMeans(Record):
    seconds: float  # of the steps so far, which bound each memory
    offset_m: Annotated[Floats, 3]
    change_m2: float  # of the offset from its mean
    distance: float
    usual_distance: float
    burn: float
    phase_residual_m: float


ORBIT_FEATURES = OrbitFeatures.dtype


@kernel
def turn_features(turned: OrbitFeatures, features: Floats, motion: Motion, prior: int) -> None:
    """The 23 Earth-fixed features, on the orbit's axes, and the sigmas of the prior."""
    position, values = load(motion.kinematic_m), turned.values
    axes = orbit_axes(position, load(motion.velocity_m_s))
    kinematic_m2 = load(motion.kinematic_variances_m2)
    prior_m2 = load(motion.predicted_variances_m2) if prior == Prior.ORBIT else kinematic_m2
    store(turned.offset_m, onto_axes(axes, load(features[_DX:])))
    for index in range(_SIG_X):
        values[index] = features[index]
    values[_RADIUS], values[_POLE_R], values[_POLE_T] = norm(position), axes[0][2], axes[1][2]
    values[_LC] = math.log(features[_LC] + _LEAST_M)
    values[_PC] = math.log(features[_PC] + _LEAST_M)
    values[_SIG_0] = log_sigma0 = math.log(features[_SIG_0] + _LEAST_RATIO)

    xx, xy, xz = load(features[_QXX:])
    yy, yz, zz = load(features[_QYY:])
    cofactors = (xx, xy, xz), (xy, yy, yz), (xz, yz, zz)
    rr, rt, rn = onto_axes(axes, onto_axes(cofactors, axes[0]))
    _, tt, tn = onto_axes(axes, onto_axes(cofactors, axes[1]))
    nn = dot(axes[2], onto_axes(cofactors, axes[2]))
    logs = math.log(rr), math.log(tt), math.log(nn)
    values[_QRR], values[_QTT], values[_QNN] = logs
    values[_QRT], values[_QRN] = rt / math.sqrt(rr * tt), rn / math.sqrt(rr * nn)
    values[_QTN] = tn / math.sqrt(tt * nn)
    for axis in range(3):
        store(turned.axes[axis], axes[axis])
        turned.sigma_m[axis] = math.sqrt(prior_m2[axis])
        values[_D_R + axis] = turned.offset_m[axis] / math.sqrt(kinematic_m2[axis] + prior_m2[axis])
        values[_SIG_R + axis] = log_sigma0 + 0.5 * logs[axis]
        values[_PRIOR_R + axis] = math.log(turned.sigma_m[axis])
    values[_SIG_RATIO] = 0.5 * math.log(_total(kinematic_m2) / _total(prior_m2))


@kernel
def add_features(
    turned: OrbitFeatures,
    means: RunningMeans,
    features: Floats,
    motion: Motion,
    dynamic: ReducedDynamicFilter,
    view: View,
    settings: Settings,
) -> None:
    """The others, after `turn_features`. Those of a filter that is not running are zero."""
    values, step_s = turned.values, settings.step_ns * 1e-9
    axes = load(turned.axes[0]), load(turned.axes[1]), load(turned.axes[2])
    values[_SUN_R], values[_SUN_T], values[_SUN_N] = onto_axes(axes, unit(load(view.sun_m)))
    means.seconds = min(means.seconds + step_s, _USUAL_DISTANCE_S)
    share = _share(means, step_s, _RESIDUAL_S)
    means.phase_residual_m = _mean(means.phase_residual_m, features[_LC], share)
    values[_SIGNALS], values[_PRODUCTS] = view.signals, view.quality
    values[_LC_MEAN] = math.log(means.phase_residual_m + _LEAST_M)
    values[_DIST:] = 0.0
    if dynamic.estimator.running:
        _add_distances(turned, means, step_s)
        _add_change(turned, means, step_s, is_settled(dynamic))
        _add_filter_tests(values, means, load(features[_DX:]), motion, dynamic, settings)


@kernel
def _add_distances(turned: OrbitFeatures, means: RunningMeans, step_s: float) -> None:
    """How far the kinematic position is from the prediction, now and lately."""
    values = turned.values
    distance = float(values[_D_R] ** 2 + values[_D_T] ** 2 + values[_D_N] ** 2)
    capped = distance if distance < _LARGEST_DISTANCE else _LARGEST_DISTANCE
    means.distance = _mean(means.distance, capped, _share(means, step_s, _DISTANCE_S))
    share = _share(means, step_s, _USUAL_DISTANCE_S)
    means.usual_distance = _mean(means.usual_distance, capped, share)
    values[_DIST] = math.log(1.0 + distance)
    values[_DIST_MEAN] = log_mean = math.log(means.distance + _LEAST_RATIO)
    values[_DIST_RISE] = log_mean - math.log(means.usual_distance + _LEAST_RATIO)


@kernel
def _add_change(turned: OrbitFeatures, means: RunningMeans, step_s: float, settled: bool) -> None:
    """How far their difference has left its mean. An unsettled filter starts that mean afresh."""
    change = subtract(load(turned.offset_m), load(means.offset_m))
    change_m2, usual_m2 = dot(change, change), means.change_m2 + (10.0 * _LEAST_M) ** 2
    turned.values[_DIST_CHANGE] = math.log(1.0 + change_m2 / usual_m2)
    share = _share(means, step_s, _OFFSET_S) if settled else 1.0
    for axis in range(3):
        means.offset_m[axis] = _mean(means.offset_m[axis], turned.offset_m[axis], share)
    if settled:
        capped_m2 = min(change_m2, _LARGEST_CHANGE * usual_m2)
        means.change_m2 = _mean(means.change_m2, capped_m2, _share(means, step_s, _CHANGE_S))


@kernel
def _add_filter_tests(
    values: Float32s,
    means: RunningMeans,
    offset: Vector,
    motion: Motion,
    dynamic: ReducedDynamicFilter,
    settings: Settings,
) -> None:
    """What the filter's fits up to the step before have shown of burns and of its own models."""
    drift, ratio = recent_drift(dynamic.detector)
    means.burn = _mean(means.burn, ratio, _share(means, settings.step_ns * 1e-9, _BURN_S))
    usual = max(dynamic.detector.mean_statistic, 0.0)
    prior_m2 = load(motion.predicted_variances_m2)
    both_m2 = add(prior_m2, load(motion.kinematic_variances_m2))
    along = dot(drift, offset) / math.sqrt(_total(prior_m2) * _total(both_m2))
    noise = dynamic.environment.extra_noise
    age_s = (motion.time_ns - dynamic.settling.unsettled_until_ns) * 1e-9
    age_s = max(age_s + settings.tuning.settled_s, 0.0)
    values[_BURN] = math.log(1.0 + ratio)
    values[_BURN_MEAN] = math.log(1.0 + means.burn / max(usual, 1.0))
    values[_BURN_USUAL] = math.log(usual + 10.0 * _LEAST_RATIO)
    values[_BURN_ALONG] = math.copysign(math.log(1.0 + abs(along)), along)
    values[_INNOV] = math.log(max(dynamic.innovation_ratio, 0.0) + _LEAST_RATIO)
    values[_FORCE_NOISE] = max(noise[0], noise[1], noise[2])
    values[_RECENT] = 1.0 / (1.0 + (age_s / _RECENT_S) ** 4)


@kernel
def _mean(mean: float, value: float, share: float) -> float:
    """A running mean's next value. What is not finite never stays in it."""
    blend = mean + share * (value - mean)
    return blend if math.isfinite(blend) else 0.0


@kernel
def _share(means: RunningMeans, step_s: float, memory_s: float) -> float:
    """The weight of the latest step in a running mean."""
    return min(step_s / min(memory_s, means.seconds), 1.0)


@kernel
def _total(variances: Vector) -> float:
    return variances[0] + variances[1] + variances[2]
