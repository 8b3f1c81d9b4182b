"""The marks by which attitude and bias files are told from their look-alikes."""

import re

_HEAD_BYTES = 4096
_YAML_HEAD_BYTES = 65_536

_SENTINEL = re.compile(rb"\s*(#.*\n\s*)*?#.*\bQ_COMPR\b")
_GRACE = re.compile(rb"\s*PRODUCER AGENCY.*\n(.*\n)*?FILE TYPE ipSCA1BF")
_GRACE_BINARY = re.compile(rb"^FILE FORMAT 0=BINARY 1=ASCII *: *0", re.MULTILINE)
# Other products name SCA1B among their inputs, so the variables decide.
_GRACE_VARIABLES = (b"gps_time", b"quatangle", b"qual_rss")
# The cameras' mounting quaternions come in the same layout as the attitude.
_GRACE_MOUNTING = re.compile(rb"^ *(FILENAME|title) *:.*(Q[A-Z]{2}1B|[Aa]lignment)", re.MULTILINE)
_BIAS_SINEX = re.compile(rb"\s*%=BIA\b")
_DCB = re.compile(rb"^DIFFERENTIAL \(\w\w-\w\w\) CODE BIASES", re.MULTILINE)


def is_swarm_attitude(cdf: bytes) -> bool:
    """Whether an uncompressed CDF names the variables of STRxATT_1B."""
    return b"Flags_q\0" in cdf and b"Maneuver_Id\0" in cdf


def is_sentinel_attitude(text: bytes) -> bool:
    return bool(_SENTINEL.match(text[:_HEAD_BYTES]))


def is_grace_attitude(text: bytes) -> bool:
    head = text[:_YAML_HEAD_BYTES]
    is_yaml = head.lstrip().startswith(b"header:") and all(n in head for n in _GRACE_VARIABLES)
    return bool(is_yaml or _GRACE.match(head[:_HEAD_BYTES])) and not _GRACE_MOUNTING.search(head)


def is_binary_grace_attitude(data: bytes) -> bool:
    return bool(_GRACE_BINARY.search(data[:_HEAD_BYTES])) and is_grace_attitude(data)


def is_bias_sinex(text: bytes) -> bool:
    return bool(_BIAS_SINEX.match(text[:_HEAD_BYTES]))


def is_dcb(text: bytes) -> bool:
    return bool(_DCB.search(text[:_HEAD_BYTES]))
