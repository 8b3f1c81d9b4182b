"""Finding a run's model, and refusing one that was trained for another kind of run."""

import logging
from pathlib import Path

from firmware_py.model import ModelError, parse_model
from firmware_py.model_format import MAX_FILE_BYTES
from gnss_io.configuration import Configuration
from gnss_io.errors import InputError
from gnss_io.inputs import PathLike
from recursive_ls.choices import EphemerisKind, Prior
from recursive_ls.jit import Record

AUTO = "auto"
"""The shipped model that fits the run, if there is one."""


def choose_network(model: PathLike | None, configuration: Configuration) -> Record | None:
    if model == AUTO:
        logging.getLogger("rtpod").info(
            "No shipped model fits this run, so the orbit is kinematic. `rtpod train` makes one."
        )
    if model is None or model == AUTO:
        return None
    path = Path(model)
    try:
        with path.open("rb") as file:
            network = parse_model(file.read(MAX_FILE_BYTES + 1))
    except OSError as error:
        raise InputError(f"the model cannot be read: {error.strerror}", path) from error
    except ModelError as error:
        raise InputError(str(error), path) from error

    trained = _describe(network.ephemeris, network.prior, network.step_ns)
    wanted = _describe(configuration.ephemeris, configuration.prior, configuration.step_ns)
    if differences := [pair for pair in zip(trained, wanted, strict=True) if pair[0] != pair[1]]:
        had, has = (" and ".join(words) for words in zip(*differences, strict=True))
        raise InputError(f"the model was trained with {had}, but this run has {has}", path)
    return network


def _describe(ephemeris: int, prior: int, step_ns: int) -> tuple[str, str, str]:
    return (
        f"{EphemerisKind(ephemeris).name.lower()} ephemerides",
        f"the {Prior(prior).name.lower()} prior",
        f"a step of {step_ns * 1e-9:.10g} s",
    )
