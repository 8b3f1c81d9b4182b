"""The page of `rtpod evaluate` and of the demo."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from gnss_io.atomic import write_atomically
from gnss_io.orbits.orbit import COASTING, PROPAGATED
from rtpod._report.distributions import add_distributions
from rtpod._report.held_out import held_out_rows
from rtpod._report.importance import add_importance
from rtpod._report.navigation import add_navigation
from rtpod._report.page import Page
from rtpod._report.plotting import label, render_png
from rtpod._report.series import Series
from rtpod._report.text import describe_layers, evaluation_rows, features_by_axes, sigma_table
from rtpod._report.time_plots import (
    ERRORS_HEIGHT_IN,
    LONGEST_LINE,
    draw_errors,
    draw_tracking,
    error_limit_m,
    plotted_methods,
)
from trainer.metrics import rms_3d_m

if TYPE_CHECKING:
    from rtpod import Evaluation, Training

_LINEAR_MAP = (
    "Linear map: a 3×3 matrix from the kinematic minus the a-priori position to the correction"
)
_GAIN_OFFSET = (
    "Gain and offset: a factor on that difference and a constant, on each of the radial, "
    "along-track and cross-track axes"
)
_MOST_NAMES = 3
_PLOT_DPI = 130


def orbit_page(result: "Evaluation", series: Series, title: str | None = None) -> Page:
    subject = series.orbit_name or "An orbit"
    page = Page(title or f"{subject} against its reference", simulated=result.simulated)
    _add_summary(page, result, series)
    _add_errors(page, series)
    _add_baselines(page, result, series)
    add_navigation(page, result, series)
    add_distributions(page, series)
    _add_tracking(page, result, series)
    add_importance(page, series)
    return page


def add_training(page: Page, training: "Training") -> None:
    page.heading("The model's training")
    counts = ", ".join(f"{count:,} for {part}" for part, count in training.samples.items())
    page.paragraph(
        f"The model takes {training.model_bytes:,} bytes. It learned from other days than the one "
        f"above. Their epochs were split by time: {counts}."
    )
    page.paragraph(describe_layers(training))
    page.accuracy_table(training.validation, "Validation epochs")
    page.accuracy_table(training.test, "Test epochs, which took no part in any choice")
    page.note(
        f"{_LINEAR_MAP}. {_GAIN_OFFSET}. Orbit-frame map: a linear map in those axes, from every "
        "feature that is well covered. All are fitted to the training epochs. Shipped: the model "
        "that comes with the package."
    )
    header, *rows = sigma_table(training.sigmas)
    page.table(header, rows, "The sigmas of the corrected test epochs")
    page.note(
        "True sigmas keep 95% of errors within the bound. The pinball loss punishes both a bound "
        "that is too narrow and one that is too wide, so less is better. Engine: the sigmas "
        "before the network. Scaled: those times the constant that suits the training epochs best."
    )
    axes, features = zip(*features_by_axes(training), strict=True)
    page.table(
        ["Rank", *(f"For {name}" for name in axes)],
        ([rank, *names] for rank, names in enumerate(zip(*features, strict=True), 1)),
        "The features that training chose, as XGBoost ranked them on the training epochs",
    )
    page.note(
        "R, T and N are radial, along-track and cross-track; the manual's page on the model file "
        "defines each feature. This ranking is for the error that the prior leaves, so it differs "
        "from the one for the kinematic error."
    )


def write_plot(result: "Evaluation", series: Series, path: Path) -> None:
    """The page's first figure. Away from the page, it has to say for itself what it shows."""
    day = np.datetime_as_string(result.start, "D")
    title = f"{'Simulated' if result.simulated else 'Real data'}, from {day}"
    png = render_png(
        lambda figure: draw_errors(figure, series, title), ERRORS_HEIGHT_IN, dpi=_PLOT_DPI
    )
    write_atomically(path, png)


def _add_summary(page: Page, result: "Evaluation", series: Series) -> None:
    start, end = (
        str(np.datetime_as_string(time, "s")).replace("T", " ")
        for time in (result.start, result.end)
    )
    names = ", ".join(series.reference_names[:_MOST_NAMES])
    if (more := len(series.reference_names) - _MOST_NAMES) > 0:
        names += f" and {more} more"
    page.note(
        f"{start} to {end}, GPS time. {result.compared:,} of {result.epochs:,} steps have both a "
        f"position and a reference, and are compared. Reference: {names}."
    )
    for doubt in series.doubts:
        page.warning(f"Warning: {doubt}")
    rows = evaluation_rows(result)
    values = {
        f"{label(method).capitalize()}, 3D RMS": f"{rows[method].rms_3d_m:.3f} m"
        for method in plotted_methods(series)
    }
    if "corrected" in rows and result.corrected.worse_share is not None:
        values["Epochs made worse"] = f"{result.corrected.worse_share:.1%}"
    if result.velocity_rms_m_s is not None:
        values["Velocity, 3D RMS"] = f"{1e3 * result.velocity_rms_m_s:.2f} mm/s"
    values["Steps with a position"] = f"{result.solved / result.epochs:.2%}"
    page.headline(values)
    page.paragraph(_verdict(result, series))


