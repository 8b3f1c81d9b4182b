"""Samples with a known signal, shaped like a day of broadcast solutions."""

import numpy as np
from scipy.signal import lfilter

from recursive_ls.feature_names import FEATURE_COUNT, FEATURE_NAMES
from trainer.samples import OFFSET_FEATURES, Samples, split_by_time

STEP_NS = 30 * 10**9
COLUMN = {name: column for column, name in enumerate(FEATURE_NAMES)}
PLANTED = ("LC", "Ele", "QYZ")
"""The feature that bends each axis's error."""


def synthetic_samples(count=3000, *, seed=0, bend_m=0.0, memory=0.0):
    """Errors of −0.9 (dX, dY, dZ), plus `bend_m` times the size of a planted feature, plus noise.

    `memory` is the correlation of one epoch with the next. The offsets have heavy tails.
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
    error_m = -0.9 * offsets_m + bend_m * bend + 0.2 * wander(3)
    return Samples(STEP_NS * np.arange(count), features, error_m)


def rms_3d(error_m):
    return np.sqrt(np.mean(np.sum(error_m**2, axis=1)))


def split_samples(samples, *shares):
    return tuple(samples[rows] for rows in split_by_time(samples.time_ns, *shares))
