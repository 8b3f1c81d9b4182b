import os
import struct
import subprocess
import sys
import zlib

import numpy as np
import pytest
from ai_edge_litert import schema_py_generated as schema

from firmware_py.checksum import crc32
from firmware_py.model import ModelError, in_range_all, parse_model, predict_all
from firmware_py.model_file import LoadStatus, load_network
from firmware_py.network import Network
from recursive_ls.choices import EphemerisKind, Prior
from recursive_ls.compiler.records import allocate
from tests import model_editing as editing
from tests.model_editing import STORED_MODEL, header_position, metadata_of, pack, seal, unpack

MODEL = STORED_MODEL.read_bytes()
HEADER = header_position(MODEL)
FORMATS = MODEL, STORED_MODEL.with_name("model-v2.tflite").read_bytes()


def load(data, network=None):
    network = allocate(Network) if network is None else network
    return LoadStatus(load_network(np.frombuffer(bytearray(data), np.uint8), network))


def with_metadata(offset, layout, value):
    data = bytearray(MODEL)
    struct.pack_into(layout, data, HEADER + offset, value)
    return seal(data, HEADER)


def flipped(position, bit):
    data = bytearray(MODEL)
    data[position] ^= 1 << bit
    return data


@pytest.mark.nojit
def test_the_stored_model_says_what_it_was_trained_for():
    network = parse_model(MODEL)
    assert network.loaded
    assert (network.ephemeris, network.prior) == (EphemerisKind.BROADCAST, Prior.ORBIT)
    assert network.step_ns == 30 * 10**9
    assert network.version == 1


def test_the_checksum_is_zlibs():
    data = np.random.default_rng(0).integers(256, size=500, dtype=np.uint8)
    blanked = data.copy()
    blanked[100:104] = 0
    assert crc32(data, 100) == zlib.crc32(blanked)


def test_every_truncation_is_refused_as_cut_short():
    identifier_end = 8
    statuses = [load(MODEL[:length]) for length in range(len(MODEL))]
    assert set(statuses[:identifier_end]) == {LoadStatus.NOT_TFLITE}
    assert set(statuses[identifier_end:]) == {LoadStatus.CUT_SHORT}


def test_a_flipped_bit_in_any_byte_is_refused():
    bits = np.random.default_rng(0).integers(8, size=len(MODEL))
    statuses = {load(flipped(position, int(bit))) for position, bit in enumerate(bits)}
    assert LoadStatus.BAD_CHECKSUM in statuses
    assert not statuses & {LoadStatus.OK, LoadStatus.NEWER_FORMAT}


@pytest.mark.nojit
def test_a_refused_file_leaves_the_record_unloaded_and_reusable():
    network = parse_model(MODEL)
    features = np.ones((1, 23))
    before_m = predict_all(network, features)
    assert load(with_metadata(editing.INPUTS_AT + 1, "<f", 1e9), network) != LoadStatus.OK
    assert not network.loaded
    assert not in_range_all(network, features).any()
    assert np.isnan(predict_all(network, features)).all()
    assert load(MODEL, network) == LoadStatus.OK
    np.testing.assert_array_equal(predict_all(network, features), before_m)


