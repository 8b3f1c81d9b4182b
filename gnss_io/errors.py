"""The one error and the one warning that bad input raises."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


class InputError(ValueError):
    """Input that cannot be used. It is a `ValueError`.

    The message names the cause and, where they are known, the file and the line.

    Args:
        cause: What is wrong, and what to do about it.
        path: The file that it concerns.
        line: The line of that file, counted from 1.
    """

    def __init__(self, cause: str, path: Path | str | None = None, line: int | None = None) -> None:
        super().__init__(locate(cause, path, line))


class InputWarning(UserWarning):
    """Input that was used only in part, or with an assumption. It is a `UserWarning`.

    To stop at such input, call `warnings.simplefilter("error", rtpod.InputWarning)`.
    """


@contextmanager
def passing_over(is_named: bool) -> Iterator[None]:
    """A bad file is an error if the user named it, and a warning if it only lies in a folder."""
    try:
        yield
    except InputError as error:
        if is_named:
            raise
        warnings.warn(f"passing over {error}", InputWarning, stacklevel=3)


def locate(cause: str, path: Path | str | None, line: int | None = None) -> str:
    """`cause`, prefixed with the file and the line (counted from 1) that it concerns."""
    if path is None:
        return cause
    return f"{path}: {cause}" if line is None else f"{path}, line {line}: {cause}"


def warn(cause: str, path: Path | None = None) -> None:
    """An InputWarning, placed at the caller of the function that gives it."""
    warnings.warn(locate(cause, path), InputWarning, stacklevel=3)
