"""Samples moved by the symmetries of the problem, so that a network cannot learn places."""

import numpy as np

from recursive_ls.feature_names import FEATURE_NAMES
from trainer.samples import OFFSET_FEATURES, Samples

_POSITION = [FEATURE_NAMES.index(name) for name in ("PX", "PY", "PZ")]
_SIGMAS = [FEATURE_NAMES.index(name) for name in ("SigX", "SigY", "SigZ")]
_COFACTORS = np.array(
    [[FEATURE_NAMES.index("Q" + min(i, j) + max(i, j)) for j in "XYZ"] for i in "XYZ"]
)
_SIGMA_0, _CLOCK_OFFSET = FEATURE_NAMES.index("Sig0"), FEATURE_NAMES.index("dClk")


def scatter(samples: Samples, random: np.random.Generator) -> Samples:
    """Give each sample another longitude, and at random the other hemisphere and sign of error.

    The estimators are linear in the measurement errors, so the opposite errors are as likely. What
    survives is how far to trust the prior; a bias of one satellite, or of the simulator, does not.
    """
    count = len(samples)
    angle = random.uniform(0, 2 * np.pi, count)
    mirror, sign = random.choice([-1.0, 1.0], (2, count))
    turns = np.zeros((count, 3, 3))
    turns[:, 0, 0] = turns[:, 1, 1] = np.cos(angle)
    turns[:, 1, 0], turns[:, 0, 1], turns[:, 2, 2] = np.sin(angle), -np.sin(angle), mirror
    signed = turns * sign[:, None, None]

    features = samples.features.copy()
    features[:, _POSITION] = np.einsum("nij,nj->ni", turns, features[:, _POSITION])
    features[:, OFFSET_FEATURES] = np.einsum("nij,nj->ni", signed, features[:, OFFSET_FEATURES])
    features[:, _CLOCK_OFFSET] *= sign
    features[:, _COFACTORS] = turns @ features[:, _COFACTORS] @ turns.swapaxes(1, 2)
    features[:, _SIGMAS] = features[:, [_SIGMA_0]] * np.sqrt(features[:, _COFACTORS.diagonal()])
    return Samples(samples.time_ns, features, np.einsum("nij,nj->ni", signed, samples.error_m))
