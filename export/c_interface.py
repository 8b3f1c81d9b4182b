"""Which kernels C may call, and the declarations of the records that they take."""

from collections.abc import Iterator
from enum import IntEnum
from pathlib import Path
from string import Template
from typing import Any, NamedTuple

import numpy as np

from firmware_py import checkpoint, link, link_format, onboard, receiver, records, sources
from firmware_py.file_header import FILE_HEADER_BYTES
from firmware_py.framing import FRAME
from firmware_py.link_format import Kind, Outcome
from firmware_py.model_format import LoadStatus
from firmware_py.self_test import MAX_SELF_TEST_BYTES, self_test
from gnss_io.orbits.orbit import FORMAT_VERSION
from recursive_ls.ages import Ages
from recursive_ls.constants import MAX_TRACKED, SATELLITES_PER_SYSTEM
from recursive_ls.engine import SOLUTION
from recursive_ls.feature_names import FEATURE_NAMES
from recursive_ls.measurements import observations
from recursive_ls.measurements.observations import EPOCH, OBSERVATION
from recursive_ls.models.antennas import RECEIVER_ANTENNA
from recursive_ls.models.attitude import YAW_LIMITS
from recursive_ls.models.broadcast import MessageSource
from recursive_ls.navigation import NAVIGATION, Estimates, ReferenceFrame
from recursive_ls.status import FIRST_NOT_A_STEP, Flag, Status

SOURCES = Path(__file__).with_name("runtime")
BYTES, NUMBER, TIME = "bytes", "number", "time"
"""In C these are a pointer and a uint32_t, an int32_t, and an int64_t."""


class Function(NamedTuple):
    kernel: Any
    parameters: tuple[Any, ...]
    """Each is BYTES, NUMBER, TIME or a record's type."""


_ONBOARD, _DECODERS, _LINK = onboard.ONBOARD, receiver.Receiver.dtype, link.LINK
# With the sizes in this name, a header of another release fails to link, and overruns nothing.
_START = f"rtpod_start_{_ONBOARD.itemsize}_{_DECODERS.itemsize}"
FUNCTIONS = {
    _START: Function(onboard.start, (_ONBOARD, BYTES, BYTES)),
    "rtpod_install_model": Function(onboard.install_model, (_ONBOARD, BYTES)),
    "rtpod_install_transmitters": Function(onboard.install_transmitters, (_ONBOARD, BYTES)),
    "rtpod_self_test": Function(self_test, (_ONBOARD, BYTES)),
    "rtpod_accept": Function(records.accept, (_ONBOARD, NUMBER, BYTES)),
    "rtpod_take_bytes": Function(sources.take_bytes, (_ONBOARD, _DECODERS, NUMBER, BYTES, EPOCH)),
    "rtpod_end_source": Function(sources.end_bytes, (_DECODERS, NUMBER)),
    "rtpod_tell_decoders": Function(sources.tell_decoders, (_ONBOARD, _DECODERS, NUMBER, BYTES)),
    "rtpod_read_health": Function(
        sources.read_health, (_ONBOARD, _DECODERS, TIME, sources.Health.dtype)
    ),
    "rtpod_solve": Function(onboard.solve, (_ONBOARD, EPOCH, SOLUTION)),
    "rtpod_add_correction": Function(onboard.add_correction, (_ONBOARD, SOLUTION)),
    "rtpod_prepare_next": Function(onboard.prepare, (_ONBOARD,)),
    "rtpod_step_navigation": Function(onboard.navigate, (_ONBOARD, SOLUTION, NAVIGATION)),
    "rtpod_navigation_at": Function(onboard.state_at, (_ONBOARD, TIME, NUMBER, NAVIGATION)),
    "rtpod_read_estimates": Function(onboard.estimate, (_ONBOARD, Estimates.dtype)),
    "rtpod_save": Function(checkpoint.save, (_ONBOARD, BYTES)),
    "rtpod_save_piece": Function(checkpoint.save_piece, (_ONBOARD, checkpoint.Draft.dtype, BYTES)),
    "rtpod_restore": Function(checkpoint.restore, (_ONBOARD, BYTES)),
    "rtpod_reset": Function(checkpoint.reset, (_ONBOARD,)),
    "rtpod_link_receive": Function(link.receive, (_LINK, BYTES)),
    "rtpod_link_open_frame": Function(link.open_frame, (_ONBOARD, _DECODERS, _LINK)),
    "rtpod_link_decode": Function(link.decode_payload, (_ONBOARD, _DECODERS, _LINK)),
    "rtpod_link_answer": Function(link.answer, (_LINK, BYTES)),
    "rtpod_link_acknowledge": Function(link.acknowledge, (_LINK, BYTES)),
}

