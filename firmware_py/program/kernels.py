"""Every kernel that the program calls, behind one entry, which is compiled once and whole."""

from enum import IntEnum, auto

import numpy as np

from firmware_py.checkpoint import restore, save
from firmware_py.correction import run_network, take_inputs
from firmware_py.file_header import Magic, check_header
from firmware_py.link import Link, acknowledge, answer, decode_payload, open_frame, receive
from firmware_py.link_format import LINK_VERSION
from firmware_py.network import WHOLE_COUNTS
from firmware_py.onboard import (
    Onboard,
    add_correction,
    install_model,
    install_transmitters,
    navigate,
    prepare,
    solve,
    start,
)
from firmware_py.receiver import Receiver
from firmware_py.records import unpack_epoch
from firmware_py.self_test import run_entry
from firmware_py.step import apply_outputs, passes_guard
from recursive_ls.compiler.jit import entry
from recursive_ls.compiler.records import Bytes, Record, Records, allocate_array

_NO_DATA = np.zeros(0, np.uint8)


class _State(Record):
    onboard: Onboard
    receiver: Receiver
    link: Link


class Call(IntEnum):
    START = auto()  # the data are mission.bin, of `number` bytes, and then earth.bin
    INSTALL_MODEL = auto()
    INSTALL_TRANSMITTERS = auto()
    RESTORE = auto()
    SAVE = auto()
    RECEIVE = auto()
    OPEN_FRAME = auto()
    DECODE = auto()
    ANSWER = auto()
    ACKNOWLEDGE = auto()
    SOLVE = auto()  # this and the next five work on the link's epoch and solution
    CORRECT = auto()
    GUARD = auto()  # if it passes, the network's first values are its inputs
    PREDICT = auto()  # into the network's outputs, with `number` parts to a count
    APPLY = auto()  # those outputs
    NAVIGATE = auto()
    PREPARE = auto()
    CHECK_SELF_TEST = auto()
    RUN_ENTRY = auto()  # of the self-test, whose Kind is `number`
    UNPACK_EPOCH = auto()


class Kernels:
    """All the state there is, and the calls on it."""

    def __init__(self) -> None:
        # Numba takes an array faster than a record.
        self._states: Records[_State] = allocate_array(_State, 1)
        self.onboard, self.link = self._states[0].onboard, self._states[0].link

    def call(self, call: Call, data: Bytes = _NO_DATA, number: int = 0) -> int:
        """`data` is writable uint8 (N,): any other type would be compiled anew, in flight."""
        return int(_perform(self._states, int(call), data, number))


def as_data(content: bytes) -> Bytes:
    return np.frombuffer(bytearray(content), np.uint8)


@entry
def _perform(states: Records[_State], call: int, data: Bytes, number: int) -> int:
    onboard, receiver, link = states[0].onboard, states[0].receiver, states[0].link
    runtime, features = onboard.runtime, link.solution.features
    network, turned = runtime.network, runtime.engine.turned
    if call == Call.START:
        return start(onboard, data[:number], data[number:]).value
    if call == Call.INSTALL_MODEL:
        return install_model(onboard, data)
    if call == Call.INSTALL_TRANSMITTERS:
        return install_transmitters(onboard, data).value
    if call == Call.RESTORE:
        return restore(onboard, data).value
    if call == Call.SAVE:
        return save(onboard, data)
    if call == Call.RECEIVE:
        return receive(link, data)
    if call == Call.OPEN_FRAME:
        return open_frame(onboard, receiver, link).value
    if call == Call.DECODE:
        return int(decode_payload(onboard, receiver, link))
    if call == Call.ANSWER:
        return answer(link, data)
    if call == Call.ACKNOWLEDGE:
        return acknowledge(link, data)
    if call == Call.SOLVE:
        return solve(onboard, link.epoch, link.solution).value
    if call == Call.GUARD:
        passes = passes_guard(runtime, link.solution)
        return int(passes and take_inputs(network, features, turned, WHOLE_COUNTS))
    if call == Call.CHECK_SELF_TEST:
        return check_header(data, Magic.SELF_TEST.value, LINK_VERSION).value
    if call == Call.RUN_ENTRY:
        return int(run_entry(onboard, number, data))
    if call == Call.UNPACK_EPOCH:
        return unpack_epoch(onboard, data, link.epoch).value
    if call == Call.CORRECT:
        add_correction(onboard, link.solution)
    elif call == Call.PREDICT:
        run_network(network, features, turned, number)
    elif call == Call.APPLY:
        apply_outputs(runtime, link.solution)
    elif call == Call.NAVIGATE:
        navigate(onboard, link.solution, link.navigation)
    elif call == Call.PREPARE:
        prepare(onboard)
    return 0
