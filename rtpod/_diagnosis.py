"""Naming the faults that the engine found, and saying why a run went badly."""

import warnings

import numpy as np

from gnss_io.arrays import Table
from gnss_io.errors import InputWarning
from gnss_io.gps_time import format_time
from gnss_io.satellites import SATELLITE_IDS
from recursive_ls.engine import Engine
from recursive_ls.status import FIRST_NOT_A_STEP, LAST_WITH_POSITION, Flag, Status

_FAULTS = {
    Flag.ORIENTATION_CONTRADICTED: (
        "the orbit contradicts the given pole, so the estimated one is used. Check the Earth "
        "orientation table, and the observations' date and time tags."
    ),
    Flag.PHASE_REVERSED: (
        "the carrier phases have the wrong sign: they fall as the range grows. Their sign is "
        "changed. In RINEX a phase grows with the pseudorange."
    ),
    Flag.PHASE_DRIFT: (
        "the carrier phases drift from the pseudoranges, all alike. They are moved to follow the "
        "pseudoranges, which costs a little accuracy."
    ),
    Flag.TIME_TAGS_WRONG: (
        "the time tags do not fit the receiver's clock offset in the observations, as if they had "
        "been rounded or corrected alone. That is allowed for from then on, but earlier positions "
        "may be off along track by 7.6 m for each millisecond. The estimated pole may be off too."
    ),
    Flag.FORCES_UNMODELLED: (
        "the orbit does not follow the force model, so the reduced-dynamic filter's process noise "
        "is raised. The cause may be a slow thrust, poor ephemerides, a wrong antenna offset or "
        "attitude, or a wrong date."
    ),
}
_STATUS_CAUSES = {
    Status.STARTING: "follow an outage or a failed step",
    Status.NO_OBSERVATIONS: "have no observations",
    Status.TOO_FEW_SATELLITES: "have under five usable satellites",
    Status.NO_EPHEMERIS: "lack ephemerides for five satellites",
    Status.WEAK_GEOMETRY: "have too weak a geometry",
    Status.INCONSISTENT: "have observations that contradict each other or the ephemerides",
    Status.CLOCK_OFFSET: "follow a large jump of the receiver's clock",
    Status.CONVERGING: "are converging after a loss of most carrier phases",
}
_LEAST_STEPS = 30  # lost, or with high residuals; a cold start alone may lose 21
_LEAST_SHARE = 0.1
_LEAST_EXCLUDED_STEPS = 10  # real receivers begin a few passes a day with a gross error
_SHORT_ARC_S = 120.0  # on average; a pass lasts about half an hour


class FaultWarnings:
    """Warns of each fault once, when its flag first shows."""

    def __init__(self) -> None:
        self._known = 0

    def note(self, rows: Table) -> None:
        new = int(np.bitwise_or.reduce(rows["flag_bits"])) & ~self._known
        self._known |= new
        if self._known & Flag.TIME_TAGS_WRONG:  # they spoil the estimate that the pole is held to
            new &= ~Flag.ORIENTATION_CONTRADICTED.value
        for flag, cause in _FAULTS.items():
            if new & flag:
                first_ns = int(rows["time_ns"][np.argmax(rows["flag_bits"] & flag.value)])
                _warn(f"from {format_time(first_ns)} {cause}")


def diagnose(rows: Table, engine: Engine) -> None:
    """At the end of a run, from the ROW of each step."""
    steps = rows[rows["status"] < FIRST_NOT_A_STEP]
    excluded = engine.in_view.excluded_steps
    for satellite in np.flatnonzero(excluded >= _LEAST_EXCLUDED_STEPS):
        _warn(
            f"{SATELLITE_IDS[satellite]} was excluded at {excluded[satellite]:,} steps, where its "
            f"pseudorange was over {engine.settings.tuning.gross_code_m:g} m out. Its ephemeris is "
            "probably wrong, although marked healthy."
        )
    least = max(_LEAST_STEPS, _LEAST_SHARE * len(steps))
    lost = steps["status"][steps["status"] > LAST_WITH_POSITION]
    if least <= len(lost) < len(steps):
        statuses, counts = np.unique(lost, return_counts=True)
        parts = [
            f"{counts[at]:,} {_STATUS_CAUSES[statuses[at]]} ({Status(statuses[at]).name.lower()})"
            for at in np.argsort(-counts)[:3]
        ]
        cause = f"{len(lost):,} of {len(steps):,} steps have no position: {'; '.join(parts)}."
        _warn(cause + _hint(steps, engine))
    high = np.count_nonzero(steps["flag_bits"] & Flag.HIGH_RESIDUALS.value)
    if high >= least:
        hint = _hint(steps, engine) or (
            " Check the antenna's offset, the attitude, and that the products belong together."
        )
        cause = f"at {high:,} of {len(steps):,} steps the residuals are over twice their sigmas."
        _warn(cause + hint)
    elif len(lost) < least <= len(steps) and (slips := _slips(steps, engine)):
        _warn(f"the carrier phases add little, so expect errors of metres.{slips}")


def _hint(steps: Table, engine: Engine) -> str:
    if (
        np.linalg.norm(engine.fix.velocity_m_s) < engine.settings.tuning.orbital_speed_m_s
        and engine.fix.has_velocity
    ):
        return " The receiver is not in orbit, and the troposphere is not modelled."
    return _slips(steps, engine)


def _slips(steps: Table, engine: Engine) -> str:
    arcs = int(engine.screen["arcs"]["number"].sum())
    flag_bits = steps["flag_bits"][steps["status"] != Status.NO_OBSERVATIONS]
    measured = len(flag_bits) * engine.in_view.count
    is_followed = engine.schedule.interval_ns * 1e-9 <= engine.settings.tuning.arc_gap_s
    arc_s = measured / max(arcs, 1) * engine.settings.step_ns * 1e-9
    if (
        not (is_followed and 0 < arc_s < _SHORT_ARC_S)
        or flag_bits[-1] & Flag.NO_CARRIER_PHASE.value
    ):
        return ""
    return (
        f" The carrier phases had {arcs:,} cycle slips or losses of lock. Check their units, and "
        "that both bands have the same sign."
    )


def _warn(cause: str) -> None:
    warnings.warn(cause, InputWarning, stacklevel=4)
