"""A study's plots. Each fills the figure that it is given last."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from rtpod._report.plotting import AXIS_COLOURS, colour, is_narrow, line_style, panels
from rtpod._study.experiments import Statistics
from rtpod._study.methods import METHODS, PRIORS

_FEATURES_SHOWN = 12
_BAR_WIDTH = 0.8 / len(METHODS)


def draw_accuracy(cases: Sequence[Statistics], figure: Figure) -> None:
    axes, places = figure.subplots(), np.arange(len(cases))
    for number, (method, name) in enumerate(METHODS.items()):
        rms_cm = [100 * case["accuracy"]["methods"][method]["rms_1d_m"] for case in cases]
        shift = _BAR_WIDTH * (number - (len(METHODS) - 1) / 2)
        axes.bar(places + shift, rms_cm, _BAR_WIDTH, color=colour(method), label=name)
    gap = " " if is_narrow(figure) else "\n"
    names = [f"{case['satellite']}{gap}{case['systems']}" for case in cases]
    axes.set_xticks(places, names, rotation=90 if is_narrow(figure) and len(cases) > 2 else 0)
    axes.set(ylabel="1D RMS, cm", xlim=(-0.8, len(cases) - 0.2))
    axes.grid(False, axis="x")
    _legend(figure, axes)


def draw_ranking(network: Statistics, figure: Figure) -> None:
    for axes, (axis, shares) in zip(panels(figure, 3), network["importance"].items(), strict=True):
        best = sorted(shares, key=shares.get)[-_FEATURES_SHOWN:]
        axes.barh(best, [100 * shares[name] for name in best], color=colour("network"))
        axes.set(title=f"error in {axis}", xlabel="importance, %")
        axes.grid(False, axis="y")


def draw_losses(networks: Statistics, figure: Figure) -> None:
    for axes, (prior, network) in zip(panels(figure, 2), networks.items(), strict=True):
        for part, shade in zip(("training", "validation"), AXIS_COLOURS, strict=False):
            loss = np.array(network[f"{part}_loss"])
            axes.plot(loss / loss[0], color=shade, label=part)
        axes.axvline(network["kept_epoch"], color=AXIS_COLOURS[2], linestyle=":", label="kept")
        axes.set(title=PRIORS[prior], xlabel="epoch", ylabel="loss over its first value")
        axes.locator_params(axis="x", integer=True)
    _legend(figure, axes)


def draw_architectures(depths: list[int], widths: list[int], p: Any, figure: Figure) -> None:
    axes = figure.subplots()
    figure.colorbar(axes.imshow(p, cmap="Blues_r", aspect="auto"), label="P on validation")
    axes.set_xticks(range(len(widths)), map(str, widths))
    axes.set_yticks(range(len(depths)), map(str, depths))
    axes.set(xlabel="units in the first layer", ylabel="hidden layers")
    axes.grid(False)


def draw_series(series: Statistics, since: str, shaded_s: float, figure: Figure) -> None:
    axes, minutes = figure.subplots(), np.array(series["seconds"]) / 60
    for method, name in METHODS.items():
        error_m = np.array(series["error_3d_m"][method], float)
        style: dict[str, Any] = line_style(method) | {"label": name}
        axes.plot(minutes, error_m, linewidth=1.1, **style)
    if shaded_s:
        axes.axvspan(0, shaded_s / 60, color="#f1f1f1", zorder=0)
    axes.set(xlabel=f"minutes from {since}", ylabel="3D error, m", ylim=(0, None))
    _legend(figure, axes)


def _legend(figure: Figure, axes: Any) -> None:
    columns = 2 if is_narrow(figure) else 4
    handles, names = axes.get_legend_handles_labels()
    figure.legend(handles, names, loc="outside upper center", ncols=columns, fontsize=8.5)
