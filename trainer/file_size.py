"""How large a network's model file will be, known before it is trained."""

from itertools import pairwise

import numpy as np

from firmware_py.model_format import AXIS_COUNT, STORED_INPUT
from trainer.ranking import Ranking
from trainer.recipe import Recipe

# Tables, metadata and padding, as the exporter writes them. Its tests hold these to the truth.
_FRAME_BYTES = 830
_LAYER_BYTES = 272
_LINEAR_PATH_BYTES = 320
_BIAS_BYTES = 8


def most_file_bytes(recipe: Recipe, ranking: Ranking) -> int:
    """A close upper bound: padding and shared tables vary a little with the weights."""
    inputs = len(np.unique(ranking.selected))
    widths = [inputs, *(AXIS_COUNT * width for width in recipe.hidden_widths), AXIS_COUNT]
    layers = sum(
        _LAYER_BYTES + rows * (columns + _BIAS_BYTES) for columns, rows in pairwise(widths)
    )
    linear = _LINEAR_PATH_BYTES if recipe.linear_path else 0
    return _FRAME_BYTES + inputs * STORED_INPUT.itemsize + layers + linear
