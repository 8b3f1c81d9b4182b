"""The papers' P, and the share of predictions made worse, overall and against prediction time."""

from dataclasses import dataclass, replace

import numpy as np

from gnss_io.arrays import Floats, Integers
from gnss_io.errors import InputError
from gnss_io.gps_time import DAY_NS
from orbit_forecast.cases import Cases
from orbit_forecast.catalogue.corrector import Corrector, straightened
from orbit_forecast.catalogue.estimation import Estimates
from orbit_forecast.catalogue.geometry import ALONG
from orbit_forecast.catalogue.monitor import Monitoring, monitor
from orbit_forecast.choice import CHOSEN
from orbit_forecast.metrics import NO_CORRECTION, Interval, interval, resample_blocks, score

UNMONITORED = "unmonitored"
"""What validation chose, applied to every prediction. CHOSEN is the same under the monitor."""
LEAD_BINS = 14
MOST_SCORED = 4500
"""Of a test's pairs; more would only repeat the same estimates' errors."""


@dataclass(frozen=True, kw_only=True)
class MethodScores:
    """Of errors on the papers' straight axes. Sixes go by `geometry.COMPONENTS`."""

    p: list[float]
    """Σ|error left| / Σ|error|."""
    along_track_p_interval: Interval
    worse_share: list[float]
    mean_error: list[float]
    """Absolute, in m and m/s."""
    position_rms_m: float
    mean_error_by_lead: list[list[float] | None]
    """For each of LEAD_BINS equal spans of prediction time; None where there is no case."""
    worse_share_by_lead: list[list[float] | None]


@dataclass(frozen=True, kw_only=True)
class MonitorRecord:
    """What the monitor did. The lists go by time of issue, with None where it could not check."""

    suspended_share: float
    """Of the predictions."""
    unchecked_share: float
    day: list[float]
    """Since the first issue."""
    latest_p: list[float | None]
    limit: list[float | None]
    usual_p: list[float | None]


@dataclass(frozen=True)
class Scores:
    cases: int
    horizons_s: list[float]
    chosen: list[str]
    methods: dict[str, MethodScores]
    """NO_CORRECTION first and CHOSEN last."""
    monitor: MonitorRecord


def score_methods(
    corrector: Corrector, cases: Cases, history: Cases, estimates: Estimates
) -> Scores:
    """On `cases`. The monitor reads the same object's `history` of predictions and `estimates`."""
    if not len(cases):
        raise InputError("it has no prediction to test. Add radars, or lengthen the study.")
    issue_ns, issue = np.unique(cases.issue_ns, return_inverse=True)
    monitoring = monitor(corrector, history, estimates, issue_ns)
    curved = corrector.curved(cases.inputs)
    curved[UNMONITORED] = corrector.combined(cases.inputs, curved)
    curved[CHOSEN] = curved[UNMONITORED] * ~monitoring.is_suspended[issue, None]
    corrections = {NO_CORRECTION: np.zeros_like(cases.error)}
    corrections |= {name: straightened(cases.inputs, error) for name, error in curved.items()}
    methods = {name: _scores(corrector, cases, change) for name, change in corrections.items()}
    record = _record(monitoring, issue)
    return Scores(len(cases), corrector.horizons_s, [*corrector.chosen], methods, record)


def _record(monitoring: Monitoring, issue: Integers) -> MonitorRecord:
    def listed(values: Floats) -> list[float | None]:
        return [None if np.isnan(value) else round(value, 4) for value in values.tolist()]

    return MonitorRecord(
        suspended_share=float(monitoring.is_suspended[issue].mean()),
        unchecked_share=float(np.isnan(monitoring.latest_p[issue]).mean()),
        day=((monitoring.issue_ns - monitoring.issue_ns[0]) / DAY_NS).round(4).tolist(),
        latest_p=listed(monitoring.latest_p),
        limit=listed(monitoring.limit),
        usual_p=listed(monitoring.usual_p),
    )


def _scores(corrector: Corrector, cases: Cases, correction: Floats) -> MethodScores:
    before, after = np.abs(cases.error[:, 0]), np.abs(cases.error - correction)[:, 0]
    worse = after > before
    sums = np.column_stack([after[:, ALONG], before[:, ALONG]])
    draws = resample_blocks(cases.issue_ns, sums, corrector.block_s)
    positions = replace(cases, error=cases.error[..., :3])
    bins = np.minimum(cases.lead_s[:, 0] / corrector.horizons_s[-1] * LEAD_BINS, LEAD_BINS - 1)
    groups = [bins.astype(int) == index for index in range(LEAD_BINS)]
    by_lead = [
        [values[rows].mean(axis=0).tolist() if rows.any() else None for rows in groups]
        for values in (after, worse)
    ]
    return MethodScores(
        p=(after.sum(axis=0) / before.sum(axis=0)).tolist(),
        along_track_p_interval=None if draws is None else interval(draws[:, 0] / draws[:, 1]),
        worse_share=worse.mean(axis=0).tolist(),
        mean_error=after.mean(axis=0).tolist(),
        position_rms_m=score(positions, correction[..., :3], corrector.block_s).rms,
        mean_error_by_lead=by_lead[0],
        worse_share_by_lead=by_lead[1],
    )
