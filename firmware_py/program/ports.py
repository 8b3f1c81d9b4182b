"""The link's bytes, over standard input and output, a serial line or TCP."""

import os
import select
import socket
import struct
import termios
from contextlib import suppress
from ipaddress import IPv4Address

from firmware_py.program.options import BAUD_RATES
from firmware_py.program.system import cause, fail, say, whole_number, write_all

_READ_BYTES = 16_384
_PATIENCE = struct.pack("ll", 1, 0)  # a second, with a peer that does not read its replies


class Port:
    def __init__(self, reading: int = 0, writing: int = 1) -> None:
        self._reading, self._writing = reading, writing

    def read(self) -> bytes:
        """Waits for some bytes. None at all means that the port has closed for good."""
        try:
            return os.read(self._reading, _READ_BYTES)
        except OSError:
            return b""

    def write(self, data: bytes) -> None:
        """A reply that cannot be written is lost like any other frame: the ground asks again."""
        write_all(self._writing, data)


class _Tcp(Port):
    def __init__(self, listener: socket.socket) -> None:
        super().__init__(-1, -1)
        self._listener = listener

    def read(self) -> bytes:
        while True:
            waits = [number for number in (self._listener.fileno(), self._reading) if number >= 0]
            if self._listener.fileno() in select.select(waits, [], [])[0]:
                self._take_peer()
            elif data := super().read():
                return data
            else:
                self._drop_peer()

    def _take_peer(self) -> None:
        """A new peer replaces the old, which may have vanished without a word."""
        with suppress(OSError), self._listener.accept()[0] as peer:
            peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            peer.setsockopt(socket.SOL_SOCKET, socket.SO_SNDTIMEO, _PATIENCE)
            self._drop_peer()
            self._reading = self._writing = peer.detach()

    def _drop_peer(self) -> None:
        with suppress(OSError):
            os.close(self._reading)
        self._reading = self._writing = -1


def open_serial(device: str, baud: int) -> Port:
    """Raw, eight bits, no parity, one stop bit, no flow control."""
    if baud not in BAUD_RATES or (speed := getattr(termios, f"B{baud}", None)) is None:
        fail("--baud", "is not a standard rate from 9600 to 3000000")
    try:
        line = os.open(device, os.O_RDWR | os.O_NOCTTY | os.O_NONBLOCK)  # not to wait for a carrier
        characters = termios.tcgetattr(line)[-1]
        characters[termios.VMIN], characters[termios.VTIME] = 1, 0
        control = termios.CS8 | termios.CLOCAL | termios.CREAD
        termios.tcsetattr(line, termios.TCSANOW, [0, 0, control, 0, speed, speed, characters])
    except (OSError, termios.error) as error:
        fail(device, error.args[-1])
    os.set_blocking(line, True)
    return Port(line, line)


def open_tcp(address: str) -> Port:
    """`address` is PORT, on loopback, or A.B.C.D:PORT. Port 0 takes any free one."""
    host, number = address.split(":", 1) if ":" in address else ("127.0.0.1", address)
    port = whole_number(number, 0, 65_535)
    try:
        IPv4Address(host)
    except ValueError:
        fail(host, "is not an IPv4 address")
    try:
        listener = socket.socket()
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind((host, port))
        listener.listen(1)
    except OSError as error:
        fail(address, cause(error))
    say("listening", f"{host}:{listener.getsockname()[1]}")
    return _Tcp(listener)
