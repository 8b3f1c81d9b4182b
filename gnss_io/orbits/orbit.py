"""A solved orbit, as users get it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from recursive_ls.feature_names import FEATURE_NAMES

FORMAT_VERSION = 1
"""Of the CSV table and of the other files' comments. Further columns do not change it."""
CENTRE_OF_MASS, ANTENNA = "centre_of_mass", "antenna"
ANTENNA_ALONG_TRACK = "antenna_along_track"
"""The centre of mass radially and across track, but the antenna along track."""
PROPAGATED, COASTING = "propagated", "coasting"
"""The statuses of the positions that come from the reduced-dynamic filter alone."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Estimates:
    """What the reduced-dynamic filter has estimated besides the orbit, each with its sigma."""

    antenna_offset_m: NDArray[np.float64]
    """(3,) GPS's phase centre offset (PCO) from the centre of mass, in metres in the body frame.

    Where the mission's offset is not known, x is NaN, since no orbit shows an offset along track.
    """
    antenna_offset_sigma_m: NDArray[np.float64]
    """(3,) One sigma of `antenna_offset_m`, in metres."""
    pseudorange_offset_m: NDArray[np.float64]
    """(3,) The antenna's offset as the pseudoranges show it, in metres in the same frame."""
    pseudorange_offset_sigma_m: NDArray[np.float64]
    """(3,) One sigma of `pseudorange_offset_m`, in metres."""
    pole_arcsec: NDArray[np.float64]
    """(2,) The pole's x and y in arcseconds, as the IERS defines them."""
    pole_sigma_arcsec: NDArray[np.float64]
    """(2,) One sigma of `pole_arcsec`, in arcseconds."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Orbit:
    """An orbit as arrays of N rows, solved or not. `len(orbit)` is N. What is not known is NaN.

    Positions and velocities are Earth-fixed, in the frame of the GNSS orbits.
    """

    time: NDArray[np.datetime64]
    """(N,) The GPS time at which each position holds."""
    status: NDArray[np.str_]
    """(N,) How each position was found, or why there is none.

    Examples are "corrected", "kinematic", "propagated" and "too_few_satellites". The manual's page
    on orbit files lists them all. An SP3 or OEM file gives only "solved" and "unsolved".
    """
    position_m: NDArray[np.float64]
    """(N, 3) The final position in metres, with the network's correction if the status says so."""
    kinematic_m: NDArray[np.float64]
    """(N, 3) The kinematic position in metres, before any correction."""
    features: Mapping[str, NDArray[np.float64]]
    """The 23 features by name, each (N,), such as "Nobs" for the number of satellites.

    The manual's page on orbit files gives their definitions and units.
    """
    attitude_measured: NDArray[np.bool_]
    """(N,) False where the mission's nominal attitude was used."""
    point: str = CENTRE_OF_MASS
    """The point of the satellite that the positions are of.

    It is "centre_of_mass" if the antenna's offset is known. Otherwise it is "antenna_along_track",
    which is the antenna along track and the centre of mass on the other axes, or "antenna" with the
    prior "code".
    """
    sp3_id: str = "L01"
    """The satellite's id in SP3 files, by which `evaluate` finds it in the reference."""
    velocity_m_s: NDArray[np.float64] = field(default_factory=lambda: np.empty((0, 3)))
    """(N, 3) The velocity in m/s."""
    sigma_m: NDArray[np.float64] = field(default_factory=lambda: np.empty((0, 3)))
    """(N, 3) One sigma of `position_m` in metres: radial, along-track and cross-track."""
    flags: NDArray[np.str_] = field(default_factory=lambda: np.empty(0, str))
    """(N,) The names of the flags that are set, separated by spaces, such as "unsettled"."""
    estimates: Estimates | None = None
    """The filter's estimates at the end. None if it was not running, or if read from a file."""

    def __post_init__(self) -> None:
        """An optional column that does not have a value for each row is not known."""
        for name, unknown in (
            ("velocity_m_s", [np.nan] * 3),
            ("sigma_m", [np.nan] * 3),
            ("flags", ""),
        ):
            if len(getattr(self, name)) != len(self):
                object.__setattr__(self, name, np.full((len(self), *np.shape(unknown)), unknown))

    def __len__(self) -> int:
        return len(self.time)

    def __repr__(self) -> str:
        return f"<Orbit of {len(self)} steps, {self.solved.sum()} with a position>"

    @property
    def solved(self) -> NDArray[np.bool_]:
        """(N,) True for each row that has a position."""
        return np.asarray(np.isfinite(self.position_m).all(axis=1))


def orbit_of_states(
    time: NDArray[np.datetime64],
    position_m: NDArray[np.float64],
    velocity_m_s: NDArray[np.float64],
    point: str,
    sp3_id: str,
) -> Orbit:
    """From a file that has no statuses, so that each is "solved" or "unsolved"."""
    return Orbit(
        time=time,
        status=np.where(np.isfinite(position_m).all(axis=1), "solved", "unsolved"),
        position_m=position_m,
        kinematic_m=np.full_like(position_m, np.nan),
        features={name: np.full(len(time), np.nan) for name in FEATURE_NAMES},
        attitude_measured=np.zeros(len(time), bool),
        point=point,
        sp3_id=sp3_id,
        velocity_m_s=velocity_m_s,
    )
