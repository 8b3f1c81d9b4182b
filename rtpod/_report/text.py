"""Results as text for a terminal."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from gnss_io.arrays import Floats
from gnss_io.orbits.orbit import ANTENNA_ALONG_TRACK

if TYPE_CHECKING:
    from rtpod import Accuracy, Calibration, Coverage, Estimates, Evaluation, Orbit, Training

_METHOD_NAMES = {
    "prior": "prior alone",
    "gain_offset": "gain and offset",
    "orbit_map": "orbit-frame map",
}
_SAME_RMS_M = 1e-4  # the table's rounding


def describe_orbit(orbit: "Orbit") -> str:
    names, counts = np.unique(orbit.status, return_counts=True)
    text = f"{len(orbit)} steps: {_counts(dict(zip(names, counts, strict=True)))}"
    measured = np.count_nonzero(orbit.attitude_measured & orbit.solved)
    attitude = f"measured attitude in {measured}" if measured else "nominal attitude"
    text += f"; {attitude}; positions of the {describe_point(orbit.point)}"
    return f"{text}\n{_describe_estimates(orbit.estimates)}" if orbit.estimates else text


def describe_point(point: str) -> str:
    if point == ANTENNA_ALONG_TRACK:
        return "centre of mass, but of the antenna along track"
    return point.replace("_", " ")


def _describe_estimates(estimates: "Estimates") -> str:
    def listed(values: Floats, sigmas: Floats) -> str:
        return ", ".join(
            f"{axis} unknown" if np.isnan(value) else f"{axis} {value:z.3f} ± {sigma:.3f}"
            for axis, value, sigma in zip("xyz", values, sigmas, strict=False)
        )

    offset = listed(estimates.antenna_offset_m, estimates.antenna_offset_sigma_m)
    pole = listed(estimates.pole_arcsec, estimates.pole_sigma_arcsec)
    return f"Estimated antenna offset, m: {offset}\nEstimated pole, arcseconds: {pole}"


def evaluation_rows(result: "Evaluation") -> dict[str, "Accuracy"]:
    """The methods worth a row: the final positions may only repeat the kinematic."""
    rows = {"kinematic": result.kinematic, "prior": result.prior}
    if result.kinematic is None or "corrected" in result.statuses:
        rows["corrected" if result.kinematic else "orbit"] = result.corrected
    elif abs(result.corrected.rms_3d_m - result.kinematic.rms_3d_m) > _SAME_RMS_M:
        rows["orbit"] = result.corrected
    return {method: row for method, row in rows.items() if row}


def describe_evaluation(result: "Evaluation") -> str:
    rows = evaluation_rows(result)
    span = f"{_time(result.start)} to {_time(result.end)}"
    return "\n".join([
        f"{span}, {result.epochs} steps: {_counts(result.statuses)}",
        f"{result.solved / result.epochs:.1%} have a position; {result.compared} are compared.",
        f"The reference is {'simulated' if result.simulated else 'real data'}.",
        "",
        accuracy_table(rows, convergence=True),
        "",
        f"Converged: within {result.convergence_limit_m:.3f} m for 10 min, from the first step.",
        *_navigation_lines(result),
    ])  # fmt: skip


def _navigation_lines(result: "Evaluation") -> list[str]:
    lines = []
    if result.velocity_rms_m_s is not None:
        lines += ["", f"Velocity: {1e3 * result.velocity_rms_m_s:.3f} mm/s 3D RMS."]
    return [*lines, "", align(coverage_table(result.coverage))] if result.coverage else lines


def coverage_table(groups: Mapping[str, "Coverage"]) -> list[list[str]]:
    header = ["Within 1.96 sigmas", "rows", "radial", "along", "cross", "3D RMS, m", "3D sigma, m"]
    return [header] + [
        [
            name,
            f"{group.count:,}",
            *(f"{share:.1%}" for share in (group.radial, group.along_track, group.cross_track)),
            *(f"{size_m:.3f}" for size_m in (group.rms_3d_m, group.sigma_3d_m)),
        ]
        for name, group in groups.items()
    ]


def describe_training(result: "Training") -> str:
    lines = [f"Features for {axes}: {' '.join(names)}" for axes, names in features_by_axes(result)]
    if result.left_out:
        names = " ".join(result.left_out)
        lines.append(f"Features that these days cover too badly to learn from: {names}")
    for part, rows in (("validation", result.validation), ("test", result.test)):
        lines += ["", f"{part.capitalize()}, {result.samples[part]} epochs", accuracy_table(rows)]
    if result.sigmas:
        lines += ["", align(sigma_table(result.sigmas))]
    kinematic, prior = (
        result.test["network"].rms_3d_m / result.test[method].rms_3d_m - 1
        for method in ("kinematic", "prior")
    )
    verb = "cuts" if kinematic < 0 else "RAISES"
    lines += [
        "",
        f"The network {verb} the test error by {abs(kinematic):.1%}. Its error is {abs(prior):.1%} "
        f"{'below' if prior < 0 else 'above'} that of the prior alone.",
        f"Quantisation changes the validation error by {result.quantisation_cost:+z.2%}.",
        describe_layers(result),
    ]
    return "\n".join(lines)


def features_by_axes(result: "Training") -> list[tuple[str, tuple[str, ...]]]:
    if len({*result.features.values()}) == 1:
        return [("all axes", result.features["x"])]
    return [*result.features.items()]


def describe_layers(result: "Training") -> str:
    layers = f"new ReLU layers of {' and '.join(map(str, result.hidden_widths))} units"
    is_paper = len(features_by_axes(result)) > 1
    text = f"The model holds {layers}{' for each axis' * is_paper}."
    if result.is_linear:
        text = (
            f"Validation did not prove a gain from {layers}, which takes two days or more. "
            "So only a linear path was fitted."
        )
    return (
        f"{text} The shipped model is kept inside the new one."
        if result.started_from == "shipped"
        else text
    )


def sigma_table(sigmas: Mapping[str, Mapping[str, float]]) -> list[list[str]]:
    return [["Test errors within 1.96 sigmas", "radial", "along", "cross", "pinball loss, mm"]] + [
        [
            name.replace("_", ", "),
            *(f"{scores[axis]:.1%}" for axis in ("radial", "along_track", "cross_track")),
            f"{1e3 * scores['pinball_m']:.2f}",
        ]
        for name, scores in sigmas.items()
    ]


def describe_calibration(result: "Calibration") -> str:
    table = [["Phase centre from the centre of mass, m", "x", "y", "z"]] + [
        [f"{system}, ionosphere-free, body frame", *(f"{value:.4f}" for value in offset_m)]
        for system, offset_m in result.offset_m.items()
    ]
    return (
        f"{align(table)}\n\nRMS of the {result.phases} phases fitted: "
        f"{1e3 * result.offset_rms_m:.1f} mm with the offset, "
        f"{1e3 * result.map_rms_m:.1f} mm with the map too."
    )


def accuracy_table(
    rows: Mapping[str, "Accuracy"], convergence: bool = False, decimals: int = 3
) -> str:
    table = [["RMS, m", "radial", "along", "cross", "1D", "3D", "P", "worse", "converged"]]
    for name, row in rows.items():
        rms_m = row.radial_m, row.along_track_m, row.cross_track_m, row.rms_1d_m, row.rms_3d_m
        table.append([
            _METHOD_NAMES.get(name, name.replace("_", " ")),
            *(f"{value:.{decimals}f}" for value in rms_m),
            "" if row.p is None else f"{row.p:.2f}",
            "" if row.worse_share is None else f"{row.worse_share:.1%}",
            "never" if row.convergence_s is None else f"{row.convergence_s / 60:.1f} min",
        ])  # fmt: skip
    return align([line if convergence else line[:-1] for line in table])


def align(table: list[list[str]]) -> str:
    """The first column to the left, the others to the right."""
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return "\n".join(
        "  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])]).rstrip()
        for line in table
    )


def _counts(statuses: Mapping[str, int]) -> str:
    ranked = sorted(statuses.items(), key=lambda item: -item[1])
    return ", ".join(f"{count} {name}" for name, count in ranked)


def _time(time: np.datetime64) -> str:
    return str(np.datetime_as_string(time, "s"))