def _verdict(result: "Evaluation", series: Series) -> str:
    if result.kinematic is None:
        return (
            "The orbit holds only its final positions, as an SP3 file does. Evaluate the CSV "
            "file to see the kinematic and a-priori positions too."
        )
    if "orbit" in series.error_m:
        return (
            "No epoch was corrected by a model. The orbit is the kinematic one, but for what the "
            "reduced-dynamic filter adds: an estimated antenna offset, or rows with no step."
        )
    if "corrected" not in series.error_m:
        return "No epoch was corrected by a model, so the orbit is the kinematic one."
    after_m = rms_3d_m(series.error_m["corrected"][series.rows("kinematic")])  # at the same rows
    text = f"The corrected 3D RMS is {_relative(after_m, result.kinematic.rms_3d_m)} the kinematic"
    if result.prior is None:
        return f"{text} one."
    return (
        f"{text} one, and {_relative(after_m, result.prior.rms_3d_m)} that of the a-priori "
        f"position alone ({result.prior.rms_3d_m:.3f}\xa0m), which needs no network."
    )


def _relative(value: float, baseline: float) -> str:
    if not baseline:
        return "above" if value else "equal to"
    return f"{abs(value / baseline - 1):.1%} {'below' if value <= baseline else 'above'}"


def _add_errors(page: Page, series: Series) -> None:
    methods, limit_m = plotted_methods(series), error_limit_m(series)
    caption = "Position minus reference. A trace breaks where either is missing."
    if len(series.time) > LONGEST_LINE:
        caption += " Each band runs from the least to the greatest error of a short interval."
    beyond = np.any([np.abs(series.orbit_error_m(name)) > limit_m for name in methods], axis=(0, 2))
    if beyond.any():
        caption += (
            f" Triangles mark errors beyond ±{limit_m:.3f} m, at {beyond.sum():,} of the epochs; "
            "every statistic includes them."
        )
    page.heading("Error over time")
    page.figure(
        lambda figure: draw_errors(figure, series),
        alt=f"Radial, along-track and cross-track error over time: {' and '.join(methods)}. "
        "The next table gives the RMS values.",
        caption=caption,
        height_in=ERRORS_HEIGHT_IN,
    )


def _add_baselines(page: Page, result: "Evaluation", series: Series) -> None:
    page.heading("Accuracy and baselines")
    page.accuracy_table(
        evaluation_rows(result), f"All {result.compared:,} compared epochs", convergence=True
    )
    terms = (
        f"Converged: the time from the orbit's first step until the 3D error stays within "
        f"{result.convergence_limit_m:.3f} m for 10 minutes."
    )
    if result.kinematic is not None:
        terms = (
            "Prior alone: the a-priori position, settled or not. P: the summed absolute error "
            "over the kinematic position's, on the Earth-fixed axes. Worse: epochs with a larger "
            f"3D error than the kinematic position's. {terms}"
        )
    if {PROPAGATED, COASTING} & set(result.statuses):
        terms += " Propagated and coasting rows have only the final position."
    page.note(terms)
    if held_out := held_out_rows(series):
        count, rows = held_out
        page.accuracy_table(rows, f"The last 20% only: {count:,} epochs")
        page.note(
            f"{_LINEAR_MAP}. {_GAIN_OFFSET}. Both are fitted by least squares to this reference on "
            "the first 70% of the epochs."
        )
    if "corrected" in series.error_m:
        page.note("The corrected errors are a fair test only of a model trained on other epochs.")


def _add_tracking(page: Page, result: "Evaluation", series: Series) -> None:
    has_satellites = np.isfinite(series.features).any()
    page.heading("Satellites and statuses" if has_satellites else "Statuses")
    shown = "The number of satellites used and the status" if has_satellites else "The status"
    page.figure(
        lambda figure: draw_tracking(figure, series),
        alt=f"{shown} of each step over time. The table below counts the statuses.",
    )
    ranked = sorted(result.statuses.items(), key=lambda item: -item[1])
    page.table(
        ["Status", "steps", "share"],
        ([name, f"{count:,}", f"{count / result.epochs:.2%}"] for name, count in ranked),
    )
