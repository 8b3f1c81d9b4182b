"""Scores as the rows of tables, and as a plot."""

from collections.abc import Mapping, Sequence
from itertools import cycle, groupby
from typing import TYPE_CHECKING

import numpy as np

from gnss_io.arrays import Floats
from orbit_forecast.choice import CHOSEN
from orbit_forecast.metrics import NO_CORRECTION, Score
from rtpod._report.plotting import AXIS_COLOURS, Draw, colour, is_narrow, panels

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PER_METRE = {"mm": 1e3, "cm": 1e2, "m": 1.0, "km": 1e-3}
_OWN_COLOURS = {NO_CORRECTION: colour("kinematic"), CHOSEN: colour("corrected")}
_OTHER_COLOURS = (colour("prior"), colour("linear_map"), *AXIS_COLOURS[::-1])


def method_label(name: str) -> str:
    return "no correction" if name == NO_CORRECTION else name


def choice_text(chosen: Sequence[str], horizons: Sequence[str]) -> str:
    """`linear to 9 h, no correction to 24 h`"""
    runs = groupby(zip(chosen, horizons, strict=True), key=lambda pair: pair[0])
    return ", ".join(f"{method_label(name)} to {list(run)[-1][1]}" for name, run in runs)


def rms_text(score: Score, unit: str) -> str:
    """`1.72 (1.60 to 1.85)`, of errors in metres."""
    scale = _PER_METRE[unit]
    ends = " to ".join(f"{scale * end:.2f}" for end in score.rms_interval or ())
    return f"{scale * score.rms:.2f}" + (f" ({ends})" if ends else "")


def gain_text(score: Score) -> str:
    """`+12% (-3% to +20%)`"""
    ends = " to ".join(f"{end:+.0%}" for end in score.gain_interval or ())
    return f"{score.gain:+.0%}" + (f" ({ends})" if ends else "")


def methods_table(
    scores: Mapping[str, Score], components: Sequence[str], unit: str
) -> list[list[str]]:
    """A header, and a row for each method."""
    table = [[f"RMS, {unit}", "3D", *components, "gain", "P", "worse"]]
    for name, score in scores.items():
        sizes = [f"{_PER_METRE[unit] * rms:.2f}" for rms in score.component_rms]
        changes = [gain_text(score), f"{score.p:.2f}", f"{score.worse_share:.0%}"]
        changes = [""] * len(changes) if name == NO_CORRECTION else changes
        table.append([method_label(name), rms_text(score, unit), *sizes, *changes])
    return table


def horizons_table(
    scores: Mapping[str, Sequence[Score]], horizons: Sequence[str], chosen: Sequence[str], unit: str
) -> list[list[str]]:
    """A header, and a row for each horizon: NO_CORRECTION beside CHOSEN."""
    rows = zip(horizons, scores[NO_CORRECTION], scores[CHOSEN], chosen, strict=True)
    return [[f"3D RMS, {unit}", "no correction", "corrected", "gain", "model"]] + [
        [horizon, rms_text(before, unit), rms_text(after, unit), gain_text(after), name]
        for horizon, before, after, name in rows
    ]


def growth_plot(
    lead: Floats, lead_label: str, rms_m: Mapping[str, Floats], components: Sequence[str], unit: str
) -> Draw:
    """A panel for each component, with each method's RMS (T, A) against the leads (T,)."""

    def draw(figure: "Figure") -> None:
        axes = panels(figure, len(components))
        others = zip(cycle(_OTHER_COLOURS), cycle(("--", ":", "-.")))
        for name, values_m in rms_m.items():
            shade, dashes = (_OWN_COLOURS[name], "-") if name in _OWN_COLOURS else next(others)
            for panel, series in zip(axes, _PER_METRE[unit] * np.transpose(values_m), strict=True):
                panel.plot(lead, series, color=shade, linestyle=dashes, label=method_label(name))
        for panel, component in zip(axes, components, strict=True):
            panel.set(title=component, xlabel=lead_label, ylabel=f"RMS, {unit}", ylim=(0, None))
        columns = 2 if is_narrow(figure) else len(rms_m)
        lines = axes[0].get_lines()
        figure.legend(handles=lines, loc="outside upper left", ncols=columns, fontsize="small")

    return draw
