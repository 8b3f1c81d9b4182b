"""The gain over nearly all days, each predicted from those before it, and how sure it is.

A day's satellites share their errors, so the four test days of a short history are four samples.
The simple models are quick to fit again for every day, which gives several times as many.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy.stats import t as student

from gnss_io.arrays import Floats
from gnss_io.gps_time import DAY_NS
from orbit_forecast.gnss.candidates import BASELINE, ROTATION_MODELS
from orbit_forecast.gnss.corrector import (
    REST,
    ROTATION,
    WHOLE,
    Corrector,
    fit_axes,
    fit_rotation_models,
    forward_periods,
)
from orbit_forecast.gnss.rotation import Separated
from orbit_forecast.metrics import CONFIDENCE, FEWEST_BLOCKS

UNSEPARATED = f"{BASELINE}, not separated"
"""The baseline for the separation itself: one factor for each axis of the whole error."""
POWER = 0.8
"""The chance with which `days_needed` would show the gain."""

_MOST_DAYS = 10_000
_LARGEST_CORRELATION = 0.8


@dataclass(frozen=True, kw_only=True)
class DailyGain:
    days: int
    gain: float
    """1 − RMS / uncorrected RMS, over the whole predicted day."""
    interval: tuple[float, float]
    days_needed: int | None
    """To get an interval above zero, were this the true gain. None if no number would do."""

    @property
    def is_reliable(self) -> bool:
        return self.interval[0] > 0


def day_by_day(samples: Separated) -> dict[str, dict[str, DailyGain]]:
    """By part and model. Empty if there are too few days."""
    squares_m2: defaultdict[tuple[str, str], list[Floats]] = defaultdict(list)
    days = []
    for period in forward_periods(samples.rotation):
        (whole_before, whole), (rest_before, rest), (rotation_before, rotation) = (
            period.split(cases) for cases in (samples.whole, samples.rest, samples.rotation)
        )
        angles_mas = Corrector(fit_rotation_models(rotation_before)).corrections(rotation.inputs)
        turned_m = {
            name: samples.at_satellites(whole, rotation.issue_ns, angles_mas[name])
            for name in ROTATION_MODELS
        }
        rest_m, unseparated_m = (
            Corrector({BASELINE: fit_axes(BASELINE, train)}).corrections(test.inputs)[BASELINE]
            for train, test in ((rest_before, rest), (whole_before, whole))
        )
        trials = {
            **{(ROTATION, name): (whole.error - rest.error, turned_m[name]) for name in turned_m},
            (REST, BASELINE): (rest.error, rest_m),
            (WHOLE, BASELINE): (whole.error, turned_m[BASELINE] + rest_m),
            (WHOLE, UNSEPARATED): (whole.error, unseparated_m),
        }
        for key, (error_m, correction_m) in trials.items():
            squares_m2[key].append(np.square([error_m, error_m - correction_m]).sum(axis=(2, 3)))
        days += ((whole.issue_ns - samples.whole.issue_ns[0]) // DAY_NS).tolist()
    distinct, day = np.unique(days, return_inverse=True)
    gains: defaultdict[str, dict[str, DailyGain]] = defaultdict(dict)
    for (part, name), blocks in squares_m2.items() if len(distinct) >= FEWEST_BLOCKS else ():
        before_m2, after_m2 = (np.bincount(day, row).astype(float) for row in np.hstack(blocks))
        gains[part][name] = daily_gain(before_m2, after_m2)
    return dict(gains)


def daily_gain(before_m2: Floats, after_m2: Floats) -> DailyGain:
    """From each day's sum of squared errors, by a paired t test (Diebold and Mariano, 1995).

    Days with a correlation ρ to the next count as (1 − ρ) / (1 + ρ) of an independent one each.
    """
    saved = (before_m2 - after_m2) / max(before_m2.mean(), 1e-100)
    mean, deviations = saved.mean(), saved - saved.mean()
    correlation = deviations[1:] @ deviations[:-1] / max(deviations @ deviations, 1e-100)
    correlation = np.clip(correlation, 0, _LARGEST_CORRELATION)
    sigma = saved.std(ddof=1) * np.sqrt((1 + correlation) / (1 - correlation))
    level = (1 + CONFIDENCE) / 2
    margin = student.ppf(level, len(saved) - 1) * sigma / np.sqrt(len(saved))
    low, gain, high = (1 - np.sqrt(np.maximum(1 - mean + [margin, 0, -margin], 0))).tolist()
    counts = np.arange(FEWEST_BLOCKS, _MOST_DAYS)
    quantiles = student.ppf(level, counts - 1) + student.ppf(POWER, counts - 1)
    enough = counts[mean * np.sqrt(counts) > quantiles * sigma]
    needed = int(enough[0]) if len(enough) else None
    return DailyGain(days=len(saved), gain=gain, interval=(low, high), days_needed=needed)
