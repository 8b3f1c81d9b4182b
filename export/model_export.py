"""A trained network to one self-contained `.tflite` file."""

import zlib

import numpy as np

from export.known_answers import known_answers
from export.quantise import quantise
from export.tflite_writer import write_tflite
from firmware_py.model import ModelError, parse_model
from firmware_py.model_format import FORMAT_VERSION, HEADER, MAX_FILE_BYTES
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
    features = thin(calibration.features, trained.recipe.calibration_max_samples)
    network = quantise(trained, features)
    answers = known_answers(network, features)

    header = np.zeros((), HEADER)
    header["version"] = FORMAT_VERSION
    header["step_ns"] = step_ns
    header["ephemeris"] = ephemeris
    header["prior"] = prior
    header["input_count"] = len(network.inputs)
    header["answer_count"] = len(answers)
    header["axis_features"] = (1 << trained.ranking.selected).sum(axis=1)
    header["guard_low"] = trained.scaler.guard_low
    header["guard_high"] = trained.scaler.guard_high

    def write() -> bytes:
        return write_tflite(
            network, header.tobytes() + network.inputs.tobytes() + answers.tobytes()
        )

    # The header's values do not move anything, so each pass can fill in what the last one showed.
    header["file_bytes"] = file_bytes = len(write())
    if file_bytes > MAX_FILE_BYTES:
        raise ModelError(
            f"hidden layers of widths {trained.recipe.hidden_widths} make a model file of "
            f"{file_bytes:,} bytes, over the limit of {MAX_FILE_BYTES:,}. "
            "Use fewer or narrower layers."
        )
    header["checksum"] = zlib.crc32(write())
    data = write()
    parse_model(data)
    return data
