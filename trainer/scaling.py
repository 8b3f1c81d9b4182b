"""Standardising the features as the runtime does, and the limits of its guard."""

from collections.abc import Sequence

import numpy as np

from firmware_py.model_format import INPUT_2
from gnss_io.arrays import Float32s, Floats, Integers, Table
from trainer.recipe import Recipe

_ONE_SIGMA_QUANTILES = (0.1587, 0.8413)
_INNER_QUANTILES = (0.005, 0.995)
_UNGUARDED = ("Epo", "Clk", "dClk")
"""Time moves on and receiver clocks drift and jump, with no harm to the position."""


def fit_inputs(
    features: Floats | Float32s, columns: Integers, names: Sequence[str], recipe: Recipe
) -> Table:
    """An INPUT_2 record for each of some columns of the training features (N, K).

    They are in the model file's single precision, so that training and flight scale alike.
    """
    inputs = np.zeros(len(columns), INPUT_2)
    for index, column in enumerate(columns):
        values = features[:, column].astype(np.float64)
        spread = robust_spread(values)
        if recipe.frame == "orbit":  # what marks a rare event must not be clipped away with it
            spread = max(spread, float(np.std(values.clip(*np.quantile(values, _INNER_QUANTILES)))))
        margin = recipe.guard_margin_spans * max(np.ptp(values), spread)
        limits = values.min() - margin, values.max() + margin
        if names[column] in _UNGUARDED:
            limits = -np.inf, np.inf
        inputs[index] = column, np.median(values), spread, recipe.clip_spreads, *limits
    return inputs


def standardise(inputs: Table, features: Floats | Float32s) -> Floats:
    """The network's inputs (N, len(inputs)), before they are rounded."""
    values = features[:, inputs["feature"]].astype(np.float64)
    values -= inputs["centre"]
    values /= inputs["spread"]
    return np.clip(values, -inputs["clip"], inputs["clip"], out=values)


def robust_spread(values: Floats) -> float:
    """Half the width of the central 68 %: for normal values, their standard deviation.

    Values that are mostly equal fall back on the standard deviation, and constant ones on 1.
    """
    if np.ptp(values) == 0:
        return 1.0
    low, high = np.quantile(values, _ONE_SIGMA_QUANTILES)
    return float((high - low) / 2 or np.std(values))
