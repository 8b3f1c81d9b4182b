"""Separating the rotation that all satellites share from the rest of their errors.

An orbit is predicted in an inertial frame, and made Earth-fixed with predicted Earth orientation.
An error θ(t) of that orientation moves every satellite by θ × r. The angles are about the
Earth-fixed axes, so x and y are mostly polar motion, and z is UT1.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gnss_io.arrays import Floats, Integers
from orbit_forecast.cases import Cases
from orbit_forecast.gnss.products import LEAD_NS, OBSERVED, PREDICTED, UltraRapid
from orbit_forecast.gnss.samples import Sampler
from recursive_ls.constants import ARCSECOND_RAD

FEWEST_SATELLITES = 8
"""With fewer, the three angles would take up much of each satellite's own error."""

_MILLIARCSECOND_RAD = 1e-3 * ARCSECOND_RAD
_REWEIGHTINGS = 5
_ROUNDING_M2 = 1e-6  # an SP3 file gives millimetres


def partials_m(file: UltraRapid, satellites: Sequence[str], part: slice) -> Floats:
    """(S, STEPS, 3, 3) the radial, along-track and cross-track shift for 1 mas about each axis."""
    rows = [*map(file.satellites.index, satellites)]
    # e · (θ × r) = θ · (r × e)
    return _MILLIARCSECOND_RAD * np.cross(
        file.position_m[rows, part, None], file.frames[rows, part]
    )


def displacement_m(partials: Floats, angles_mas: Floats) -> Floats:
    """(S, STEPS, 3) of the rotation (STEPS, 3)."""
    return np.einsum("stai,ti->sta", partials, angles_mas)


def fit_rotation(partials: Floats, error_m: Floats) -> tuple[Floats, Floats]:
    """The angles (STEPS, 3) in mas, by least squares at each epoch, and the errors that are left.

    A satellite that is worse than the median is weighted by the inverse of its mean square. One in
    eclipse season may be twenty times worse, and would otherwise turn all the others.
    """
    normal = partials.mT @ partials
    right = np.einsum("stai,sta->sti", partials, error_m)
    weight = np.ones(len(error_m))
    for _ in range(_REWEIGHTINGS):
        matrix, vector = np.tensordot(weight, normal, 1), np.tensordot(weight, right, 1)
        angles_mas = np.linalg.solve(matrix, vector[..., None])[..., 0]
        rest_m = error_m - displacement_m(partials, angles_mas)
        square_m2 = np.mean(rest_m**2, axis=(1, 2))
        weight = 1 / np.maximum(square_m2, np.median(square_m2) + _ROUNDING_M2)
    return angles_mas, rest_m


def separate_inputs(
    file: UltraRapid, satellites: Sequence[str], inputs: Floats, error_channels: int
) -> tuple[Floats, Floats]:
    """The angles (STEPS, error_channels), and the inputs (S, STEPS, channels) without them."""
    partials, rest = partials_m(file, satellites, OBSERVED), inputs.copy()
    angles_mas = np.empty((inputs.shape[1], error_channels))
    for first in range(0, error_channels, 3):
        axes = np.s_[..., first : first + 3]
        angles_mas[axes], rest[axes] = fit_rotation(partials, inputs[axes])
    return angles_mas, rest


@dataclass(frozen=True, eq=False)
class Separated:
    """One constellation's samples, with both parts of their errors."""

    sampler: Sampler
    whole: Cases
    rest: Cases
    """The same samples, with the rotation taken out of their inputs and errors."""
    rotation: Cases
    """One case for each file, in mas."""

    def at_satellites(self, cases: Cases, issue_ns: Integers, angles_mas: Floats) -> Floats:
        """(N, STEPS, 3) what the rotations (F, STEPS, 3) of these files do to their `cases`."""
        moved_m = np.zeros(cases.error.shape)
        for time_ns, angles in zip(issue_ns.tolist(), angles_mas, strict=True):
            rows = cases.issue_ns == time_ns
            partials = partials_m(self.sampler.file(time_ns), cases.label[rows].tolist(), PREDICTED)
            moved_m[rows] = displacement_m(partials, angles)
        return moved_m


def has_enough_satellites(cases: Cases) -> bool:
    """Whether most files of a constellation have enough for a rotation."""
    counts = np.unique(cases.issue_ns, return_counts=True)[1]
    return bool(len(counts) and np.median(counts) >= FEWEST_SATELLITES)


def separate(sampler: Sampler, cases: Cases, system: str) -> Separated:
    """Of one constellation's `cases`. The samples of a file with too few satellites are dropped."""
    issue_ns, issue, counts = np.unique(cases.issue_ns, return_inverse=True, return_counts=True)
    whole, issue_ns = (
        cases[counts[issue] >= FEWEST_SATELLITES],
        issue_ns[counts >= FEWEST_SATELLITES],
    )
    rest = replace(whole, inputs=whole.inputs.copy(), error=whole.error.copy())
    channels = sampler.features.error_channels
    rotation = Cases(
        issue_ns=issue_ns,
        target_ns=issue_ns[:, None] + LEAD_NS,
        inputs=np.empty((len(issue_ns), len(LEAD_NS), channels)),
        error=np.empty((len(issue_ns), len(LEAD_NS), 3)),
        known_ns=whole.known_ns[whole.issue_ns.searchsorted(issue_ns)],
    )
    for index, time_ns in enumerate(issue_ns.tolist()):
        file, rows = sampler.file(time_ns), whole.issue_ns == time_ns
        names = whole.label[rows].tolist()
        # Which satellites will have a truth is not known at the issue, so all usable ones count.
        inputs, unusable = sampler.inputs(file)
        usable = [name for name in file.satellites if name[0] == system and name not in unusable]
        rotation.inputs[index], own = separate_inputs(
            file, usable, inputs[np.isin(file.satellites, usable)], channels
        )
        rest.inputs[rows] = own[np.isin(usable, names)]
        rotation.error[index], rest.error[rows] = fit_rotation(
            partials_m(file, names, PREDICTED), whole.error[rows]
        )
    return Separated(sampler, whole, rest, rotation)
