"""Samples with a known signal, shaped like a day of broadcast solutions."""

import numpy as np
from scipy.signal import lfilter
from scipy.spatial.transform import Rotation

from recursive_ls.feature_names import FEATURE_COUNT, FEATURE_NAMES, ORBIT_FEATURE_NAMES
from recursive_ls.orbit_features import ORBIT_FEATURES
from trainer.samples import OFFSET_FEATURES, Samples, from_orbit_frame, split_by_time

STEP_NS = 30 * 10**9
COLUMN = {name: column for column, name in enumerate(FEATURE_NAMES)}
ORBIT_COLUMN = {name: column for column, name in enumerate(ORBIT_FEATURE_NAMES)}
PLANTED = ("LC", "Ele", "QYZ")
"""The feature that bends each axis's error."""


def synthetic_samples(count=3000, *, seed=0, bend_m=0.0, memory=0.0, turning=False):
    """Errors of −0.9 (dX, dY, dZ), plus `bend_m` times the size of a planted feature, plus noise.

    `memory` is the correlation of one epoch with the next. The offsets have heavy tails. With
    `turning`, all that holds in a frame that turns once a revolution, and the factor is −1.
    """
    random = np.random.default_rng(seed)

    def wander(columns):
        white = random.normal(size=(count, columns))
        return lfilter([np.sqrt(1 - memory**2)], [1, -memory], white, axis=0)

    unit = wander(FEATURE_COUNT)
    features = 5.0 + unit
    seconds = 30.0 * np.arange(count)
    features[:, COLUMN["Epo"]] = seconds % 86400
    features[:, COLUMN["Clk"]] = 2e5 + 0.1 * seconds
    features[:, COLUMN["Nobs"]] = np.rint(8 + unit[:, COLUMN["Nobs"]])
    for name in ("PX", "PY", "PZ"):
        features[:, COLUMN[name]] = 6.8e6 * np.sin(unit[:, COLUMN[name]])
    offsets_m = 0.5 * unit[:, OFFSET_FEATURES] * np.exp(0.4 * wander(1))
    features[:, OFFSET_FEATURES] = offsets_m
    bend = np.abs(unit[:, [COLUMN[name] for name in PLANTED]]) - np.sqrt(2 / np.pi)
    error_m = (-1.0 if turning else -0.9) * offsets_m + bend_m * bend + 0.2 * wander(3)
    turned = np.zeros(count, ORBIT_FEATURES)
    turned["values"] = np.hstack([features, wander(len(ORBIT_COLUMN) - FEATURE_COUNT)])
    turned["offset_m"], turned["sigma_m"] = offsets_m, 0.2
    angles = turning * np.outer(seconds, [2 * np.pi / 86400, 0, 2 * np.pi / 5700]) + [0, turning, 0]
    turned["axes"] = axes = Rotation.from_euler("zxz", angles).as_matrix()
    features[:, OFFSET_FEATURES] = from_orbit_frame(axes, offsets_m)
    return Samples(STEP_NS * np.arange(count), features, from_orbit_frame(axes, error_m), turned)


def rms_3d(error_m):
    return np.sqrt(np.mean(np.sum(error_m**2, axis=1)))


def split_samples(samples, *shares):
    return tuple(samples[rows] for rows in split_by_time(samples.time_ns, *shares))
