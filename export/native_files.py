"""The compiled part of a bundle. It depends on the target alone, so its code is kept."""

import hashlib
import logging
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from pathlib import Path

import llvmlite
import numba

from export.bundle import LIBRARY, PROGRAM
from export.c_interface import SOURCES, headers
from export.cross_compile import compile_object, portable_code
from export.targets import NATIVE
from export.toolchain import Toolchain
from recursive_ls.compiler.code_cache import kept

_QUICK_S = 5.0
_log = logging.getLogger("rtpod")


def native_files(target: str, toolchain: Toolchain) -> dict[str, bytes]:
    with ThreadPoolExecutor(1) as pool:
        # If the warm-up fails, so does the link, which says why.
        kernels = kernel_object(target, before_compiling=lambda: pool.submit(toolchain.warm_up))
        linking = pool.submit(toolchain.link, kernels)
        if wait([linking], _QUICK_S).not_done:
            _log.info("Linking. The first time for each target, Zig compiles its C library too.")
    program, library = linking.result()
    return {
        PROGRAM: program,
        LIBRARY: library,
        "include/rtpod.h": headers()["rtpod.h"].encode(),
        "example.c": (SOURCES / "example.c").read_bytes(),
    }


def kernel_object(target: str, before_compiling: Callable[[], object] = lambda: None) -> bytes:
    """`before_compiling` starts work that can run beside the compiler. Kept code needs neither."""

    def compile_kernels() -> bytes:
        before_compiling()
        _log.info("Compiling for %s. Later builds use the same code.", target)
        return compile_object(_kept("kernels.bc", portable_code), NATIVE[target])

    return _kept(f"{target}.o", compile_kernels)


def _kept(name: str, make: Callable[[], bytes]) -> bytes:
    return kept(f"{_compiler_digest()}-{name}", make)


@cache
def _compiler_digest() -> str:
    """The cache's folder already stands for the flight source."""
    digest = hashlib.sha256(f"{numba.__version__} {llvmlite.__version__}".encode())
    for name in ("c_interface.py", "cross_compile.py", "targets.py"):
        digest.update(Path(__file__).with_name(name).read_bytes())
    return digest.hexdigest()[:16]
