"""A trained network to one self-contained `.tflite` file."""

import zlib

import numpy as np

from export.known_answers import known_answers
from export.quantise import quantise
from export.tflite_writer import write_tflite
from firmware_py.model import ModelError, parse_model
from firmware_py.model_format import EARTH_FIXED_FORMAT, HEADER_1, HEADER_2, INPUT_1, MAX_FILE_BYTES
from gnss_io.arrays import Integers, Table
from recursive_ls.choices import EphemerisKind, Prior
from trainer.samples import Samples, require_usable, thin
from trainer.trained import TrainedNetwork


def export_model(
    trained: TrainedNetwork,
    calibration: Samples,
    *,
    ephemeris: EphemerisKind,
    prior: Prior,
    step_ns: int,
) -> bytes:
    """The content of a model file, which the flight loader has accepted.

    `calibration`, usually the training samples, sets the integer range of each layer. The
    keywords say how the samples were solved, so that a run of another kind can refuse the model.
    """
    require_usable(calibration, 1, "calibration")
    unrounded, recipe = trained.network, trained.recipe
    features = unrounded.features(thin(calibration, recipe.calibration_max_samples))
    network = quantise(unrounded, features, recipe.activation_headroom)
    rows, outputs = known_answers(network, features)
    if unrounded.version == EARTH_FIXED_FORMAT:
        header, inputs = _format_1(
            network.inputs, trained.ranking.best_first[:, : recipe.input_count]
        )
    else:
        header, inputs = np.zeros((), HEADER_2), network.inputs
        header["offset_unit_m"], rows = unrounded.offset_unit_m, rows[:, inputs["feature"]]
    header["version"] = unrounded.version
    header["step_ns"] = step_ns
    header["ephemeris"] = ephemeris
    header["prior"] = prior
    header["input_count"] = len(inputs)
    header["answer_count"] = len(rows)
    answers = np.hstack([rows, outputs]).astype("<f4")

    def write() -> bytes:
        return write_tflite(network, header.tobytes() + inputs.tobytes() + answers.tobytes())

    # The header's values do not move anything, so each pass can fill in what the last one showed.
    header["file_bytes"] = file_bytes = len(write())
    if file_bytes > MAX_FILE_BYTES:
        raise ModelError(
            f"hidden layers of widths {recipe.hidden_widths} make a model file of "
            f"{file_bytes:,} bytes, over the limit of {MAX_FILE_BYTES:,}. "
            "Use fewer or narrower layers."
        )
    header["checksum"] = zlib.crc32(write())
    data = write()
    parse_model(data)
    return data


def _format_1(inputs: Table, selected: Integers) -> tuple[Table, Table]:
    """Its header holds the guard's limits, and the features (3, K) of each axis."""
    header = np.zeros((), HEADER_1)
    header["axis_features"] = (1 << selected).sum(axis=1)
    for name, unread in (("guard_low", -np.inf), ("guard_high", np.inf)):
        header[name] = unread
        header[name][inputs["feature"]] = inputs[name]
    return header, inputs[list(INPUT_1.names or ())].astype(INPUT_1)
