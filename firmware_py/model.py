"""Model files on the host: the flight loader and network, with exceptions and whole arrays."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from firmware_py.correction import accepts, read_outputs, run_network
from firmware_py.model_file import load_network
from firmware_py.model_format import (
    AXIS_COUNT,
    FORMAT_VERSION,
    MAX_FILE_BYTES,
    ORBIT_FRAME_FORMAT,
    OUTPUT_COUNT,
    LoadStatus,
)
from firmware_py.network import (
    FINE_COUNTS,
    WHOLE_COUNTS,
    Network,
    in_range,
    predict,
    quantise_inputs,
)
from recursive_ls.compiler.jit import entry
from recursive_ls.compiler.records import Floats, Records, Table, allocate, allocate_array
from recursive_ls.feature_names import FEATURE_COUNT, ORBIT_FEATURE_COUNT
from recursive_ls.orbit_features import ORBIT_FEATURES, OrbitFeatures
from recursive_ls.vectors import store

_COPY_AGAIN = "Copy it again."
_TRAIN_AGAIN = "Write it again with `rtpod train`."
_CAUSES = {
    LoadStatus.NOT_TFLITE: "the model is not a TFLite file. Give a file written by `rtpod train`.",
    LoadStatus.NO_METADATA: (
        "the model is a TFLite file without leo-rtpod's metadata, so its features and their "
        "scaling are unknown. Give a file written by `rtpod train`."
    ),
    LoadStatus.CUT_SHORT: f"the model file is cut short, or its index is damaged. {_COPY_AGAIN}",
    LoadStatus.TRAILING_BYTES: f"the model file is longer than it says it is. {_COPY_AGAIN}",
    LoadStatus.TOO_LARGE: (
        f"the model file is larger than the limit of {MAX_FILE_BYTES:,} bytes. "
        "Train a smaller network."
    ),
    LoadStatus.BAD_CHECKSUM: f"the model file is corrupt: its checksum is wrong. {_COPY_AGAIN}",
    LoadStatus.NEWER_FORMAT: (
        f"the model file has a newer format version than {FORMAT_VERSION}, the latest that this "
        "release reads. Upgrade leo-rtpod."
    ),
    LoadStatus.BAD_METADATA: (
        f"the model's metadata holds an impossible value or does not fit its graph. {_TRAIN_AGAIN}"
    ),
    LoadStatus.BAD_GRAPH: f"the model's layers and shapes do not fit together. {_TRAIN_AGAIN}",
    LoadStatus.UNSUPPORTED_OPERATOR: (
        f"the model has an operator other than FULLY_CONNECTED and ADD with ReLU. {_TRAIN_AGAIN}"
    ),
    LoadStatus.UNSUPPORTED_TENSOR: (
        "the model is not quantised as the runtime needs: int8 weights and int16 activations, "
        f"with one scale a tensor. {_TRAIN_AGAIN}"
    ),
    LoadStatus.WRONG_ANSWER: (
        f"the model does not reproduce the known answers stored with it. {_TRAIN_AGAIN}"
    ),
}


class ModelError(ValueError):
    """A model that cannot be used. The message names the cause."""


def parse_model(data: bytes) -> Network:
    """The NETWORK record of a model file's content."""
    network = allocate(Network)
    status = load_network(np.frombuffer(bytearray(data), np.uint8), network)
    if status != LoadStatus.OK:
        raise ModelError(_CAUSES[status])
    return network


class Corrections(NamedTuple):
    correction_m: Floats
    """(N, 3) Earth-fixed. It is zero where the guard withholds it."""
    sigma_m: Floats
    """(N, 3) radial, along-track and cross-track. It is NaN where the guard withholds."""
    passed: NDArray[np.bool_]


def correct_all(network: Network, features: Floats, turned: Table) -> Corrections:
    """What the runtime gives for features (N, 23) and their ORBIT_FEATURES records."""
    count, rows = len(features), np.ascontiguousarray(features, np.float64)
    if rows.shape != (len(turned), FEATURE_COUNT):
        raise ValueError(f"features must have the shape (N, {FEATURE_COUNT}), not {rows.shape}")
    records = allocate_array(ORBIT_FEATURES, count)
    records[:] = turned
    result = Corrections(
        np.zeros((count, 3)), np.full((count, 3), np.nan), np.empty(count, np.bool_)
    )
    _correct_rows(network, rows, records, *result)
    return result


def predict_all(network: Network, features: Floats, parts: int = WHOLE_COUNTS) -> Floats:
    """The outputs, a row for each row of the features that the model's format reads.

    The guard is not asked. Format 1's outputs are the Earth-fixed corrections in metres.
    """
    rows = _as_rows(network, features)
    outputs = np.empty((len(rows), OUTPUT_COUNT))
    _predict_rows(network, rows, parts, outputs)
    return outputs if network.version == ORBIT_FRAME_FORMAT else outputs[:, :AXIS_COUNT].copy()


def in_range_all(network: Network, features: Floats) -> NDArray[np.bool_]:
    """For each row of features, whether the guard lets its correction through."""
    rows = _as_rows(network, features)
    passed = np.empty(len(rows), np.bool_)
    _guard_rows(network, rows, passed)
    return passed


def _as_rows(network: Network, features: Floats) -> Floats:
    rows = np.ascontiguousarray(features, np.float64)
    count = ORBIT_FEATURE_COUNT if network.version == ORBIT_FRAME_FORMAT else FEATURE_COUNT
    if rows.shape[1:] != (count,):
        raise ValueError(f"features must have the shape (N, {count}), not {rows.shape}")
    return rows


@entry
def _correct_rows(
    network: Network,
    rows: Floats,
    turned: Records[OrbitFeatures],
    corrections_m: Floats,
    sigmas_m: Floats,
    passed: NDArray[np.bool_],
) -> None:
    for index in range(len(rows)):
        passed[index] = accepts(network, rows[index], turned[index])
        if passed[index]:
            run_network(network, rows[index], turned[index], FINE_COUNTS)
            correction, sigma = read_outputs(network, turned[index])
            store(corrections_m[index], correction)
            store(sigmas_m[index], sigma)


@entry
def _predict_rows(network: Network, rows: Floats, parts: int, outputs: Floats) -> None:
    for index in range(len(rows)):
        predict(network, quantise_inputs(network, rows[index], parts), parts)
        for column in range(OUTPUT_COUNT):
            outputs[index, column] = network.outputs[column]


@entry
def _guard_rows(network: Network, rows: Floats, passed: NDArray[np.bool_]) -> None:
    for index in range(len(rows)):
        passed[index] = in_range(network, rows[index])
