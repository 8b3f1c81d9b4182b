"""The linear baselines on one orbit, judged on epochs that they were not fitted to."""

import numpy as np

from rtpod._report.series import Series
from trainer.baselines import apply_gain_offset, apply_linear_map, fit_gain_offset, fit_linear_map
from trainer.metrics import Accuracy, accuracy
from trainer.samples import TEST_SHARE, TRAINING_SHARE

_FEWEST_SAMPLES = 200


def held_out_rows(series: Series) -> tuple[int, dict[str, Accuracy]] | None:
    """How many epochs the last 20 % hold, and every method on them; None if they are too few."""
    found = series.samples()
    if found is None:
        return None
    rows, samples = found
    first = np.arange(round(TRAINING_SHARE * len(rows)))
    last = np.arange(round((1 - TEST_SHARE) * len(rows)), len(rows))
    # The runtime withholds its correction at these epochs, so the baselines may do so too.
    settled = series.status[rows] != "prior_unsettled"
    first = first[settled[first]]
    if len(first) < _FEWEST_SAMPLES:
        return None
    errors_m = {method: error_m[rows[last]] for method, error_m in series.error_m.items()}
    kinematic_m, frames = errors_m.pop("kinematic"), series.frames[rows[last]]
    gain_offset = fit_gain_offset(samples[first], series.frames[rows[first]])
    corrections_m = {
        "linear_map": apply_linear_map(fit_linear_map(samples[first]), samples.features[last]),
        "gain_offset": apply_gain_offset(gain_offset, samples.features[last], frames),
    }
    for method, correction_m in corrections_m.items():
        errors_m[method] = kinematic_m + np.where(settled[last, None], correction_m, 0.0)
    return len(last), {"kinematic": accuracy(kinematic_m, frames)} | {
        method: accuracy(errors_m[method], frames, kinematic_m)
        for method in ("prior", *corrections_m, "corrected")
        if method in errors_m
    }
