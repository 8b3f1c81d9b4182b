"""Between satellite ids, such as "G05", and the engine's satellite numbers."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from recursive_ls.constants import SATELLITES_PER_SYSTEM, SYSTEM_LETTERS

SATELLITE_IDS = tuple(
    f"{letter}{prn:02d}" for letter in SYSTEM_LETTERS for prn in range(1, SATELLITES_PER_SYSTEM + 1)
)
UNUSED = -1
"""The number of a satellite of another system."""

_IDS = np.array(SATELLITE_IDS)
_ORDER = np.argsort(_IDS)


def satellite_numbers(ids: ArrayLike) -> NDArray[np.int32]:
    wanted = np.asarray(ids, "U3")
    numbers = _ORDER[np.searchsorted(_IDS[_ORDER], wanted).clip(max=len(_IDS) - 1)]
    return np.where(_IDS[numbers] == wanted, numbers, UNUSED).astype(np.int32)
