"""How far an orbit is from its reference."""

from dataclasses import dataclass

import numpy as np

from gnss_io.arrays import Floats

SPREAD_PER_MEDIAN = 1.4826
"""A normal distribution's sigma, over the median of its absolute values."""

SIGMAS_95, SIGMA_QUANTILE = 1.96, 0.95
"""Within so many sigmas lies this share of a normal distribution."""

HOLD_S = 600.0
"""An orbit has converged once its error has stayed within the limit for this long."""


@dataclass(frozen=True, kw_only=True)
class Accuracy:
    """The RMS errors of one kind of position, and how they compare with the kinematic ones."""

    radial_m: float
    """The RMS of the radial error, in metres."""
    along_track_m: float
    """The RMS of the along-track error, in metres."""
    cross_track_m: float
    """The RMS of the cross-track error, in metres."""
    rms_1d_m: float
    """The 3D RMS divided by √3, in metres."""
    rms_3d_m: float
    """The RMS of the error's length, in metres."""
    p: float | None = None
    """The ratio Σ|error| / Σ|kinematic error| over the Earth-fixed axes. Below 1 is a gain.

    It is equation 7 of Zhang et al. (2024). It is None for the kinematic position, and without one.
    """
    worse_share: float | None = None
    """The share of epochs with a larger 3D error than the kinematic position. None where `p` is."""
    convergence_s: float | None = None
    """The seconds from the first row until the 3D error stays within the limit for 10 minutes.

    It is None if that never happens, or was not evaluated.
    """


def accuracy(
    error_m: Floats,
    frames: Floats,
    kinematic_error_m: Floats | None = None,
    convergence_s: float | None = None,
) -> Accuracy:
    """From Earth-fixed errors (N, 3), all finite."""
    radial, along, cross = np.mean(np.einsum("nij,nj->ni", frames, error_m) ** 2, axis=0).tolist()
    p = worse_share = None
    if kinematic_error_m is not None and kinematic_error_m.any():
        p = p_value(error_m, kinematic_error_m)
        worse_share = float(np.mean((error_m**2).sum(axis=1) > (kinematic_error_m**2).sum(axis=1)))
    return Accuracy(
        radial_m=radial**0.5,
        along_track_m=along**0.5,
        cross_track_m=cross**0.5,
        rms_1d_m=((radial + along + cross) / 3) ** 0.5,
        rms_3d_m=(radial + along + cross) ** 0.5,
        p=p,
        worse_share=worse_share,
        convergence_s=convergence_s,
    )


def p_value(error_m: Floats, kinematic_error_m: Floats) -> float:
    """See `Accuracy.p`."""
    return float(np.abs(error_m).sum() / np.abs(kinematic_error_m).sum())


def rms_3d_m(error_m: Floats) -> float:
    return float(np.sqrt(np.mean(np.sum(error_m**2, axis=1))))


def sigma_scores(error_m: Floats, sigma_m: Floats) -> dict[str, float]:
    """How well 1.96 sigmas bound 95 % of the errors on each axis. Both are (N, 3).

    "radial", "along_track" and "cross_track" are the shares within the bound. "pinball_m" is the
    mean of 0.95 times each excess over it and 0.05 times each margin under it. The true 95th
    percentile makes that least, so it punishes both narrow and wide bounds.
    """
    miss_m = np.abs(error_m) - SIGMAS_95 * sigma_m
    pinball_m = np.maximum(SIGMA_QUANTILE * miss_m, (SIGMA_QUANTILE - 1) * miss_m)
    shares = zip(
        ("radial", "along_track", "cross_track"), np.mean(miss_m <= 0, axis=0), strict=True
    )
    return {axis: float(share) for axis, share in shares} | {"pinball_m": float(pinball_m.mean())}


def best_sigma_factor(error_m: Floats, sigma_m: Floats) -> float:
    """The constant on these sigmas that gives the least pinball loss."""
    ratios = np.abs(error_m / sigma_m).ravel()
    bound = np.quantile(ratios, SIGMA_QUANTILE, weights=sigma_m.ravel(), method="inverted_cdf")
    return max(float(bound) / SIGMAS_95, np.finfo(float).tiny)


def convergence_s(seconds: Floats, error_m: Floats, limit_m: float) -> float | None:
    """The first of `seconds` from which the 3D error stays within the limit for HOLD_S.

    An epoch with no position counts as outside the limit.
    """
    outside = ~(np.linalg.norm(error_m, axis=1) <= limit_m)
    failures_s = np.append(seconds[outside], np.inf)
    next_failure_s = failures_s[np.searchsorted(failures_s, seconds)]
    holds = (next_failure_s > seconds + HOLD_S) & (seconds + HOLD_S <= seconds[-1])
    return float(seconds[holds][0]) if holds.any() else None
