"""Progress on long work. The library shows none; the command line switches it on."""

import logging
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

_Item = TypeVar("_Item")

SHOWN: ContextVar[bool] = ContextVar("progress_shown", default=False)


@contextmanager
def bar(label: str, total: int | None = None) -> Iterator[Callable[[int, int], None]]:
    """Gives a function to call with the work done and the total. In a pipe it is one line."""
    if not (SHOWN.get() and sys.stderr.isatty()):
        logging.getLogger("rtpod").info("%s.", label)
        yield lambda done, total: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = TextColumn("{task.description:34}", markup=False), BarColumn(), TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as progress:
        task = progress.add_task(label, total=total)
        yield lambda done, total: progress.update(task, completed=done, total=total)
        progress.update(task, completed=1, total=1)


def track(items: Sequence[_Item], label: str) -> Iterator[_Item]:
    with bar(label, len(items)) as advance:
        for done, item in enumerate(items, 1):
            yield item
            advance(done, len(items))
