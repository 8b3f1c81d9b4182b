"""Dask clients: of processes on this machine, or of a user's scheduler."""

import logging
import signal
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

from gnss_io.errors import InputError

_LOOPBACK = "127.0.0.1"
_LOCAL_SETTINGS = {
    # Dask opens an HTTP port even with no dashboard; this leaves it nothing to serve.
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
}


def has_dask() -> bool:
    return find_spec("distributed") is not None


@contextmanager
def local_client(workers: int) -> Iterator[Any]:
    """One thread a worker, because the kernels hold the interpreter's lock."""
    import dask
    from distributed import Client, LocalCluster

    with (
        tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch,
        dask.config.set(_LOCAL_SETTINGS | {"temporary-directory": scratch}),
        LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host=_LOOPBACK,
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"},
            memory_limit=0,  # a day's memory is not Dask's to spill, so a limit could only stall
            silence_logs=logging.CRITICAL,
        ) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        client.run(_ignore_interrupts)
        yield client


@contextmanager
def remote_client(address: str) -> Iterator[Any]:
    from distributed import Client

    try:
        client = Client(address, set_as_default=False)
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        raise InputError(f"no Dask scheduler answers at {address!r}: {error}") from error
    with client:
        if not client.nthreads():
            logging.getLogger("rtpod").warning("%s has no worker yet. Waiting for one.", address)
        yield client


def _ignore_interrupts() -> None:
    """Ctrl-C reaches the workers too, and each would print a traceback. The parent ends them."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
