"""Reading and rewriting model files with LiteRT's schema and zlib, not with our own code."""

import struct
import zlib
from pathlib import Path

import flatbuffers
import numpy as np
from ai_edge_litert import schema_py_generated as schema

STORED_MODEL = Path(__file__).parent / "stored" / "model-v1.tflite"

# The layout as docs/reference/model-file.md gives it.
FILE_BYTES_AT, CHECKSUM_AT, STEP_AT, EPHEMERIS_AT, PRIOR_AT, INPUT_COUNT_AT = 4, 8, 12, 20, 21, 22
GUARD_LOW_AT, INPUTS_AT = 36, 220
INPUT = np.dtype([("feature", "u1"), ("centre", "<f4"), ("spread", "<f4"), ("clip", "<f4")])
INPUTS = {1: (INPUT, INPUTS_AT), 2: (np.dtype([*INPUT.descr, ("guard", "<f4", 2)]), 28)}


def unpack(data):
    return schema.ModelT.InitFromPackedBuf(bytearray(data))


def metadata_of(model):
    (entry,) = (entry for entry in model.metadata if entry.name == b"rtpod")
    return model.buffers[entry.buffer].data


def header_position(data):
    return data.index(metadata_of(unpack(data)).tobytes())


def pack(model):
    builder = flatbuffers.Builder()
    builder.Finish(model.Pack(builder), b"TFL3")
    return bytes(builder.Output())


def seal(data, header=None):
    """The file with its length and checksum made right."""
    header = header_position(data) if header is None else header
    sealed = bytearray(data)
    struct.pack_into("<II", sealed, header + FILE_BYTES_AT, len(data), 0)
    struct.pack_into("<I", sealed, header + CHECKSUM_AT, zlib.crc32(sealed))
    return bytes(sealed)


def input_counts(data, features):
    """For each row of features, the int16 values of each input tensor."""
    model = unpack(data)
    metadata, (graph,) = metadata_of(model), model.subgraphs
    layout, first = INPUTS[metadata[0]]
    inputs = np.frombuffer(metadata, layout, metadata[INPUT_COUNT_AT], first)
    standardised = (features.astype(float)[:, inputs["feature"]] - inputs["centre"]) / inputs[
        "spread"
    ]
    clipped = np.clip(standardised, -inputs["clip"], inputs["clip"])
    tensors = [graph.tensors[number] for number in graph.inputs]
    widths = [tensor.shape[1] for tensor in tensors]
    scales = np.repeat([tensor.quantization.scale[0] for tensor in tensors], widths)
    counts = np.floor(clipped / scales + 0.5).astype(np.int16)
    return [np.split(row, np.cumsum(widths)[:-1]) for row in counts]


def run_in_litert(data, features):
    """The outputs, a row for each row of features, and the size of one output count."""
    from ai_edge_litert.interpreter import Interpreter

    interpreter = Interpreter(model_content=data)
    interpreter.allocate_tensors()
    tensors = interpreter.get_input_details()
    (output,) = interpreter.get_output_details()
    counts = []
    for row in input_counts(data, features):
        for tensor, values in zip(tensors, row, strict=True):
            interpreter.set_tensor(tensor["index"], values[None])
        interpreter.invoke()
        counts.append(interpreter.get_tensor(output["index"])[0])
    count_m = output["quantization"][0]
    return np.array(counts) * count_m, count_m
