"""An orbit's errors, satellites and statuses over time."""

from collections import Counter
from datetime import UTC
from typing import TYPE_CHECKING, Any

import numpy as np

from gnss_io.arrays import Flags, Floats
from gnss_io.gps_time import DAY_S
from gnss_io.orbits.orbit import PROPAGATED
from recursive_ls.feature_names import FEATURE_NAMES
from rtpod._report.plotting import colour, is_narrow, label
from rtpod._report.series import ORBIT_AXES, Series
from trainer.metrics import SIGMAS_95

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

ERRORS_HEIGHT_IN = 5.2
LONGEST_LINE = 6000
"""Steps. More than this would blur, so they are drawn as a band from the least to the greatest."""
_BAND_BINS = 700
_SHOWN_PERCENTILE, _HEADROOM = 99.5, 1.5
_SMALLEST_LIMIT_M = 1e-3
_MOST_LANES, _LONGEST_STATUS = 13, 20
_LANE_IN, _SATELLITES_IN = 0.22, 1.5
_SATELLITES_COLOUR, _BAND_COLOUR = "#6b7785", "#cfd6dd"


def plotted_methods(series: Series) -> list[str]:
    """Before and after, or the one position that there is."""
    return [method for method in series.error_m if method != "prior"]


def error_limit_m(series: Series) -> float:
    """The end of an error axis: a few wild epochs must not flatten all the others."""
    sizes_m = [
        np.abs(series.orbit_error_m(method)[series.rows(method)]).max(axis=1)
        for method in plotted_methods(series)
    ]
    usual_m = max(np.percentile(one, _SHOWN_PERCENTILE, method="lower") for one in sizes_m)
    largest_m = max(one.max() for one in sizes_m)
    return float(max(min(_HEADROOM * usual_m, 1.05 * largest_m), _SMALLEST_LIMIT_M))


def draw_errors(figure: "Figure", series: Series, title: str = "") -> None:
    from matplotlib.patches import Patch

    days, limit_m = _days(series), error_limit_m(series)
    column = figure.subplots(3, 1, sharex=True, sharey=True)
    legend = []
    for method in plotted_methods(series):
        shade, rms_m = colour(method), np.sqrt(np.mean(series.sizes_m(method) ** 2))
        legend.append(Patch(color=shade, label=f"{label(method)}, {rms_m:.3f} m 3D RMS"))
        rows = (series.status != PROPAGATED) | (method != "kinematic")
        for axes, error_m in zip(column, series.orbit_error_m(method).T, strict=True):
            _trace(axes, days[rows], error_m[rows], shade)
            for sign, marker in ((1, "^"), (-1, "v")):
                if (beyond := days[sign * error_m > limit_m]).size:
                    edge_m = np.full(len(beyond), sign * limit_m)
                    axes.plot(beyond, edge_m, marker, color=shade, markersize=4, clip_on=False)
    for axes, name in zip(column, ORBIT_AXES, strict=True):
        axes.set(ylabel=f"{name}, m", ylim=(-limit_m, limit_m))
    _time_axis(column[-1], days, is_narrow(figure))
    column[0].legend(
        handles=legend,
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=1 if is_narrow(figure) else 2,
        borderaxespad=0,
    )
    column[0].set_title(title, fontweight="bold")
    figure.align_ylabels()


def draw_navigation(figure: "Figure", series: Series) -> None:
    """The final position's errors within their sigmas, and the velocity's error below them."""
    days, final = _days(series), plotted_methods(series)[-1]
    errors_m, bands_m = series.orbit_error_m(final), SIGMAS_95 * series.sigma_m
    sizes_m = np.fmax(np.abs(errors_m), bands_m)[series.compared]
    limit_m = _HEADROOM * np.percentile(sizes_m, _SHOWN_PERCENTILE) + _SMALLEST_LIMIT_M
    *column, velocity = figure.subplots(4, 1, sharex=True)
    for axes, name, error_m, band_m in zip(column, ORBIT_AXES, errors_m.T, bands_m.T, strict=True):
        joined = np.append(_joined(days), True)
        axes.fill_between(days, -band_m, band_m, joined, color=_BAND_COLOUR, linewidth=0)
        _trace(axes, days, error_m, colour(final))
        axes.set(ylabel=f"{name}, m", ylim=(-limit_m, limit_m))
    error_mm_s = 1e3 * np.linalg.norm(series.velocity_error_m_s, axis=1)
    _trace(velocity, days, error_mm_s, colour(final))
    velocity.set_ylabel("Velocity, 3D, mm/s")
    if (known_mm_s := error_mm_s[error_mm_s > 0]).size:
        velocity.set_ylim(0, _HEADROOM * np.percentile(known_mm_s, _SHOWN_PERCENTILE))
    _time_axis(velocity, days, is_narrow(figure))
    figure.align_ylabels()


