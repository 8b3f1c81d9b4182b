"""What the methods tell their caller while they work."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

Track = Callable[[Sequence[Any], str], Iterable[Any]]
"""Goes through the items, showing progress under the label."""


def untracked(items: Sequence[Any], label: str) -> Iterable[Any]:
    return items
