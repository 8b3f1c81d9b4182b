"""The positions' noise and the size of the stochastic accelerations, by maximum likelihood."""

from dataclasses import replace
from typing import Any

import numpy as np

from gnss_io.gps_time import DAY_NS
from orbit_forecast.leo.fit import ARC_STEPS, Fitter, Noise
from orbit_forecast.leo.trajectory import LONGEST_INTERVAL_NS, Trajectory
from trainer.scaling import robust_spread

Limits = dict[str, tuple[float, float]]

_LIMITS: Limits = {
    "white_m": (5e-5, 30.0),
    "correlated_m": (1e-3, 30.0),
    "correlation_min": (5.0, 100.0),
    "stochastic": (0.5, 100.0),
}
# A kinematic orbit's errors look like motion, so there the likelihood would favour accelerations.
_NOISY_LIMITS: Limits = {"white_m": (5e-3, 30.0), "correlated_m": (0.03, 30.0)}
_LEAST_WHITE_SHARE = 0.2  # of the correlated error, which jumps as satellites come and go
_FACTORS = (4.0, 4.0, 2.0, 1.4)
_LEAST_GAIN = 2.0  # in −2 log likelihood
_FEWEST_POSITIONS = 20
_SPARSEST_DAY = DAY_NS // LONGEST_INTERVAL_NS  # positions; a first day with fewer is extended
_DRAG_LIMITS = 0.3, 10.0


def estimate_noise(trajectory: Trajectory) -> Noise:
    """From the first day of each kind of position, so that no forecast learns of its future."""
    noise, observations = Noise(), trajectory.observations
    for source in (0, 1):
        observed = np.flatnonzero(observations.observed & (observations.solved == source))
        if len(observed) >= _FEWEST_POSITIONS:
            observed = observed[
                : max(np.count_nonzero(observed < observed[0] + ARC_STEPS), _SPARSEST_DAY)
            ]
            rows = slice(observed[0], observed[-1] + 1)
            # From far below the true noise, the gate would flatten the likelihood.
            rough_m = robust_spread(np.diff(trajectory.residual_m[observed], 2, axis=0)) / 6**0.5
            factor = max(rough_m / noise.white_m[source], 1.0)
            noise = _scaled(noise, "white_m", source, factor, _LIMITS["white_m"])
            if (
                source == 0
                and not (smooth := _search(trajectory, rows, noise, 0, _LIMITS)).is_noisy
            ):
                noise = smooth
            else:
                noise = _search(trajectory, rows, noise, source, _NOISY_LIMITS)
                share = _LEAST_WHITE_SHARE * noise.correlated_m[source] / noise.white_m[source]
                noise = _scaled(noise, "white_m", source, max(share, 1.0), _NOISY_LIMITS["white_m"])
    fitter = Fitter.along(trajectory, noise, rows=slice(ARC_STEPS))
    drag = trajectory.groups.index("drag")
    size = 1 + fitter.fit().states[-1, 6 + drag] * fitter.sigma[drag]
    return replace(noise, drag=float(np.clip(size, *_DRAG_LIMITS)))


def _search(
    trajectory: Trajectory, rows: slice, noise: Noise, source: int, limits: Limits
) -> Noise:
    """One value at a time, by ever smaller factors."""

    def cost(trial: Noise) -> float:
        return float(Fitter.along(trajectory, trial, rows=rows).fit().outcomes["cost"].sum())

    least = cost(noise)
    for factor in _FACTORS:
        for name, ends in limits.items():
            for change in (1 / factor, factor):
                before = noise
                while (trial := _scaled(noise, name, source, change, ends)) != noise:
                    if not (value := cost(trial)) < least - _LEAST_GAIN:
                        break
                    noise, least = trial, value
                if noise != before:
                    break
    return noise


def _scaled(
    noise: Noise, name: str, source: int, factor: float, ends: tuple[float, float]
) -> Noise:
    """Of a pair, only this source's value changes: the other has limits of its own."""
    value: Any = getattr(noise, name)
    if isinstance(value, tuple):
        own = float(np.clip(factor * value[source], *ends))
        value = (value[0], own) if source else (own, value[1])
    else:
        value = float(np.clip(factor * value, *ends))
    return replace(noise, **{name: value})
