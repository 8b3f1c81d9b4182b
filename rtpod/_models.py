"""Finding a run's model, and refusing one that was trained for another kind of run."""

import logging
import zlib
from pathlib import Path

import numpy as np

from firmware_py.model import ModelError, parse_model
from firmware_py.model_format import HEADER_2, MAX_FILE_BYTES
from firmware_py.network import Network
from gnss_io.errors import InputError
from gnss_io.gps_time import SECOND_NS
from gnss_io.inputs import PathLike
from gnss_io.playback.configuration import Configuration
from recursive_ls.choices import EphemerisKind, Prior

AUTO = "auto"
"""The shipped model that fits the run, if there is one."""
SHIPPED_FOLDER = Path(__file__).with_name("models")
SHIPPED_STEP_NS = 30 * SECOND_NS
"""The step of the days that they learnt from, and the longest that they serve."""

_log = logging.getLogger("rtpod")


def shipped_path(ephemeris: EphemerisKind, folder: Path = SHIPPED_FOLDER) -> Path:
    return folder / f"{ephemeris.name.lower()}.tflite"


def model_path(model: PathLike, ephemeris: EphemerisKind) -> Path:
    return shipped_path(ephemeris) if model == AUTO else Path(model)


def model_content(model: PathLike, configuration: Configuration) -> bytes:
    """The file that a run uses, and that a bundle holds.

    The reduced-dynamic filter fits no oftener at a shorter step, so a shipped model serves every
    step up to its own. A board takes only a file that names the mission's step.
    """
    path = model_path(model, configuration.ephemeris)
    content = _read(path)
    if model == AUTO and configuration.step_ns < SHIPPED_STEP_NS:
        return _with_step(content, _parse(content, path), configuration.step_ns)
    return content


def choose_network(model: PathLike | None, configuration: Configuration) -> Network | None:
    if model is None:
        return None
    path = model_path(model, configuration.ephemeris)
    network = _parse(model_content(model, configuration), path)
    cause = _mismatch(network, configuration)
    if model != AUTO:
        if cause:
            raise InputError(f"the model was {cause}", path)
    elif cause:
        _log.info(
            "No shipped model fits, so the orbit is kinematic: %s was %s. `rtpod train` makes one.",
            path.name,
            cause,
        )
        return None
    else:
        _log.info("Using the shipped model %s, trained on simulated days.", path.name)
    return network


def shipped_start(configuration: Configuration) -> Network | None:
    """The shipped model that fits this kind of run, if there is one."""
    network = _parse(model_content(AUTO, configuration), shipped_path(configuration.ephemeris))
    return None if _mismatch(network, configuration) else network


def read_network(path: Path) -> Network:
    return _parse(_read(path), path)


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(MAX_FILE_BYTES + 1)
    except OSError as error:
        raise InputError(f"the model cannot be read: {error.strerror}", path) from error


def _parse(content: bytes, path: Path) -> Network:
    try:
        return parse_model(content)
    except ModelError as error:
        raise InputError(str(error), path) from error


def _with_step(content: bytes, network: Network, step_ns: int) -> bytes:
    """A copy of the file of `network`, with another step in its header and a new checksum."""
    opening = np.array([network.version, len(content), network.checksum], "<u4").tobytes()
    stamped = bytearray(content)
    header = np.frombuffer(stamped, HEADER_2, 1, content.index(opening))
    header["step_ns"], header["checksum"] = step_ns, 0
    header["checksum"] = zlib.crc32(stamped)
    return bytes(stamped)


def _mismatch(network: Network, configuration: Configuration) -> str | None:
    trained = _describe(network.ephemeris, network.prior, network.step_ns)
    wanted = _describe(configuration.ephemeris, configuration.prior, configuration.step_ns)
    if differences := [pair for pair in zip(trained, wanted, strict=True) if pair[0] != pair[1]]:
        had, has = (" and ".join(words) for words in zip(*differences, strict=True))
        return f"trained with {had}, but this run has {has}"
    return None


def _describe(ephemeris: int, prior: int, step_ns: int) -> tuple[str, str, str]:
    return (
        f"{EphemerisKind(ephemeris).name.lower()} ephemerides",
        f"the {Prior(prior).name.lower()} prior",
        f"a step of {step_ns * 1e-9:.10g} s",
    )
