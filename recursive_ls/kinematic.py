"""The kinematic estimator: a free position and clock at each step, with no dynamics at all."""

from recursive_ls.code_fix import UNKNOWNS
from recursive_ls.estimator import (
    degrees_of_freedom,
    pose_step,
    position_variance_m2,
    screen_step,
    start_estimator,
)
from recursive_ls.jit import Record, kernel
from recursive_ls.outliers import absorb_rows
from recursive_ls.propagation import POSITION
from recursive_ls.sky import satellites_in_use
from recursive_ls.status import Status
from recursive_ls.ud_filter import reset_state
from recursive_ls.vectors import ZERO, Vector


@kernel
def solve_kinematic(
    estimator: Record, sky: Record, known: tuple[Vector, float], time_ns: int, settings: Record
) -> Status:
    """Leaves the position, as an offset from the code solution, in the states.

    `known` is that offset and its variance on each axis: free, except at a warm start.
    """
    tuning = settings.tuning
    if not estimator.running:
        start_estimator(estimator, 3, time_ns, tuning)
    for axis in range(3):
        reset_state(estimator.filter, POSITION + axis, known[0][axis], known[1])
    offered = satellites_in_use(sky)
    pose_step(estimator, sky, ZERO, time_ns, settings)
    absorb_rows(estimator.filter, estimator.rows)
    rejected = screen_step(estimator, sky, tuning)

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
