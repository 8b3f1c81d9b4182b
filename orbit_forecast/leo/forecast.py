"""The orbit after the end of a history."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gnss_io.arrays import Floats, Integers
from gnss_io.earth.frames import orbit_axes
from gnss_io.errors import InputError, warn
from gnss_io.gps_time import DAY_NS, MINUTE_NS, SECOND_NS
from gnss_io.mission import Mission
from orbit_forecast.leo import checks, field
from orbit_forecast.leo.arcs import HORIZONS_S, LEAD_STEPS, predict_from
from orbit_forecast.leo.corrector import Corrector
from orbit_forecast.leo.fit import ARC_STEPS, Fitter
from orbit_forecast.leo.history import History
from orbit_forecast.leo.integrator import STEP_S, states_at
from orbit_forecast.leo.screening import Screened, screen
from orbit_forecast.leo.trajectory import STEP_NS, Trajectory
from orbit_forecast.metrics import NO_CORRECTION
from orbit_forecast.physics.environment import earth_rotation, matvec

LONGEST_MIN = 1440.0
STEP_LIMITS_S = 1.0, 60.0

_LONGEST_FIELD_NS = 8 * DAY_NS  # more days add little to the field


@dataclass(frozen=True, eq=False, kw_only=True)
class Forecast:
    time_ns: Integers
    position_m: Floats
    """(N, 3) Earth-fixed."""
    velocity_m_s: Floats
    methods: Sequence[str]
    """What corrected each horizon."""
    screened: Screened


def check_span(minutes: float, step_s: float) -> None:
    if not STEP_LIMITS_S[0] <= step_s <= STEP_LIMITS_S[1]:
        raise InputError("the step must be from {:g} to {:g} s".format(*STEP_LIMITS_S))
    if not 0 < minutes <= LONGEST_MIN:
        raise InputError(f"the minutes to predict must be above 0, and {LONGEST_MIN:g} at most")


def forecast(
    history: History,
    mission: Mission,
    minutes: float,
    step_s: float,
    corrector: Corrector | None = None,
    method: str | None = None,
) -> Forecast:
    """At each step after the last position. `method` overrides the corrector's own choice."""
    check_span(minutes, step_s)
    issue_ns, step_ns = int(history.time_ns[-1]), round(step_s * 1e3) * SECOND_NS // 1000
    lead_ns = step_ns * np.arange(1, -(-max(round(minutes * MINUTE_NS), 1) // step_ns) + 1)
    count = max(LEAD_STEPS, -(-int(lead_ns[-1]) // STEP_NS))
    unseen_ns = issue_ns - corrector.until_ns if corrector else _LONGEST_FIELD_NS
    recent = history.last(min(max(unseen_ns, DAY_NS), _LONGEST_FIELD_NS))
    checks.check_history(history)
    screened = screen(recent, mission.flight.area_to_mass_m2_kg, count)
    trajectory = screened.trajectory
    issue = len(trajectory) - count - 1
    checks.check_arc(screened, issue)

    fitter = _with_field(screened, issue, corrector, update=unseen_ns > 0)
    predicted = predict_from(trajectory, fitter, np.array([issue]), count)
    arc_end = fitter[max(issue + 1 - ARC_STEPS, 0) : issue + 1].fit().states[-1, :6]
    deviations = np.vstack([arc_end, predicted.propagated[0, :, :6]])
    position_m, velocity_m_s = _between_steps(trajectory, issue, deviations, lead_ns)

    if not np.isfinite(position_m).all():
        raise InputError("the fit has diverged. Leave out any part of the orbit that is far off.")

    methods = _methods(corrector, method, bool(recent.solved[-1]))
    if corrector:
        around_s = (lead_ns[:, None] / SECOND_NS + [-0.5, 0.0, 0.5]).ravel()
        shift_m = corrector.correction_m(predicted.inputs, around_s, methods).reshape(-1, 3, 3)
        axes = orbit_axes(position_m, velocity_m_s).mT
        spin = np.cross(position_m, velocity_m_s) / np.sum(position_m**2, axis=1, keepdims=True)
        moved_m = matvec(axes, shift_m[:, 1])
        position_m = position_m + moved_m
        velocity_m_s += matvec(axes, shift_m[:, 2] - shift_m[:, 0]) + np.cross(spin, moved_m)

    rotation = earth_rotation(issue_ns + lead_ns)
    # The Earth turns about the celestial pole, which polar motion sets off from its z axis.
    turning = (earth_rotation(issue_ns + lead_ns + SECOND_NS) @ rotation.mT).mT
    spin = (turning - turning.mT)[:, [2, 0, 1], [1, 2, 0]] / 2
    fixed_m = matvec(rotation, position_m)
    return Forecast(
        time_ns=issue_ns + lead_ns,
        position_m=fixed_m,
        velocity_m_s=matvec(rotation, velocity_m_s) - np.cross(spin, fixed_m),
        methods=methods,
        screened=screened,
    )


def _with_field(
    screened: Screened, issue: int, corrector: Corrector | None, update: bool
) -> Fitter:
    """With the corrector's field if it still helps, and with what positions new to it add."""
    trajectory, fitter = screened.trajectory, screened.fitter
    if corrector:
        learned = fitter.forced(field.forcing(trajectory, corrector.field, slice(None)))
        without, with_it = (
            np.sum(one.fit().outcomes["innovation"] ** 2) for one in (fitter, learned)
        )
        if with_it <= without or not update:
            fitter = learned
        else:
            warn("the model's gravity corrections fit this orbit worse than none, and are not used")
    if update:
        coefficients = next(field.estimates(trajectory, fitter, [issue + 1]))
        fitter = fitter.forced(field.forcing(trajectory, coefficients, slice(None)))
    return fitter


def _methods(corrector: Corrector | None, method: str | None, solved: bool) -> Sequence[str]:
    if corrector is None:
        return [NO_CORRECTION] * len(HORIZONS_S)
    if method:
        return [method] * len(HORIZONS_S)
    if corrector.solved != solved and set(corrector.chosen) != {NO_CORRECTION}:
        kinds = "a precise orbit", "a solved orbit"
        warn(
            f"the model learned the errors of forecasts from {kinds[corrector.solved]}, and this "
            f"one is from {kinds[solved]}. Only its gravity corrections are used."
        )
        return [NO_CORRECTION] * len(HORIZONS_S)
    return corrector.chosen


def _between_steps(
    trajectory: Trajectory, issue: int, deviations: Floats, lead_ns: Integers
) -> tuple[Floats, Floats]:
    """Inertial states at the leads, from the deviations at the ends of step `issue` and later."""
    ahead, into_ns = np.divmod(lead_ns - 1, STEP_NS)
    rows, time_s = issue + 1 + ahead, (into_ns[:, None] + 1) / SECOND_NS
    position_m, velocity_m_s = states_at(
        trajectory.start[rows], trajectory.acceleration_m_s2[rows], time_s
    )
    # Within a step the deviation is as good as a parabola.
    first, last = deviations[ahead] + trajectory.offset[rows], deviations[ahead + 1]
    rate_m_s = (last[:, :3] - first[:, :3]) / STEP_S
    bend_m_s2 = (last[:, 3:] - first[:, 3:]) / STEP_S
    return (
        position_m[:, 0] + first[:, :3] + time_s * (rate_m_s + bend_m_s2 * (time_s - STEP_S) / 2),
        velocity_m_s[:, 0] + first[:, 3:] + time_s * bend_m_s2,
    )
