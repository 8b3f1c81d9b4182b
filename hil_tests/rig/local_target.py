"""A bundle's program, started on this machine."""

import os
import subprocess
import tempfile
import time
import tty
from collections.abc import Sequence
from contextlib import ExitStack

from export.bundle import Bundle
from export.launch import launch_command
from hil_tests.rig.channels import Channel, ChannelClosed, Descriptors, open_port

LINKS = ("pipe", "pty", "tcp")
_POLL_S = 0.05


class LocalTarget(ExitStack):
    """It is a Channel too, and stays the same one when the program is restarted."""

    def __init__(
        self,
        bundle: Bundle,
        link: str = "pipe",
        flags: Sequence[str] = (),
        emulator_flags: Sequence[str] = (),
    ) -> None:
        super().__init__()
        self._command = [*launch_command(bundle, emulator_flags), *flags]
        self._link = link

    def __enter__(self) -> "LocalTarget":
        try:
            self._start()
        except BaseException:
            self.close()
            raise
        return self

    def restart(self) -> None:
        """As a power cut would, with no warning."""
        self.close()
        self._start()

    def write(self, data: bytes) -> None:
        try:
            self._channel.write(data)
        except ChannelClosed as error:
            raise self._explained(error) from error

    def read(self, timeout_s: float) -> bytes:
        try:
            data = self._channel.read(timeout_s)
            if not data and self.process.poll() is not None:
                raise ChannelClosed
        except ChannelClosed as error:
            raise self._explained(error) from error
        return data

    def messages(self) -> str:
        return os.pread(self._errors.fileno(), 4096, 0).decode(errors="replace").strip()

    def _start(self) -> None:
        self._errors = self.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        self._channel: Channel
        if self._link == "pty":
            ours, theirs = os.openpty()
            for descriptor in (ours, theirs):
                self.callback(os.close, descriptor)
            tty.setraw(theirs)  # no echo, also before the program has opened it
            self._spawn("--serial", os.ttyname(theirs))
            self._channel = Descriptors(ours, ours)
        elif self._link == "tcp":
            self._spawn("--listen", "0")
            self._channel = self.enter_context(open_port(f"tcp://{self._address()}", 0))
        else:
            self._spawn()
            assert self.process.stdin is not None and self.process.stdout is not None
            self._channel = Descriptors(self.process.stdout.fileno(), self.process.stdin.fileno())

    def _spawn(self, *flags: str) -> None:
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": self._errors}
        self.process: subprocess.Popen[bytes] = self.enter_context(
            subprocess.Popen([*self._command, *flags], bufsize=0, **pipes)  # type: ignore[call-overload]
        )
        self.callback(self.process.kill)

    def _address(self) -> str:
        while "listening: " not in self.messages():
            if self.process.poll() is not None:
                raise self._explained(ChannelClosed())
            time.sleep(_POLL_S)
        time.sleep(_POLL_S)  # for the rest of the line
        return self.messages().partition("listening: ")[2].split()[0]

    def _explained(self, error: ChannelClosed) -> ChannelClosed:
        try:
            status = self.process.wait(1.0)
        except subprocess.TimeoutExpired:
            return error
        return ChannelClosed(f"it has stopped with status {status}. {self.messages()}".strip())