_PUBLIC = {
    "observation": OBSERVATION,
    "epoch": EPOCH,
    "solution": SOLUTION,
    "navigation": NAVIGATION,
    "estimates": Estimates.dtype,
    "ages": Ages.dtype,
    "source_counts": sources.SourceCounts.dtype,
    "health": sources.Health.dtype,
    "yaw_limits": YAW_LIMITS,
    "phase_centre": RECEIVER_ANTENNA,
    **{kind.name.lower(): record for kind, record in link_format.RECORDS.items()},
    **{kind.name.lower(): record for kind, record in link_format.FOR_DECODERS.items()},
}
_PRIVATE = {
    "header": link_format.HEADER,
    "receipt": link_format.RECEIPT,
    "identity": link_format.IDENTITY,
    "frame": FRAME,
    "link": _LINK,
    "draft": checkpoint.Draft.dtype,
}
_NAMES = {record: f"rtpod_{name}" for name, record in (_PUBLIC | _PRIVATE).items()}
_SCALARS = {"bool": "uint8_t", "float32": "float", "float64": "double"}


def headers() -> dict[str, str]:
    """The text of rtpod.h, which users get, and of rtpod_link.h, which the executable adds."""
    earth_bytes = FILE_HEADER_BYTES + onboard.EARTH_DATA.itemsize
    bundle_file_bytes = max(onboard.MISSION_BYTES + 1 + earth_bytes, MAX_SELF_TEST_BYTES)
    features = IntEnum("features", FEATURE_NAMES, start=0)  # type: ignore[misc]
    values = {
        "onboard_words": _ONBOARD.itemsize // 8,
        "decoder_words": _DECODERS.itemsize // 8,
        "work_space_bytes": checkpoint.WORK_SPACE_BYTES,
        "piece_bytes": checkpoint.MAX_PIECE_BYTES,
        "bundle_file_bytes": bundle_file_bytes,
        "max_tracked": MAX_TRACKED,
        "per_system": SATELLITES_PER_SYSTEM,
        "mission_bytes": onboard.MISSION_BYTES,
        "checkpoint_bytes": checkpoint.MAX_CHECKPOINT_BYTES,
        "file_bytes": max(checkpoint.MAX_CHECKPOINT_BYTES, bundle_file_bytes),
        "reply_bytes": link_format.MAX_REPLY_BYTES,
        "start": _START,
        "first_not_a_step": f"RTPOD_STATUS_{FIRST_NOT_A_STEP.name}",
        "statuses": _enumeration(Status, "STATUS_"),
        "flags": _enumeration(Flag, "FLAG_"),
        "frames": _enumeration(ReferenceFrame, "FRAME_"),
        "lock_bits": _constants(observations, "BIT_", "LOST_LOCK", "HALF_CYCLE"),
        "signal_bits": _constants(observations, "BIT_", "CODE_BIASED", "OTHER_BAND", "BIAS_FREE"),
        "message_sources": _enumeration(MessageSource, "MESSAGE_SOURCE_"),
        "sources": _constants(receiver, "SOURCE_", "RECEIVER", "CORRECTIONS"),
        "table_version": FORMAT_VERSION,
        "status_names": _texts({one.value: one.name.lower() for one in Status}),
        "flag_names": _texts({one.bit_length() - 1: one.name.lower() for one in Flag}),
        "outcomes": _enumeration(Outcome, ""),
        "model_causes": _enumeration(LoadStatus, "MODEL_CAUSE_"),
        "kinds": _enumeration(Kind, "KIND_"),
        "features": _enumeration(features, "FEATURE_"),
        "work": _enumeration(link.Work, "WORK_"),
        "outcome_names": _texts({one.value: link_format.describe(one) for one in Outcome}),
        "public_records": "\n\n".join(map(_structure, _PUBLIC.values())),
        "private_records": "\n\n".join(map(_structure, _PRIVATE.values())),
    }
    return {
        name: Template((SOURCES / f"{name}.in").read_text()).substitute(values)
        for name in ("rtpod.h", "rtpod_link.h")
    }


def _enumeration(members: Any, prefix: str) -> str:
    return "\n".join(f"    RTPOD_{prefix}{one.name.upper()} = {one.value}," for one in members)


def _constants(module: Any, prefix: str, *names: str) -> str:
    return "\n".join(f"    RTPOD_{prefix}{name} = {getattr(module, name)}," for name in names)


def _texts(texts: dict[int, str]) -> str:
    return "\n".join(f'    [{index}] = "{text}",' for index, text in texts.items())


def _structure(record: np.dtype) -> str:
    name = _NAMES[record]
    check = f"RTPOD_CHECK_SIZE({name}, {record.itemsize});"
    return "\n".join(["typedef struct {", *_members(record), f"}} {name};", check])


def _members(record: np.dtype) -> Iterator[str]:
    for name, (field, offset, *_) in (record.fields or {}).items():
        base = field.base
        kind = _NAMES[base] if base.fields else _SCALARS.get(base.name, f"{base.name}_t")
        declaration = f"{kind} {name}{''.join(f'[{count}]' for count in field.shape)};"
        yield f"    {declaration:46}/* byte {offset} */"
