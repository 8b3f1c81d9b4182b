"""Checks on an output's path, made before the work that would fill it."""

from pathlib import Path

from gnss_io.errors import InputError
from gnss_io.orbit_sp3 import is_own_output
from gnss_io.source import FileKind, open_source
from gnss_io.sp3 import read_sp3


def check_output(path: Path, *inputs: Path | str | None) -> None:
    """Refuse a path that cannot be written, or whose file is an input or GNSS data."""
    if not path.parent.is_dir():
        raise InputError(f"cannot be written: there is no folder {path.parent}", path)
    if path.is_dir():
        raise InputError("cannot be written: it is a folder", path)
    if not path.is_file():
        return
    if any(given and Path(given).exists() and path.samefile(given) for given in inputs):
        raise InputError("is an input, and would be overwritten. Choose another name.", path)
    try:
        source = open_source(path)
        ours = source.kind is FileKind.SP3 and is_own_output(read_sp3(source))
    except InputError:
        return
    if source.kind is not FileKind.UNKNOWN and not ours:
        raise InputError(
            f"holds {source.kind.value}, and would be overwritten. Choose another name.", path
        )
