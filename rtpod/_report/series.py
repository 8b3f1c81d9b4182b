"""An evaluation's epochs, one by one."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from gnss_io.arrays import Flags, Floats, Integers, Texts, Times
from trainer.samples import Samples

ORBIT_AXES = ("Radial", "Along-track", "Cross-track")


@dataclass(frozen=True, eq=False, kw_only=True)
class Series:
    """A row for each step from the start to the end. What is not known is NaN."""

    orbit_name: str | None
    reference_names: tuple[str, ...]
    doubts: tuple[str, ...]
    time: Times
    status: Texts
    compared: Flags
    """(N,) which steps have a position and a reference."""
    features: Floats
    """(N, 23)"""
    frames: Floats
    """(N, 3, 3) the radial, along-track and cross-track unit vectors."""
    error_m: Mapping[str, Floats]
    """(N, 3) position minus reference, Earth-fixed, for each method that the orbit holds."""
    sigma_m: Floats
    """(N, 3) of the final position: radial, along-track and cross-track."""
    velocity_error_m_s: Floats
    """(N, 3) Earth-fixed."""

    def rows(self, method: str) -> Flags:
        """(N,) the compared rows that have this position. Between steps there is only the final."""
        return self.compared & np.isfinite(self.error_m[method][:, 0])

    def orbit_error_m(self, method: str) -> Floats:
        """(N, 3) radial, along-track and cross-track."""
        return np.einsum("nij,nj->ni", self.frames, self.error_m[method])

    def sizes_m(self, method: str) -> Floats:
        """The 3D error of each compared step."""
        return np.linalg.norm(self.error_m[method][self.rows(method)], axis=1)

    def samples(self) -> tuple[Integers, Samples] | None:
        """The rows that could be learned from, and their samples. An SP3 file has none."""
        rows = np.flatnonzero(self.compared & np.isfinite(self.features).all(axis=1))
        if "kinematic" not in self.error_m or not rows.size:
            return None
        time_ns = (self.time[rows] - self.time[0]).astype("timedelta64[ns]").astype(np.int64)
        return rows, Samples(time_ns, self.features[rows], -self.error_m["kinematic"][rows])
