"""How flight kernels are compiled, and where the compiled code is kept.

A kernel takes preallocated records, allocates nothing, raises nothing and bounds every loop, so
that the source that runs on the host also links for a flight computer. Numba's runtime is switched
off, which turns any allocation into a compile error.
"""

import hashlib
import logging
import os
import tempfile
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.core import event

Record: TypeAlias = Any
"""One element of a structured array, passed by reference, with its fields as attributes."""
Array: TypeAlias = Any
"""An array of fixed shape, usually a field of a record."""

_Function = TypeVar("_Function", bound=Callable[..., Any])
_FLIGHT_PACKAGES = ("recursive_ls", "firmware_py")
_FLIGHT_OPTIONS = {
    "error_model": "numpy",  # dividing by zero gives infinity, not an exception
    "fastmath": {"contract"},  # fused multiply-add only: NaN and the order of sums are respected
    "_nrt": False,
    "no_cfunc_wrapper": True,
}


def kernel(function: _Function) -> _Function:
    """Compile a flight kernel."""
    return cast(_Function, numba.njit(**_FLIGHT_OPTIONS)(function))


def entry(function: _Function) -> _Function:
    """Compile a kernel that the host calls, and keep its machine code between runs."""
    folder = cache_folder()
    if folder is None:
        return kernel(function)
    # Numba reads this setting as it decorates, so the caller's own Numba code is unaffected.
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(folder)
    try:
        return cast(_Function, numba.njit(cache=True, **_FLIGHT_OPTIONS)(function))
    finally:
        numba.config.CACHE_DIR = previous


def layout(*fields: tuple[Any, ...]) -> np.dtype:
    """A record type with C alignment, from `(name, type)` and `(name, type, shape)` fields."""
    return np.dtype(list(fields), align=True)


def allocate_array(dtype: np.dtype, count: int) -> Array:
    """Zeroed records whose fields are attributes also with the JIT off. For the host only."""
    return np.zeros(count, np.dtype((np.record, dtype)))


def allocate(dtype: np.dtype) -> Record:
    return allocate_array(dtype, 1)[0]


@cache
def cache_folder() -> Path | None:
    """The first writable place for compiled code; never the install, which may be read-only.

    Numba notices a change to an entry's own file but not to the kernels that it calls, so the
    folder is named after a digest of all flight source.
    """
    digest = hashlib.sha256()
    for package in _FLIGHT_PACKAGES:
        for source in sorted((Path(__file__).parents[1] / package).glob("*.py")):
            digest.update(source.read_bytes())
    for root in _cache_roots():
        folder = root / digest.hexdigest()[:16]
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            # Numba runs what it finds here, so another user's folder will not do.
            if hasattr(os, "getuid") and root.lstat().st_uid != os.getuid():
                continue
            folder.mkdir(exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return folder
    return None


class _Announcer(event.Listener):
    """Says once why a first run is slow. Loading from the cache raises no such event."""

    announced = False

    def on_start(self, compilation: Any) -> None:
        module = compilation.data["dispatcher"].py_func.__module__ or ""
        if not self.announced and module.partition(".")[0] in _FLIGHT_PACKAGES:
            self.announced = True
            folder = cache_folder()
            logging.getLogger("rtpod").warning(
                "Compiling the flight kernels, which takes about a minute. %s",
                f"Later runs load them from {folder}."
                if folder
                else "No folder is writable, so every run will: set RTPOD_CACHE to one.",
            )

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


def _cache_roots() -> Iterator[Path]:
    if chosen := os.environ.get("RTPOD_CACHE"):
        yield Path(chosen)
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    yield Path(user_cache) / "leo-rtpod"
    user = os.getuid() if hasattr(os, "getuid") else "user"
    yield Path(tempfile.gettempdir()) / f"leo-rtpod-{user}"