def foreign_model():
    model = unpack(MODEL)
    model.metadata[0].name = b"min_runtime_version"
    model.description = b"larger than any of ours " * 500
    return pack(model)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "not a TFLite file"),
        (b"time_gps,status,x_m\n", "not a TFLite file"),
        (foreign_model(), "without leo-rtpod's metadata"),
        (MODEL[:-1], "cut short"),
        (MODEL + b"\n", "longer than it says"),
        (seal(MODEL + bytes(4096), HEADER), "larger than the limit of 4,096"),
        (flipped(len(MODEL) - 200, 0), "checksum"),
        (with_metadata(0, "<I", 3), "newer format version"),
        (seal(with_metadata(0, "<I", 3) + bytes(4096), HEADER), "newer format version"),
        (with_metadata(0, "<I", 0), "impossible value"),
        (with_metadata(editing.STEP_AT, "<q", 0), "impossible value"),
        (with_metadata(editing.EPHEMERIS_AT, "B", 2), "impossible value"),
        (with_metadata(editing.PRIOR_AT, "B", 2), "impossible value"),
        (with_metadata(editing.INPUT_COUNT_AT, "B", 1), "does not fit its graph"),
        (with_metadata(editing.GUARD_LOW_AT, "<f", np.nan), "impossible value"),
        (with_metadata(editing.INPUTS_AT, "B", 23), "impossible value"),
        (with_metadata(editing.INPUTS_AT + 5, "<f", 0.0), "impossible value"),
        (with_metadata(editing.INPUTS_AT + 9, "<f", 5.0), "impossible value"),
        (with_metadata(len(metadata_of(unpack(MODEL))) - 4, "<f", 99.0), "known answers"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_names_its_cause(data, cause):
    with pytest.raises(ModelError, match=cause):
        parse_model(data)


def parts(model):
    """The places in an unpacked model that the tests below spoil."""
    graph = model.subgraphs[0]
    first, last = graph.operators[0], graph.operators[-1]
    _, weights, biases = (graph.tensors[number] for number in first.inputs)
    return {
        "graph": graph,
        "code": model.operatorCodes[0],
        "layer": first,
        "options": first.builtinOptions,
        "weights": weights,
        "weight scales": weights.quantization,
        "weight buffer": model.buffers[weights.buffer],
        "biases": biases,
        "result": graph.tensors[first.outputs[0]],
        "sum scale": graph.tensors[last.outputs[0]].quantization,
    }


@pytest.mark.parametrize(
    ("part", "field", "value", "status"),
    [
        ("code", "builtinCode", schema.BuiltinOperator.MUL, "UNSUPPORTED_OPERATOR"),
        (
            "options",
            "fusedActivationFunction",
            schema.ActivationFunctionType.TANH,
            "UNSUPPORTED_OPERATOR",
        ),
        ("options", "weightsFormat", 1, "UNSUPPORTED_OPERATOR"),
        ("weights", "type", schema.TensorType.UINT8, "UNSUPPORTED_TENSOR"),
        ("biases", "type", schema.TensorType.INT32, "UNSUPPORTED_TENSOR"),
        ("result", "type", schema.TensorType.FLOAT32, "UNSUPPORTED_TENSOR"),
        ("weight scales", "scale", [0.1, 0.2], "UNSUPPORTED_TENSOR"),
        ("weight scales", "scale", [1e-30], "UNSUPPORTED_TENSOR"),
        ("weight scales", "zeroPoint", [3], "UNSUPPORTED_TENSOR"),
        ("sum scale", "scale", [1.0], "UNSUPPORTED_TENSOR"),
        ("weights", "shape", [2, 2], "BAD_GRAPH"),
        ("weight buffer", "data", [1, 2, 3], "BAD_GRAPH"),
        ("result", "shape", [1, 100_000], "BAD_GRAPH"),
        ("layer", "outputs", [0], "BAD_GRAPH"),
        ("layer", "inputs", [500, 2, 3], "BAD_GRAPH"),
        ("graph", "outputs", [0], "BAD_GRAPH"),
        ("graph", "operators", [], "BAD_GRAPH"),
        ("options", "fusedActivationFunction", schema.ActivationFunctionType.NONE, "WRONG_ANSWER"),
    ],
)
def test_a_graph_outside_the_format_is_refused(part, field, value, status):
    model = unpack(MODEL)
    setattr(parts(model)[part], field, value)
    assert load(seal(pack(model))) == LoadStatus[status]


def test_a_file_laid_out_by_another_writer_with_other_metadata_loads():
    model = unpack(MODEL)
    other = schema.MetadataT()
    other.name = b"notes"
    model.metadata.insert(0, other)
    features = np.ones((1, 23))
    np.testing.assert_array_equal(
        predict_all(parse_model(seal(pack(model))), features),
        predict_all(parse_model(MODEL), features),
    )


def load_mutants(count):
    """Load files with a few changed bytes and a right checksum. Gives the statuses met."""
    random = np.random.default_rng(1)
    statuses = set()
    network = allocate(Network)
    headers = [header_position(model) for model in FORMATS]
    for number in range(count):
        data = bytearray(FORMATS[number % 2])
        for position in random.integers(len(data), size=random.integers(1, 4)):
            data[position] = random.choice(
                [0, 1, 127, 255, data[position] ^ 4, random.integers(256)]
            )
        status = load(seal(data, headers[number % 2]), network)
        statuses.add(status.name)
        assert network.loaded == (status == LoadStatus.OK)
        if network.loaded:
            features = random.normal(size=(1, 23 if network.version == 1 else 44)) * 1e9
            assert np.isfinite(predict_all(network, features)).all()
    return statuses


@pytest.mark.parametrize("count", [60, pytest.param(300, marks=pytest.mark.long)])
def test_mutants_with_a_right_checksum_never_index_out_of_bounds(tmp_path, count):
    # Compiled kernels do not check their indices. Without the compiler, NumPy does.
    script = f"from {__name__} import load_mutants; print(*load_mutants({count}))"
    run = subprocess.run(
        [sys.executable, "-W", "error::RuntimeWarning", "-c", script],
        env=os.environ | {"NUMBA_DISABLE_JIT": "1", "RTPOD_CACHE": str(tmp_path)},
        cwd=STORED_MODEL.parents[2],
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stderr
    assert set(run.stdout.split()) == load_mutants(count)


def test_mutants_with_a_right_checksum_reach_every_check_without_a_crash():
    assert load_mutants(10_000) >= {
        "OK",
        "BAD_METADATA",
        "BAD_GRAPH",
        "UNSUPPORTED_OPERATOR",
        "UNSUPPORTED_TENSOR",
        "WRONG_ANSWER",
    }
