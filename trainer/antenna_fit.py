"""In-flight antenna calibration: the offset by least squares, then a map from the residuals.

With the position held at the reference orbit, a phase residual is

    clock of its epoch + ambiguity of its arc − direction · offset + variation(direction) + noise
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from gnss_io.errors import InputError
from gnss_io.receiver_antenna import AZIMUTH_DEG, ZENITH_DEG
from recursive_ls.constants import SYSTEM_COUNT
from recursive_ls.jit import Array

_LEAST_PHASES = 2000  # of a system: about two hours at 30 s
_OUTLIER_SPREADS = 5.0
_SCREENINGS = 2
_MAP_ROUNDS = 8  # clocks and ambiguities hide part of the map, so it is found bit by bit
_MAP_SMOOTHING_DEG = 4.0
_MAP_SHRINKAGE = 4.0  # a node with this many typical phases near it takes half of their mean


@dataclass(frozen=True)
class AntennaFit:
    offset_m: dict[int, Array]
    """By system: north, east and up from the centre of mass."""
    variation_m: Array
    """(azimuth, zenith) nodes. The systems share it: each alone fills it too thinly."""
    phases: int
    offset_rms_m: float
    """Of the phase residuals with the offset; then with the map too."""
    map_rms_m: float


class Nuisance:
    """The clocks and ambiguities of one day's phases, fitted and taken out."""

    def __init__(self, rows: Array) -> None:
        self.rows, self.weights = rows, 1.0 / rows["phase_variance_m2"]
        columns = [np.unique(rows[name], return_inverse=True)[1] for name in ("time_ns", "arc")]
        ones, index = np.ones(len(rows)), np.arange(len(rows))
        self._design = sparse.hstack([sparse.csr_array((ones, (index, one))) for one in columns])
        self._weighted = self._design.T @ sparse.diags_array(self.weights)
        normal = self._weighted @ self._design
        # A constant can pass from the clocks to the ambiguities; a faint prior settles it.
        self._factors = splu((normal + 1e-6 * sparse.eye_array(normal.shape[0])).tocsc())

    def remove(self, values: Array) -> Array:
        for _ in range(2):  # the second pass takes what the faint prior held back of a large value
            values = values - self._design @ self._factors.solve(self._weighted @ values)
        return values


def fit_antenna(days: Sequence[Array]) -> AntennaFit:
    """From each day's RESIDUAL records, modelled with no antenna at all."""
    counts = sum(
        np.bincount(day["system"][day["use_phase"]], minlength=SYSTEM_COUNT) for day in days
    )
    systems = np.flatnonzero(np.asarray(counts) >= _LEAST_PHASES)
    if not systems.size:
        raise InputError(
            f"only {np.max(counts)} phases of one system have a position and a reference, where "
            f"calibration needs {_LEAST_PHASES}. Give a whole day."
        )
    kept = [day[day["use_phase"] & np.isin(day["system"], systems)] for day in days]
    for _ in range(_SCREENINGS + 1):
        nuisances = [Nuisance(day) for day in kept if len(day)]
        offsets_m, residuals_m = _fit_offsets(nuisances, systems)
        kept = [_screened(day, one_m) for day, one_m in zip(nuisances, residuals_m, strict=True)]
    variation_m, left_m = _fit_map(nuisances, residuals_m)
    return AntennaFit(
        offset_m=dict(zip(systems.tolist(), offsets_m, strict=True)),
        variation_m=variation_m,
        phases=len(left_m),
        offset_rms_m=float(np.sqrt(np.mean(np.concatenate(residuals_m) ** 2))),
        map_rms_m=float(np.sqrt(np.mean(left_m**2))),
    )


def _fit_offsets(days: list[Nuisance], systems: Array) -> tuple[Array, list[Array]]:
    """Offsets (systems, 3), and each day's residuals."""
    reduced = []
    for day in days:
        partials = [
            -day.rows["direction"] * (day.rows["system"] == one)[:, None] for one in systems
        ]
        reduced.append(day.remove(np.column_stack([*partials, day.rows["phase_m"]])))
    normal = sum(one.T * day.weights @ one for day, one in zip(days, reduced, strict=True))
    offsets_m = np.linalg.solve(np.asarray(normal)[:-1, :-1], np.asarray(normal)[:-1, -1])
    return offsets_m.reshape(-1, 3), [one[:, -1] - one[:, :-1] @ offsets_m for one in reduced]


def _screened(day: Nuisance, residuals_m: Array) -> Array:
    sizes = np.abs(residuals_m) * np.sqrt(day.weights)
    return day.rows[sizes <= _OUTLIER_SPREADS * 1.4826 * np.median(sizes)]


def _fit_map(days: list[Nuisance], residuals_m: list[Array]) -> tuple[Array, Array]:
    """The map, and all the residuals that it leaves."""
    azimuth, zenith = np.radians(np.meshgrid(AZIMUTH_DEG, ZENITH_DEG, indexing="ij")).reshape(2, -1)
    nodes = np.column_stack(
        [np.sin(zenith) * np.cos(azimuth), np.sin(zenith) * np.sin(azimuth), np.cos(zenith)]
    )
    nearness = np.exp((nodes @ nodes.T - 1.0) / np.radians(_MAP_SMOOTHING_DEG) ** 2)
    shares = [_node_shares(day.rows["direction"]) for day in days]
    gathering = sparse.hstack([one.T * day.weights for day, one in zip(days, shares, strict=True)])
    weights = nearness @ gathering.sum(axis=1)
    prior = _MAP_SHRINKAGE * np.median(np.concatenate([day.weights for day in days]))
    variation_m, left_m = np.zeros(len(nodes)), np.concatenate(residuals_m)
    for _ in range(_MAP_ROUNDS):
        variation_m += (nearness @ (gathering @ left_m) - prior * variation_m) / (weights + prior)
        explained_m = [day.remove(one @ variation_m) for day, one in zip(days, shares, strict=True)]
        left_m = np.concatenate(residuals_m) - np.concatenate(explained_m)
    return variation_m.reshape(len(AZIMUTH_DEG), len(ZENITH_DEG)), left_m


def _node_shares(direction: Array) -> sparse.csr_array:
    """(phases, nodes): the weights of bilinear interpolation, as the engine does it."""
    north, east, up = direction.T
    places = (
        np.interp(
            np.degrees(np.arctan2(east, north)) % 360, AZIMUTH_DEG, np.arange(len(AZIMUTH_DEG))
        ),
        np.interp(np.degrees(np.arccos(up.clip(-1, 1))), ZENITH_DEG, np.arange(len(ZENITH_DEG))),
    )
    shape = len(AZIMUTH_DEG), len(ZENITH_DEG)
    row, column = (
        np.minimum(place.astype(int), size - 2) for place, size in zip(places, shape, strict=True)
    )
    corners = [(row + down, column + across) for down in (0, 1) for across in (0, 1)]
    shares = [(1 - np.abs(places[0] - i)) * (1 - np.abs(places[1] - j)) for i, j in corners]
    nodes = [np.ravel_multi_index(corner, shape) for corner in corners]
    where = np.tile(np.arange(len(direction)), len(corners)), np.concatenate(nodes)
    return sparse.csr_array((np.concatenate(shares), where), shape=(len(direction), np.prod(shape)))
