"""Version 1 of the link, as both of its ends share it: see docs/reference/link.md.

The format is released, and with it the layout of every record that it carries. Nothing here may
change; a new layout takes a new kind or a new version.
"""

from enum import IntEnum

from firmware_py.checksum import CHECKSUM_BYTES
from firmware_py.decoders.has_page import HasPage
from firmware_py.model_format import offset_of
from recursive_ls.compiler.records import Int32, Record, UInt8, UInt16, UInt32
from recursive_ls.estimators.orbit_filter import STATE
from recursive_ls.measurements.observations import EPOCH
from recursive_ls.models.antennas import TRANSMITTER, ReceiverAntenna
from recursive_ls.models.broadcast import FULL_MESSAGE, MESSAGE
from recursive_ls.models.earth_rotation import DATED_ORIENTATION, EARTH_ORIENTATION
from recursive_ls.models.ephemerides import SEAM
from recursive_ls.models.precise import CLOCK_SEGMENT, ORBIT_SEGMENT

LINK_VERSION = 1
END, ESCAPE, ESCAPED_END, ESCAPED_ESCAPE = 0xC0, 0xDB, 0xDC, 0xDD  # SLIP, RFC 1055


class FrameHeader(Record):
    version: UInt8
    kind: UInt8
    length: UInt16
    sequence: UInt32


HEADER = FrameHeader.dtype

HEADER_BYTES = HEADER.itemsize
MAX_PAYLOAD_BYTES = 8192
MAX_FRAME_BYTES = HEADER_BYTES + MAX_PAYLOAD_BYTES + CHECKSUM_BYTES
MAX_REPLY_BYTES = 1024  # all that answers one frame, were every byte escaped
SEQUENCES = 1 << 32
LATE_WINDOW = 1024  # a sequence number further behind is that of a sender that has restarted
EPOCH_HEAD_BYTES = offset_of(EPOCH, "observations")
# The least and the most that a STATE may hold.
LEO_RADIUS_M, LEO_SPEED_M_S, STATE_SIGMAS = (6.5e6, 1e7), (5e3, 9e3), (1e-9, 1e4)
LONGEST_OFFSET_M = 100.0  # of an antenna from the centre of mass


class Kind(IntEnum):
    # Up.
    HELLO = 1
    RESET = 2
    SAVE = 3
    EPOCH = 4
    MODEL = 5
    NAVIGATE = 6
    STATE_AT = 7
    ESTIMATE = 8
    CHECK_HEALTH = 9
    RECEIVER_BYTES = 10
    CORRECTION_BYTES = 11
    MESSAGE = 16
    ORBIT = 17
    CLOCK = 18
    TRANSMITTER = 19
    EARTH = 20
    ANTENNA = 21
    STATE = 22
    FULL_MESSAGE = 23
    DATED_EARTH = 24
    SEAM = 25
    HAS_PAGE = 26
    DATE = 27
    SSR_REFERENCE = 28
    # Down.
    RECEIPT = 128
    SOLUTION = 129
    IDENTITY = 130
    NAVIGATION = 131
    ESTIMATES = 132
    HEALTH = 133


class Outcome(IntEnum):
    """What became of a frame, a call or a file."""

    OK = 0
    DAMAGED = 1
    OTHER_VERSION = 2
    UNKNOWN_KIND = 3
    BAD_LENGTH = 4
    BAD_VALUE = 5
    LATE = 6  # overtaken by a later frame, and so ignored
    OTHER_CONFIGURATION = 7
    NO_CHECKPOINT = 8
    NOT_SAVED = 9
    WRONG_ANSWER = 10
    NOT_STARTED = 11
    MODEL_REFUSED = 64  # plus the LoadStatus


_MEANINGS = {
    Outcome.DAMAGED: "damaged: cut short, too long, or with a wrong checksum",
    Outcome.OTHER_VERSION: "of another format version",
    Outcome.OTHER_CONFIGURATION: "made for another mission, step, ephemeris or prior",
    Outcome.WRONG_ANSWER: "a solution differs from the known answer",
}


def describe(outcome: int) -> str:
    known = outcome >= Outcome.MODEL_REFUSED or outcome in tuple(Outcome)
    if not known:
        return f"outcome {outcome}"
    named = Outcome(min(outcome, Outcome.MODEL_REFUSED))
    return _MEANINGS.get(named, named.name.lower().replace("_", " "))


class AntennaUpdate(Record):
    system: Int32
    antenna: ReceiverAntenna


class Date(Record):
    time_ns: int
    is_firm: bool  # within half a week; otherwise within nine years, and ephemerides mend it


class SsrReference(Record):
    is_centre_of_mass: bool


ANTENNA = AntennaUpdate.dtype

RECORDS = {
    Kind.MESSAGE: MESSAGE,
    Kind.ORBIT: ORBIT_SEGMENT,
    Kind.CLOCK: CLOCK_SEGMENT,
    Kind.TRANSMITTER: TRANSMITTER,
    Kind.EARTH: EARTH_ORIENTATION,
    Kind.ANTENNA: ANTENNA,
    Kind.STATE: STATE,
    Kind.FULL_MESSAGE: FULL_MESSAGE,
    Kind.DATED_EARTH: DATED_ORIENTATION,
    Kind.SEAM: SEAM,
}
"""A frame of one of these kinds holds one or more such records."""
FOR_DECODERS = {
    Kind.HAS_PAGE: HasPage.dtype,
    Kind.DATE: Date.dtype,
    Kind.SSR_REFERENCE: SsrReference.dtype,
}
"""So does one of these."""


class StateRequest(Record):
    time_ns: int
    frame: Int32  # a ReferenceFrame


STATE_REQUEST = StateRequest.dtype


class Receipt(Record):
    outcome: UInt8
    greeted: bool  # false from a restart until the next HELLO
    missed: UInt32  # these four count frames since then
    damaged: UInt32
    repeated: UInt32
    late: UInt32
    inference_ns: int  # these three are the times of the latest epoch
    output_ns: int
    epoch_ns: int


RECEIPT = Receipt.dtype


class Identity(Record):
    last_epoch_ns: int  # zero before the first
    configuration: UInt32  # a checksum of the mission and the choices of the build
    model_checksum: UInt32  # zero with no model
    checkpoint: UInt8  # the Outcome of resuming, at the last start
    fell_back: bool  # to the checkpoint before the last
    gravity_degree: UInt8  # zero with the code prior


IDENTITY = Identity.dtype
