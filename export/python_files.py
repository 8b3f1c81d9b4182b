"""The program of a Python bundle: the flight source as it is, and a script that starts it."""

from importlib.metadata import version
from pathlib import Path

import firmware_py
import recursive_ls
from export.bundle import PROGRAM

_SCRIPT = '''\
#!/usr/bin/env python3
"""The onboard runtime of leo-rtpod. It needs the packages of requirements.txt. See --help."""

import sys
from pathlib import Path

if __name__ == "__main__":
    folder = Path(__file__).resolve().parent
    sys.path.insert(0, str(folder))
    sys.dont_write_bytecode = True  # the bundle stays as its manifest says
    from firmware_py.program.main import main

    sys.exit(main(folder))
'''
_NUMPY = "numpy>=1.26"  # older than the ground tools allow: tflite-runtime needs NumPy 1
_INTERPRETERS = "# For --inference tflite, add ai-edge-litert, or tflite-runtime with numpy<2."


def python_files() -> dict[str, bytes]:
    major, minor, *_ = version("numba").split(".")  # the kernels lean on its insides
    requirements = f"numba=={major}.{minor}.*\n{_NUMPY}\n{_INTERPRETERS}\n"
    files = {PROGRAM: _SCRIPT.encode(), "requirements.txt": requirements.encode()}
    for package in (recursive_ls, firmware_py):
        folder = Path(package.__path__[0])
        for source in sorted(folder.rglob("[!.]*.py")):
            files[source.relative_to(folder.parent).as_posix()] = source.read_bytes()
    return files
