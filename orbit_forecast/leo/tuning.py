"""Every tuning number of the orbit fit. They were set on training and validation days."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple


class Prior(NamedTuple):
    """A Gauss-Markov process."""

    sigma: float
    memory_min: float


_PRIORS = {
    # Shares of the modelled drag.
    "drag": Prior(3.0, 1e7),
    "drag_hours": Prior(0.2, 600),
    "drag_minutes": Prior(0.1, 10),
    "drag_once": Prior(0.15, 1440),
    "drag_twice": Prior(0.1, 1440),
    # Shares of the modelled radiation pressure.
    "light": Prior(2.0, 1e7),
    "light_shape": Prior(0.3, 1e5),
    # Empirical accelerations, m/s²: constant, short-lived, and once or twice a revolution.
    "steady": Prior(3e-9, 3000),
    "brief": Prior(4e-9, 5),
    "once": Prior(2e-9, 1000),
    "once_cross": Prior(5e-9, 1000),
    "twice": Prior(2e-9, 1000),
    # The error of the tabulated pole, rad.
    "pole": Prior(1e-9, 1e5),
}


@dataclass(frozen=True, kw_only=True)
class Tuning:
    priors: Mapping[str, Prior] = field(default_factory=_PRIORS.copy)
    seam_m: float = 0.02
    """How far a precise orbit jumps from one file to the next."""
    seam_m_s: float = 2e-5
    burn_m_s: float = 1.0
    """The size of a manoeuvre that a file only flags."""
    pole_drift_rad_day: float = 1e-8
    """How fast the pole's error grows once the table holds no more measurements."""
    worst_pole_rad: float = 1e-6
    gates: tuple[float, float] = (150.0, 30.0)
    """For a precise orbit, and for a noisy one."""
    patience: tuple[int, int] = (3, 8)
    noisy_m: float = 0.005


TUNING = Tuning()
