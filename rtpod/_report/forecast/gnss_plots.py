"""The errors of an ultra-rapid orbit, against prediction time and by sample."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from gnss_io.arrays import Floats
from gnss_io.gps_time import HOUR_NS
from orbit_forecast.choice import CHOSEN
from orbit_forecast.gnss.products import LEAD_NS
from orbit_forecast.gnss.samples import AXES
from orbit_forecast.gnss.scores import MethodScores
from orbit_forecast.metrics import NO_CORRECTION
from rtpod._report.forecast.scores import growth_plot
from rtpod._report.plotting import Draw, colour, panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COLUMNS = (*AXES, "3D")

_MOST_LINES = 3
_PERCENTS = (5, 25, 50, 75, 95)


def time_plot(scores: Mapping[str, MethodScores], first_column: int = 0) -> Draw:
    rms_m = {name: scores[name].rms_by_time_m[:, first_column:] for name in _worth_a_line(scores)}
    return growth_plot(LEAD_NS / HOUR_NS, "hours predicted", rms_m, COLUMNS[first_column:], "cm")


def _worth_a_line(scores: Mapping[str, MethodScores]) -> list[str]:
    models = [name for name in scores if name not in (NO_CORRECTION, CHOSEN)]
    best = sorted(models, key=lambda name: scores[name].horizons[-1].rms)[:_MOST_LINES]
    return [name for name in scores if name in best or name not in models]


def gains_plot(scores: Mapping[str, MethodScores]) -> Draw:
    before_m = scores[NO_CORRECTION].rms_by_sample_m
    names = [name for name in scores if name != NO_CORRECTION][::-1]
    left_m: Floats = np.array([scores[name].rms_by_sample_m for name in names])
    gains = 100 * (before_m - left_m) / np.maximum(before_m, 1e-6)

    def draw(figure: "Figure") -> None:
        for index, panel in enumerate(panels(figure, len(COLUMNS), sharey=True)):
            low, first, median, third, high = np.percentile(gains[..., index], _PERCENTS, axis=1)
            panel.hlines(names, low, high, colour("corrected"), linewidth=1)
            panel.hlines(names, first, third, colour("corrected"), linewidth=6)
            panel.plot(median, names, "|", color="white", markersize=6)
            panel.axvline(0, color="black", linewidth=0.6)
            panel.set(title=COLUMNS[index], xlabel="gain, %")

    return draw
