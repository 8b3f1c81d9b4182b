"""The velocity and the variances that go with a step's position."""

from typing import Annotated

from recursive_ls.choices import EphemerisKind, OffsetKnowledge, Prior
from recursive_ls.compiler.jit import kernel
from recursive_ls.compiler.records import Floats, Record
from recursive_ls.estimators.estimator import ionosphere_size_m
from recursive_ls.estimators.kinematic import KinematicFit
from recursive_ls.estimators.orbit_filter import ReducedDynamicFilter, offset_sigma_m
from recursive_ls.estimators.predictor import variances_along
from recursive_ls.estimators.states import PHASE_OFFSET
from recursive_ls.measurements.code_fix import CodeFix
from recursive_ls.measurements.observations import has_phase, has_second_band
from recursive_ls.measurements.satellites_in_view import Quality, View
from recursive_ls.models.attitude import orbit_axes
from recursive_ls.models.propagation import POSITION, velocity_between
from recursive_ls.settings import Settings
from recursive_ls.tuning import Tuning
from recursive_ls.vectors import (
    Vector,
    add,
    add_scaled,
    dot,
    from_axes,
    load,
    norm,
    onto_axes,
    scale,
    store,
)

_SAME_SIGMA_RATIO = 1.25  # the filter's own sigmas are known no better than this


class Motion(Record):
    time_ns: int  # of the latest step with a position
    kinematic_m: Annotated[Floats, 3]
    velocity_m_s: Annotated[Floats, 3]
    # Radial, along-track and cross-track.
    kinematic_variances_m2: Annotated[Floats, 3]
    predicted_variances_m2: Annotated[Floats, 3]
    variance_factor: float  # these two turn the filter's own variances into those of its errors
    systematic_m2: Annotated[Floats, 3]
    is_velocity_kinematic: bool
    network_m2: Annotated[Floats, 3]  # what a network added to those, at the latest corrected step


@kernel
def set_velocity(
    motion: Motion,
    dynamic: ReducedDynamicFilter,
    fix: CodeFix,
    kinematic: Vector,
    time_ns: int,
    tuning: Tuning,
) -> None:
    """The filter's, unless it has just started or been upset. Else from the last two positions."""
    settling, seconds = dynamic.settling, (time_ns - motion.time_ns) * 1e-9
    has_recovered = settling.unsettled_fits <= 0 and settling.disagreements == 0
    motion.is_velocity_kinematic = not (dynamic.estimator.running and has_recovered)
    velocity = load(fix.velocity_m_s)
    if not motion.is_velocity_kinematic:
        velocity = load(dynamic.orbit.velocity_m_s)
    elif 0.0 < seconds <= tuning.velocity_span_s and norm(velocity) >= tuning.orbital_speed_m_s:
        velocity = velocity_between(load(motion.kinematic_m), kinematic, seconds, velocity)
    store(motion.velocity_m_s, velocity)
    store(motion.kinematic_m, kinematic)
    motion.time_ns = time_ns


@kernel
def set_variances(
    motion: Motion, dynamic: ReducedDynamicFilter, fit: KinematicFit, view: View, settings: Settings
) -> None:
    """The kinematic estimator takes the antenna's offset for true, so its variance is added."""
    position, tuning = load(motion.kinematic_m), settings.tuning
    axes = orbit_axes(position, load(motion.velocity_m_s))
    covariance = dynamic.estimator.filter.covariance
    offset_m2 = scale(tuning.phase_offset_m[0] ** 2, (1.0, 1.0, 1.0))
    if applies_offset(settings) and dynamic.estimator.running:
        body = load(view.body[0]), load(view.body[1]), load(view.body[2])
        in_body = onto_axes(body, axes[0]), onto_axes(body, axes[1]), onto_axes(body, axes[2])
        offset_m2 = variances_along(covariance, PHASE_OFFSET, in_body)
        offset_m2 = add(offset_m2, (0.0, offset_sigma_m(settings, 0) ** 2, 0.0))
    elif applies_offset(settings) or settings.offset_knowledge == OffsetKnowledge.UNVERIFIED:
        across_m2 = offset_sigma_m(settings, 2) ** 2
        offset_m2 = across_m2, offset_sigma_m(settings, 0) ** 2, across_m2
    own_m2 = variances_along(fit.covariance_m2, 0, axes)
    quality = view.quality
    offset_m2 = add_scaled(offset_m2, tuning.kinematic_systematic_m[quality] ** 2, (1.0, 1.0, 1.0))
    factor = tuning.kinematic_sigma_factor[quality] ** 2
    store(motion.kinematic_variances_m2, add_scaled(offset_m2, factor, own_m2))
    motion.variance_factor = dynamic.innovation_ratio / tuning.usual_innovation_ratio[quality]
    _set_systematic(motion, quality, settings)
    if not has_second_band(view.signals):
        share = tuning.ionosphere_systematic[0 if has_phase(view.signals) else 1]
        for axis in range(3):
            motion.systematic_m2[axis] += (
                share * ionosphere_size_m(dynamic.estimator, tuning)
            ) ** 2
    coasted_s = (motion.time_ns - dynamic.estimator.time_ns) * 1e-9
    formal_m2 = variances_along(covariance, POSITION, axes)
    store(motion.predicted_variances_m2, error_variances_m2(motion, formal_m2, coasted_s, tuning))


