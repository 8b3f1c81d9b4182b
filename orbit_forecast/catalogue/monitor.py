"""Suspending the correction while it does badly against the latest estimates. No truth is used.

Each new estimate shows the along-track errors of the predictions that were made for its time, with
and without their correction. When the atmosphere's error changes its course, these show it days
before the longest predictions can be checked.
"""

from dataclasses import dataclass

import numpy as np

from gnss_io.arrays import Flags, Floats, Integers
from orbit_forecast.cases import Cases
from orbit_forecast.catalogue.corrector import Corrector
from orbit_forecast.catalogue.estimation import Estimates
from orbit_forecast.catalogue.geometry import ALONG, curved_error
from orbit_forecast.catalogue.variables import predicted_states

# Spans are in prediction lengths.
CHECKED_LEADS = 2 / 7, 5 / 7
"""Shorter predictions show the estimates' noise, and longer ones were issued too long ago."""
_LATEST_SPAN, _USUAL_SPAN = 1 / 14, 2.0
_FEWEST_CHECKS = 10
_LEAST_LIMIT = 0.5  # a correction that still halves the error has not failed


@dataclass(frozen=True, eq=False)
class Monitoring:
    """At N times of issue, each from the estimates up to it. NaN with too little to check."""

    issue_ns: Integers
    latest_p: Floats
    """Σ|error left| / Σ|error| along track, against the newest estimates."""
    usual_p: Floats
    """The same over the last two prediction lengths."""

    @property
    def limit(self) -> Floats:
        """For the latest P. Its evidence is days old, so waiting for a loss would act too late.

        The geometric mean of the usual P and 1 is reached when half of the usual gain has gone.
        """
        return np.sqrt(self.usual_p).clip(_LEAST_LIMIT, 1.0)

    @property
    def is_suspended(self) -> Flags:
        """A few good days do not bring back a correction that usually loses."""
        return (self.latest_p > self.limit) | (self.usual_p > 1)

    def describe(self) -> str:
        """The check at the last time of issue."""
        latest_p, limit, usual_p = self.latest_p[-1], self.limit[-1], self.usual_p[-1]
        if np.isnan(latest_p):
            return "there are too few earlier predictions to check"
        return (
            f"the latest P is {latest_p:.2f} (limit {limit:.2f}), and the usual P is "
            f"{usual_p:.2f} (limit 1)"
        )


def monitor(
    corrector: Corrector, cases: Cases, estimates: Estimates, issue_ns: Integers
) -> Monitoring:
    """Of the object's `cases`, only the times and inputs are read, and never the errors."""
    target_ns, share = cases.target_ns[:, 0], cases.lead_s[:, 0] / corrector.horizons_s[-1]
    oldest_ns = issue_ns.min() - round(_USUAL_SPAN * corrector.lead_ns)
    rows = np.flatnonzero(
        np.isin(target_ns, estimates.time_ns)
        & (target_ns > oldest_ns)
        & (target_ns <= issue_ns.max())
        & (share > CHECKED_LEADS[0])
        & (share <= CHECKED_LEADS[1])
    )
    if not len(rows):
        return Monitoring(issue_ns, *np.full((2, len(issue_ns)), np.nan))
    rows = rows[np.argsort(target_ns[rows], kind="stable")]
    inputs, target_ns = cases.inputs[rows], target_ns[rows]
    later = estimates.state[estimates.time_ns.searchsorted(target_ns)]
    error_m = curved_error(predicted_states(inputs), later)[:, ALONG]
    correction_m = corrector.along_track_m(inputs)
    used = correction_m != 0  # a horizon with no method says nothing of the others
    return check(target_ns[used], error_m[used], correction_m[used], issue_ns, corrector.lead_ns)


def check(
    known_ns: Integers, error_m: Floats, correction_m: Floats, issue_ns: Integers, lead_ns: int
) -> Monitoring:
    """From past errors and their corrections, in the order of the times when they became known."""
    sizes_m = np.abs([error_m - correction_m, error_m])
    left_m, before_m = np.pad(np.cumsum(sizes_m, axis=1), ((0, 0), (1, 0)))
    end = known_ns.searchsorted(issue_ns, "right")
    usual, latest = (
        known_ns.searchsorted(issue_ns - round(span * lead_ns), "right")
        for span in (_USUAL_SPAN, _LATEST_SPAN)
    )
    is_checked = end - usual >= _FEWEST_CHECKS

    def p_since(start: Integers) -> Floats:
        total_m = np.where(is_checked, before_m[end] - before_m[start], np.nan)
        return (left_m[end] - left_m[start]) / np.maximum(total_m, 1e-9)

    latest = np.minimum(latest, end - _FEWEST_CHECKS).clip(0)
    return Monitoring(issue_ns, p_since(latest), p_since(usual))
