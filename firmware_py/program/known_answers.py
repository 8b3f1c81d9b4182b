"""firmware_py/self_test.py, with the correction left to the chosen back end."""

import struct

from firmware_py.file_header import CONFIGURATION_AT, FILE_HEADER_BYTES
from firmware_py.link_format import Kind, Outcome
from firmware_py.memory import bytes_of
from firmware_py.program.inference import Inference
from firmware_py.program.kernels import Call, Kernels
from firmware_py.self_test import ENTRY_HEAD_BYTES
from recursive_ls.compiler.records import Bytes


def check_known_answers(kernels: Kernels, inference: Inference, data: Bytes) -> int:
    """The Outcome of a bundle's self-test.bin, from a cold start."""
    if (outcome := kernels.call(Call.CHECK_SELF_TEST, data)) != Outcome.OK:
        return outcome
    (configuration,) = struct.unpack_from("<I", data.data, CONFIGURATION_AT)
    if configuration != kernels.onboard.installed.configuration:
        return Outcome.OTHER_CONFIGURATION
    position, passes = FILE_HEADER_BYTES, True
    while passes and position + ENTRY_HEAD_BYTES <= len(data):
        kind, length = struct.unpack_from("<II", data.data, position)
        first = position + ENTRY_HEAD_BYTES
        position = first + length
        passes = _run_entry(kernels, inference, kind, data[first:position])
    return Outcome.OK if passes and position == len(data) else Outcome.WRONG_ANSWER


def _run_entry(kernels: Kernels, inference: Inference, kind: int, payload: Bytes) -> bool:
    link, found = kernels.link, kernels.onboard.scratch.found
    if kind == Kind.EPOCH:
        if kernels.call(Call.UNPACK_EPOCH, payload) != Outcome.OK:
            return False
        kernels.call(Call.SOLVE)
        agrees = inference.correct_and_check()
        kernels.call(Call.NAVIGATE)
        kernels.call(Call.PREPARE)
        bytes_of(found.solution)[:] = bytes_of(link.solution)
        bytes_of(found.navigation)[:] = bytes_of(link.navigation)
        return agrees
    passes = kernels.call(Call.RUN_ENTRY, payload, kind)
    return bool(passes) and inference.follow_model() == Outcome.OK