@kernel
def _set_systematic(motion: Motion, quality: int, settings: Settings) -> None:
    """When precise ephemerides are lost, the filter takes on the messages' errors only slowly."""
    tuning = settings.tuning
    steady_m2 = (
        tuning.radial_systematic_m[quality] ** 2,
        tuning.along_systematic_m[quality] ** 2 + offset_sigma_m(settings, 0) ** 2,
        tuning.cross_systematic_m[quality] ** 2,
    )
    is_loss = quality == Quality.BROADCAST and settings.ephemeris == EphemerisKind.PRECISE
    is_gradual = is_loss and motion.systematic_m2[2] > 0.0
    share = settings.step_ns * 1e-9 / tuning.hand_over_s if is_gradual else 1.0
    for axis in range(3):
        grown_m2 = motion.systematic_m2[axis] + share * steady_m2[axis]
        motion.systematic_m2[axis] = min(grown_m2, steady_m2[axis])


@kernel
def add_timing_error(motion: Motion, seconds: float) -> None:
    """A position that is of another time is wrong along track."""
    along_m2 = seconds**2 * dot(load(motion.velocity_m_s), load(motion.velocity_m_s))
    motion.kinematic_variances_m2[1] += along_m2
    motion.predicted_variances_m2[1] += along_m2
    motion.systematic_m2[1] += along_m2


@kernel
def take_sigmas(
    motion: Motion, sigma_m: Vector, from_prior_m: Vector, timing_s: float, prior: int
) -> None:
    """A network's, for a corrected position that is `from_prior_m` off the a-priori one.

    Until the next such step the filter's states get that distance too, and whatever the network's
    variance clearly adds to their own. No factor makes a known error of the time tags smaller.
    """
    least_m = 0.0, abs(timing_s) * norm(load(motion.velocity_m_s)), 0.0
    for axis in range(3):
        variance_m2 = max(sigma_m[axis], least_m[axis]) ** 2
        if prior == Prior.ORBIT:
            own_m2 = _SAME_SIGMA_RATIO**2 * motion.predicted_variances_m2[axis]
            excess_m2 = max(variance_m2 - own_m2, 0.0)
            motion.network_m2[axis] = excess_m2 + from_prior_m[axis] ** 2
            motion.predicted_variances_m2[axis] = variance_m2
        else:
            motion.kinematic_variances_m2[axis] = variance_m2


@kernel
def error_variances_m2(
    motion: Motion, formal_m2: Vector, coasted_s: float, tuning: Tuning
) -> Vector:
    """The filter cannot see what all satellites' errors share, such as a shift of their frame."""
    factor, shares = max(motion.variance_factor, 1.0), tuning.predicted_sigma_factor
    coast_m = 0.5 * tuning.coasting_m_s2 * coasted_s * min(coasted_s, tuning.coasting_memory_s)
    return (
        factor * shares[0] ** 2 * formal_m2[0] + motion.systematic_m2[0] + coast_m**2,
        factor * shares[1] ** 2 * formal_m2[1] + motion.systematic_m2[1] + coast_m**2,
        factor * shares[2] ** 2 * formal_m2[2] + motion.systematic_m2[2] + coast_m**2,
    )


@kernel
def applies_offset(settings: Settings) -> bool:
    """Whether the position is moved by the estimated error of the antenna's offset."""
    return settings.prior == Prior.ORBIT and settings.offset_knowledge != OffsetKnowledge.VERIFIED


@kernel
def offset_error(dynamic: ReducedDynamicFilter, view: View) -> Vector:
    """As estimated, Earth-fixed."""
    body = load(view.body[0]), load(view.body[1]), load(view.body[2])
    return from_axes(body, load(dynamic.estimator.filter.state[PHASE_OFFSET:]))
