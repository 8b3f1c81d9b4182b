"""The problem of Zhang et al. (2024): for each Earth-fixed axis, a network that gives its error.

The three networks are held as one, whose weights between one axis and another stay zero.
"""

from typing import Any

import numpy as np
from scipy.linalg import block_diag

from firmware_py.model_format import AXIS_COUNT, EARTH_FIXED_FORMAT
from recursive_ls.feature_names import FEATURE_NAMES
from trainer.descent import Batch, Problem, silent_layers
from trainer.ranking import Ranking
from trainer.recipe import Recipe
from trainer.samples import OFFSET_FEATURES, Samples, blocks
from trainer.scaling import fit_inputs, robust_spread, standardise
from trainer.trained import FloatNetwork, Layer

_OFFSET_GUARD_SPREADS = 128.0
"""dX, dY and dZ have heavy tails."""


class EarthFixedFit:
    def __init__(self, train: Samples, ranking: Ranking, recipe: Recipe) -> None:
        self._recipe, self._selected = recipe, ranking.best_first[:, : recipe.input_count]
        self._inputs = fit_inputs(train.features, np.unique(self._selected), FEATURE_NAMES, recipe)
        self._unit_m = robust_spread(train.error_m)
        is_offset = np.isin(self._inputs["feature"], OFFSET_FEATURES)
        limit_m = _OFFSET_GUARD_SPREADS * robust_spread(train.features[:, OFFSET_FEATURES])
        self._inputs["guard_low"][is_offset] = -limit_m
        self._inputs["guard_high"][is_offset] = limit_m

    def problem(self, train: Samples, validation: Samples, random: np.random.Generator) -> Problem:
        widths = self._selected.shape[1], *self._recipe.hidden_widths, 1
        axes = silent_layers(widths, random, AXIS_COUNT)
        ones = [[Layer(*map(np.ones_like, layer)) for layer in axis] for axis in axes]
        batches = self._batch(train), self._batch(validation)
        return Problem(self._joined(axes), self._joined(ones), _squared_error, *batches, 0.0)

    def network(self, layers: tuple[Layer, ...], _is_kept: bool) -> FloatNetwork:
        *hidden, last = layers
        in_metres = Layer(last.weights * self._unit_m, last.biases * self._unit_m)
        return FloatNetwork(EARTH_FIXED_FORMAT, self._inputs, (*hidden, in_metres))

    def _joined(self, axes: Any) -> tuple[Layer, ...]:
        first, *later = (
            Layer(
                block_diag(*(one.weights for one in depth)),
                np.hstack([one.biases for one in depth]),
            )
            for depth in zip(*axes, strict=True)
        )
        reads = self._inputs["feature"][:, None] == self._selected.ravel()
        return Layer(reads @ first.weights, first.biases), *later

    def _batch(self, samples: Samples) -> Batch:
        inputs = [standardise(self._inputs, one).astype("f4") for one in blocks(samples.features)]
        return Batch(np.concatenate(inputs), (samples.error_m / self._unit_m).astype(np.float32))


def _squared_error(tf: Any, outputs: Any, targets: Any) -> Any:
    return tf.reduce_sum(tf.square(targets - outputs), axis=1)
