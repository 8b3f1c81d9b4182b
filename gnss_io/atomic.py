"""Writing a file so that it is either whole or untouched."""

import os
import stat
from contextlib import suppress
from pathlib import Path

from gnss_io.errors import InputError


def write_atomically(path: Path | str, data: bytes | bytearray) -> None:
    """Replace the file at `path` with `data`. On any failure an existing file stays as it was.

    A symbolic link is followed. A device or pipe, which cannot be replaced, is written to.
    """
    try:
        if _is_stream(Path(path)):
            Path(path).write_bytes(data)
        else:
            _replace(Path(os.path.realpath(path)), data)
    except OSError as error:
        cause = error.strerror or str(error)
        if isinstance(error, FileNotFoundError):
            cause = f"the folder {Path(path).parent} does not exist"
        raise InputError(f"cannot be written: {cause}", path) from error


def _is_stream(path: Path) -> bool:
    try:
        mode = path.stat().st_mode
    except FileNotFoundError:
        return False
    return stat.S_ISCHR(mode) or stat.S_ISFIFO(mode)


def _replace(target: Path, data: bytes | bytearray) -> None:
    # Beside the target, as a rename is atomic only within one file system. Not from `tempfile`,
    # whose files ignore the umask and are private to their owner.
    temporary = target.parent / f".{os.urandom(8).hex()}.part"
    try:
        with temporary.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        temporary.replace(target)
    except BaseException:
        with suppress(OSError):
            temporary.unlink()
        raise
