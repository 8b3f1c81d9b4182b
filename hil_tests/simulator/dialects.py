"""How each family of missions tracks, and how it names, packs and times its files."""

from collections.abc import Mapping
from dataclasses import dataclass

from hil_tests.simulator.transmitter import Transmitter

CLOCK_CODES = {"G": ("C1W", "C2W"), "E": ("C1C", "C5Q")}
"""The codes that precise and broadcast clocks refer to."""

_GALILEO = ("C1C", "L1C", "S1C", "C5Q", "L5Q", "S5Q")
_CIVIL = ("C1C", "L1C", "S1C")
_PRECISE = ("C1W", "S1W", "C2W", "L2W", "S2W")
_L2C = ("C2L", "L2L", "S2L")
# RINEX 2.20 names, with the RINEX 3 signal that each stands for
_GRACE = {
    **{"L1": "L1W", "L2": "L2W", "C1": "C1C", "P1": "C1W", "P2": "C2W"},
    **{"LA": "L1C", "SA": "S1C", "S1": "S1W", "S2": "S2W"},
}
_MICROSECOND_S, _MILLISECOND_S = 1e-6, 1e-3


@dataclass(frozen=True)
class Dialect:
    version: float
    gps_types: tuple[str, ...]
    packing: str  # "plain", "zip" or "tgz"
    attitude: str  # "grace", "swarm" or "sentinel"
    follows_utc: bool = False
    clock_jump_s: float = _MICROSECOND_S
    mask_deg: float = 2.0  # GRACE alone follows satellites below its horizon

    def types(self, systems: str) -> Mapping[str, tuple[str, ...]]:
        return {system: self.gps_types if system == "G" else _GALILEO for system in systems}

    def signals(self, satellite: Transmitter) -> dict[str, str]:
        """The RINEX 3 signal behind each type that this satellite is tracked with."""
        names = self.types(satellite.system)[satellite.system]
        if satellite.system == "G" and _L2C[0] in names:
            names = _CIVIL + (_L2C if satellite.block.has_l2c else _PRECISE)
        return {name: _GRACE.get(name, name) for name in names}

    def needs_biases(self, systems: str) -> bool:
        """Whether some satellite is tracked without the codes of its clock."""
        codes = {_GRACE.get(name, name) for name in self.gps_types}
        return "G" in systems and (_L2C[0] in codes or not codes >= set(CLOCK_CODES["G"]))


DIALECTS = {
    "grace": Dialect(2.20, tuple(_GRACE), "plain", "grace", mask_deg=-15.0),
    "swarm": Dialect(3.00, _CIVIL + _PRECISE, "zip", "swarm", follows_utc=True),
    "sentinel-3": Dialect(3.03, _CIVIL + _PRECISE, "tgz", "sentinel"),
    "sentinel-6": Dialect(3.03, _CIVIL + _PRECISE + _L2C, "tgz", "sentinel"),
    "rinex3": Dialect(
        3.04, _CIVIL + _PRECISE[2:], "plain", "sentinel", clock_jump_s=_MILLISECOND_S
    ),
}
