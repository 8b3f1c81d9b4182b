"""The tables that judge a shipped model. Each run counts alike, whatever the size of its errors."""

from collections.abc import Callable, Iterable
from statistics import fmean
from typing import NamedTuple

import numpy as np

from firmware_py.model import correct_all
from firmware_py.network import Network
from gnss_io.arrays import Floats
from rtpod._report.text import align
from scripts.shipped_models.runs import Run
from trainer.baselines import apply_linear_map
from trainer.metrics import SIGMAS_95, best_sigma_factor, rms_3d_m, sigma_scores
from trainer.samples import OFFSET_FEATURES, into_orbit_frame

_AXES = "radial", "along_track", "cross_track"


class Fitted(NamedTuple):
    """To the training days."""

    linear_map: list[list[float]]
    sigma_factor: float


class Result(NamedTuple):
    """Both are (N, 3) in the orbit's frame. An unsettled step keeps its kinematic position."""

    error_m: Floats
    sigma_m: Floats


def with_network(run: Run, network: Network) -> Result:
    correction_m, sigma_m, passed = correct_all(network, run.samples.features, run.samples.orbit)
    return _result(run, correction_m, np.where(passed[:, None], sigma_m, run.kinematic_sigma_m))


def with_filter(run: Run) -> Result:
    return _result(run, -run.samples.features[:, OFFSET_FEATURES], run.samples.orbit["sigma_m"])


def run_scores(run: Run, network: Network, fitted: Fitted) -> dict[str, float]:
    """3D RMS of each position, and then the sigmas of the corrected steps."""
    samples, ours, filters = run.samples, with_network(run, network), with_filter(run)
    mapped_m = apply_linear_map(np.array(fitted.linear_map), samples.features)
    error_m, sigma_m = ours.error_m[run.settled], filters.sigma_m[run.settled]
    scores = sigma_scores(error_m, ours.sigma_m[run.settled])
    factors = {
        "unscaled": 1.0,
        "trained": fitted.sigma_factor,
        "best": best_sigma_factor(error_m, sigma_m),
    }
    return {
        "kinematic": rms_3d_m(samples.error_m),
        "filter": rms_3d_m(filters.error_m),
        "linear map": rms_3d_m(_result(run, mapped_m, filters.sigma_m).error_m),
        "network": rms_3d_m(ours.error_m),
        "network/filter": rms_3d_m(ours.error_m) / rms_3d_m(filters.error_m),
        "filter within": float(np.mean(np.abs(error_m) <= SIGMAS_95 * sigma_m)),
        **{axis.split("_")[0]: scores[axis] for axis in _AXES},
        **{
            f"pinball/{name}": scores["pinball_m"]
            / sigma_scores(error_m, factor * sigma_m)["pinball_m"]
            for name, factor in factors.items()
        },
    }


def run_table(runs: list[Run], network: Network, fitted: Fitted) -> str:
    """The means over each group's runs."""
    scores = {run: run_scores(run, network, fitted) for run in runs}
    table = [["", "runs", *next(iter(scores.values()))]]
    for name, group in _groups(runs, lambda run: run.group):
        columns = zip(*(scores[run].values() for run in group), strict=True)
        table.append([name, str(len(group)), *(f"{fmean(column):.3f}" for column in columns)])
    return align(table)


def burn_table(runs: list[Run], network: Network) -> str:
    """In the half hour from each burn: RMS over the kinematic RMS, and the share within bounds."""
    table = [["After burns", "count", "mean", "worst", "over 1.2", "within"]]
    for name, group in _groups(runs, lambda run: run.group if "l1" in run.group else "two bands"):
        for method in ("filter", "network"):
            ratios, within = [], []
            for run in group:
                error_m, sigma_m = (
                    with_filter(run) if method == "filter" else with_network(run, network)
                )
                for rows in run.after_burns():
                    ratios.append(rms_3d_m(error_m[rows]) / rms_3d_m(run.samples.error_m[rows]))
                    within.append(np.mean(np.abs(error_m[rows]) <= SIGMAS_95 * sigma_m[rows]))
            if ratios:
                cells = f"{fmean(ratios):.2f}", f"{max(ratios):.2f}", sum(r > 1.2 for r in ratios)
                table.append(
                    [f"{name}, {method}", *map(str, (len(ratios), *cells)), f"{fmean(within):.3f}"]
                )
    return align(table)


def _groups(runs: list[Run], name_of: Callable[[Run], str]) -> Iterable[tuple[str, list[Run]]]:
    names = sorted({*map(name_of, runs)})
    yield from ((name, [run for run in runs if name_of(run) == name]) for name in names)
    if len(names) > 1 and len(runs) > len(names):
        yield "all", runs


def _result(run: Run, correction_m: Floats, sigma_m: Floats) -> Result:
    settled, samples = run.settled[:, None], run.samples
    left_m = samples.error_m - np.where(settled, correction_m, 0.0)
    return Result(
        into_orbit_frame(samples.orbit["axes"], left_m),
        np.where(settled, sigma_m, run.kinematic_sigma_m),
    )
