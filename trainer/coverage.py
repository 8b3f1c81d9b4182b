"""Features that the training samples cover too badly to be learnt from."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gnss_io.arrays import Float32s, Floats
from gnss_io.errors import InputError
from recursive_ls.feature_names import FEATURE_NAMES, ORBIT_FEATURE_NAMES
from trainer.recipe import Recipe
from trainer.samples import Samples, require_usable, revolutions, thin

_MARGIN_SPANS = 0.1
_MOST_OUTSIDE_SHARE = 0.1
_SLOW_SHARE, _SLOW_REVOLUTIONS = 0.2, 100


def with_coverage(recipe: Recipe, training: Samples, target: Samples) -> Recipe:
    """Without the features that training covers badly for the target, whose errors are not read."""
    require_usable(training, recipe.min_training_samples, "training")
    names: tuple[str, ...] = FEATURE_NAMES
    if recipe.frame == "orbit":
        names, slow = ORBIT_FEATURE_NAMES, too_slow(thin(training, recipe.calibration_max_samples))
        unfit = {*slow, *badly_covered(training.orbit["values"], target.orbit["values"], names)}
    else:
        unfit = {*badly_covered(training.features, target.features)}
    if len(unfit) == len(names):
        raise InputError("the training days cover no feature well. Train on days like the target.")
    return replace(recipe, excluded_features=tuple(name for name in names if name in unfit))


def too_slow(training: Samples) -> tuple[str, ...]:
    """In under a week of data, the orbit features that change much from revolution to revolution.

    They take too few independent values, and a network would use them to tell the time.
    """
    _, number, counts = np.unique(
        revolutions(training.time_ns), return_inverse=True, return_counts=True
    )
    if len(counts) >= _SLOW_REVOLUTIONS:
        return ()
    columns = zip(ORBIT_FEATURE_NAMES, training.orbit["values"].astype(float).T, strict=True)
    return tuple(
        name
        for name, values in columns
        if np.var((np.bincount(number, values) / counts)[number]) >= _SLOW_SHARE * np.var(values)
    )


def badly_covered(
    training_features: Floats | Float32s,
    target_features: Floats | Float32s,
    names: Sequence[str] = FEATURE_NAMES,
) -> tuple[str, ...]:
    """Those with a tenth of the target's values well outside the training range. Both (N, K).

    The rule is that of Peng and Bai (2018), section 4.1.
    """
    lowest, highest = training_features.min(axis=0), training_features.max(axis=0)
    margin = _MARGIN_SPANS * (highest - lowest)
    outside = (target_features < lowest - margin) | (target_features > highest + margin)
    shares = zip(names, outside.mean(axis=0), strict=True)
    return tuple(name for name, share in shares if share >= _MOST_OUTSIDE_SHARE)
