"""Everything that configures the engine."""

from typing import Annotated

from recursive_ls.compiler.records import Bytes, Int32, Record, Records
from recursive_ls.constants import SYSTEM_COUNT
from recursive_ls.models.antennas import ReceiverAntenna
from recursive_ls.models.attitude import AttitudeLaw
from recursive_ls.tuning import Tuning


class Settings(Record):
    step_ns: int
    ephemeris: Int32  # an EphemerisKind
    prior: Int32  # a Prior
    systems: Annotated[Bytes, SYSTEM_COUNT]
    attitude_law: AttitudeLaw
    antennas: Annotated[Records[ReceiverAntenna], SYSTEM_COUNT]
    tuning: Tuning
    pitch_rad: float  # about body +y, after the attitude law
    offset_knowledge: Int32  # an OffsetKnowledge
