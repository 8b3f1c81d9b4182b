"""Warnings that recur day after day, which would otherwise bury a rare one."""

import re
import warnings
from collections import defaultdict

from gnss_io.errors import InputWarning

_MOST_ALIKE = 3


class Repeats:
    """Warnings are alike if they differ only in their file and their numbers."""

    def __init__(self) -> None:
        self._alike: defaultdict[str, list[str]] = defaultdict(list)

    def warn(self, message: str) -> None:
        alike = self._alike[re.sub(r"^.*?: |\d+", "", message)]
        if message not in alike:
            alike.append(message)
            if len(alike) <= _MOST_ALIKE:
                warnings.warn(message, InputWarning, stacklevel=2)

    def warn_of_the_rest(self) -> None:
        for alike in self._alike.values():
            if rest := alike[_MOST_ALIKE:]:
                warnings.warn(f"and {len(rest)} more, such as {rest[0]}", InputWarning, 2)
