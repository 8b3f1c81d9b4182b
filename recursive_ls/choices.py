"""The choices that a run is made with. Their numbers are stored in files: never renumber them."""

from enum import IntEnum


class EphemerisKind(IntEnum):
    BROADCAST = 0
    PRECISE = 1


class Prior(IntEnum):
    ORBIT = 0
    CODE = 1
