"""The kinematic estimator: a free position and clock at each step, with no dynamics at all."""

from recursive_ls.code_fix import UNKNOWNS
from recursive_ls.estimator import (
    degrees_of_freedom,
    fit_step,
    position_variance_m2,
    start_estimator,
)
from recursive_ls.jit import Record, kernel
from recursive_ls.propagation import POSITION
from recursive_ls.sky import satellites_in_use
from recursive_ls.status import Status
from recursive_ls.ud_filter import reset_state
from recursive_ls.vectors import ZERO


@kernel
def solve_kinematic(estimator: Record, sky: Record, time_ns: int, settings: Record) -> Status:
    """Leaves the position, as an offset from the code solution, in the states."""
    tuning = settings.tuning
    if not estimator.running:
        start_estimator(estimator, 3, time_ns, tuning)
    for axis in range(POSITION, POSITION + 3):
        reset_state(estimator.filter, axis, 0.0, tuning.free_m**2)
    offered = satellites_in_use(sky)
    rejected = fit_step(estimator, sky, ZERO, time_ns, settings)

    variance_m2 = position_variance_m2(estimator)
    if not variance_m2 > 0.0:
        estimator.running = False
        return Status.INCONSISTENT
    if offered <= UNKNOWNS:
        return Status.TOO_FEW_SATELLITES
    if satellites_in_use(sky) <= UNKNOWNS or degrees_of_freedom(estimator, sky) < 1:
        return Status.INCONSISTENT if rejected else Status.TOO_FEW_SATELLITES
    if variance_m2 > tuning.largest_sigma_m**2:
        return Status.WEAK_GEOMETRY
    return Status.KINEMATIC
