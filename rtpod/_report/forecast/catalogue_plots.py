"""A catalogue's errors against prediction time."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from gnss_io.arrays import Floats
from gnss_io.gps_time import DAY_S
from orbit_forecast.catalogue.corrector import DRAG_RULE
from orbit_forecast.catalogue.geometry import COMPONENTS
from orbit_forecast.catalogue.scores import LEAD_BINS, MonitorRecord, Scores
from orbit_forecast.choice import CHOSEN
from orbit_forecast.metrics import NO_CORRECTION
from rtpod._report.forecast.scores import growth_plot
from rtpod._report.plotting import Draw, colour

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SHOWN = (NO_CORRECTION, DRAG_RULE, "svm", "network", "papers-network", CHOSEN)


def errors_plot(scores: Scores, part: slice) -> Draw:
    """Of three components: the positions or the velocities."""
    means = {name: _table(scores.methods[name].mean_error_by_lead) for name in _shown(scores)}
    return _plot(scores, means, part, "mean error, m/s" if part.start else "mean error, m")


def worse_plot(scores: Scores) -> Draw:
    shares = {
        name: 100 * _table(scores.methods[name].worse_share_by_lead) for name in _shown(scores)[1:]
    }
    return _plot(scores, shares, slice(3), "made worse, %")


def monitor_plot(record: MonitorRecord) -> Draw:
    latest_p, limit, usual_p = np.array([record.latest_p, record.limit, record.usual_p], float)

    def draw(figure: "Figure") -> None:
        panel = figure.subplots()
        panel.plot(record.day, latest_p, ".", color=colour("corrected"), label="latest P")
        panel.plot(record.day, limit, "--", color="black", label="its limit")
        panel.plot(record.day, usual_p, color=colour("prior"), label="usual P")
        panel.set(xlabel="days since the first issue", ylabel="along-track P", ylim=(0, None))
        panel.legend(fontsize="small")

    return draw


def _shown(scores: Scores) -> list[str]:
    """A saved model need not hold every method."""
    return [name for name in _SHOWN if name in scores.methods]


def _table(rows: list[list[float] | None]) -> Floats:
    return np.array([row or [np.nan] * len(COMPONENTS) for row in rows])


def _plot(scores: Scores, tables: Mapping[str, Floats], part: slice, label: str) -> Draw:
    days = (np.arange(LEAD_BINS) + 0.5) / LEAD_BINS * scores.horizons_s[-1] / DAY_S
    titles = [name.replace("_", " ") for name in COMPONENTS[part]]
    lines = {name: table[:, part] for name, table in tables.items()}
    draw_lines = growth_plot(days, "days predicted", lines, titles, "m")

    def draw(figure: "Figure") -> None:
        draw_lines(figure)
        for panel in figure.axes:
            panel.set_ylabel(label)

    return draw
