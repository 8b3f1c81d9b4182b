"""How large a network's model file will be."""

from firmware_py.model_format import EARTH_FIXED_FORMAT, HEADER_1, HEADER_2, INPUT_1, INPUT_2
from recursive_ls.feature_names import FEATURE_COUNT
from trainer.trained import FloatNetwork

# Tables and padding, as the exporter writes them. Its tests hold these to the truth.
_FRAME_BYTES = 380
_LAYER_BYTES = 272
_SUM_BYTES = 250
_BIAS_BYTES, _ANSWER_BYTES = 8, 2 * 4


def most_file_bytes(network: FloatNetwork) -> int:
    """A close upper bound: padding and shared tables vary a little with the weights."""
    inputs, layers = len(network.inputs), network.layers or (network.linear,)
    size = _FRAME_BYTES
    for layer in filter(None, layers):
        size += _LAYER_BYTES + layer.weights.size + _BIAS_BYTES * len(layer.biases)
        outputs = len(layer.biases)
    if network.layers and network.linear:
        size += _SUM_BYTES + network.linear.weights.size
    if network.version == EARTH_FIXED_FORMAT:
        size += HEADER_1.itemsize + inputs * INPUT_1.itemsize
        return size + _ANSWER_BYTES * (FEATURE_COUNT + outputs)
    return size + HEADER_2.itemsize + inputs * INPUT_2.itemsize + _ANSWER_BYTES * (inputs + outputs)
