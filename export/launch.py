"""The command that runs a bundle's program on this machine, under an emulator if need be."""

import os
import platform
import shutil
import sys
from collections.abc import Sequence

from export.bundle import PROGRAM, Bundle
from export.targets import NATIVE, PYTHON
from gnss_io.errors import InputError


def is_foreign(bundle: Bundle) -> bool:
    target = bundle.manifest.target
    return target != PYTHON and platform.machine().lower() not in NATIVE[target].machines


def launch_command(bundle: Bundle, emulator_flags: Sequence[str] = ()) -> list[str]:
    """With `emulator_flags` it is emulated even on its own kind of processor."""
    program, target = str((bundle.folder / PROGRAM).absolute()), bundle.manifest.target
    if target == PYTHON:
        return [sys.executable, "-B", program]
    if not os.access(program, os.X_OK):
        raise InputError("has lost its permission to run. Restore it with chmod +x.", program)
    if sys.platform == "linux" and not is_foreign(bundle) and not emulator_flags:
        return [program]
    name = NATIVE[target].emulator
    emulator = shutil.which(name) or shutil.which(name.removesuffix("-static"))
    if emulator is None:
        raise InputError(
            f"running a bundle for {target} here needs {name}. On Debian or Ubuntu: "
            "sudo apt-get install qemu-user-static. Or run it on a board, and give --port."
        )
    return [emulator, *emulator_flags, program]