def draw_tracking(figure: "Figure", series: Series) -> None:
    """Satellites above; below, a lane for each status, so that none depends on a colour."""
    days, satellites = _days(series), series.features[:, FEATURE_NAMES.index("Nobs")]
    steps = series.status != PROPAGATED
    names = [name for name, _ in Counter(series.status.tolist()).most_common(_MOST_LANES)]
    heights_in = [_SATELLITES_IN] if np.isfinite(satellites).any() else []
    heights_in.append(_LANE_IN * (len(names) + 1))
    figure.set_figheight(sum(heights_in) + 0.7)
    *above, lanes = figure.subplots(
        len(heights_in), 1, sharex=True, squeeze=False, height_ratios=heights_in
    ).flat
    for axes in above:
        _trace(axes, days[steps], satellites[steps], _SATELLITES_COLOUR, drawstyle="steps-mid")
        axes.set(ylabel="Satellites used", ylim=(0, np.nanmax(satellites) + 1))
        axes.locator_params(axis="y", integer=True, nbins=5)

    step_days, joined = _step_days(days), _joined(days)
    for lane, name in enumerate(names):
        held = series.status == name
        continued = held[:-1] & held[1:] & joined
        first, last = held & ~np.append(False, continued), held & ~np.append(continued, False)
        spans = zip(days[first] - step_days / 2, days[last] - days[first] + step_days, strict=True)
        shade = colour(name if name in ("corrected", "kinematic") else "")
        # The outline keeps a single step visible among ten days.
        lanes.broken_barh(list(spans), (lane - 0.35, 0.7), color=shade, linewidth=0.6)
    lanes.set_yticks(range(len(names)), [name[:_LONGEST_STATUS] for name in names])
    lanes.tick_params(axis="y", length=0, labelsize="small" if is_narrow(figure) else None)
    lanes.set_ylim(len(names) - 0.4, -0.6)
    _time_axis(lanes, days, is_narrow(figure))


def _trace(axes: "Axes", days: Floats, values: Floats, shade: str, **style: Any) -> None:
    """Nothing is drawn across a gap."""
    if len(days) > LONGEST_LINE:
        edges = np.linspace(days[0], days[-1], _BAND_BINS + 1)
        bins = np.searchsorted(edges[1:-1], days)
        least, greatest = np.full((2, _BAND_BINS), np.nan)
        np.fmin.at(least, bins, values)
        np.fmax.at(greatest, bins, values)
        band = np.repeat(edges, 2)[1:-1], np.repeat(least, 2), np.repeat(greatest, 2)
        axes.fill_between(*band, color=shade, linewidth=0.5)
        return
    gaps = np.flatnonzero(~_joined(days)) + 1
    days, values = np.insert(days, gaps, days[gaps]), np.insert(values, gaps, np.nan)
    known = np.pad(np.isfinite(values), 1)
    alone = known[1:-1] & ~known[:-2] & ~known[2:]
    axes.plot(days, values, ".-", color=shade, linewidth=0.8, ms=2, markevery=alone, **style)


def _time_axis(axes: "Axes", days: Floats, narrow: bool) -> None:
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    # GPS time has no zone; naming UTC only stops matplotlib from shifting it.
    locator = AutoDateLocator(UTC, minticks=2, maxticks=5 if narrow else 12)
    labels = ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"]
    at_zero = ["%Y", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M:%S"]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(
        ConciseDateFormatter(locator, UTC, formats=labels, zero_formats=at_zero, show_offset=False)
    )
    margin_days = max(_step_days(days), 0.004 * (days[-1] - days[0]))
    axes.set(xlabel="GPS time", xlim=(days[0] - margin_days, days[-1] + margin_days))


def _days(series: Series) -> Floats:
    from matplotlib.dates import date2num

    return np.asarray(date2num(series.time))


def _step_days(days: Floats) -> float:
    return float(np.median(np.diff(days))) if len(days) > 1 else 30 / DAY_S


def _joined(days: Floats) -> Flags:
    """(N − 1,) whether a row follows the one before with no row missing."""
    return np.diff(days) < 1.5 * _step_days(days)
