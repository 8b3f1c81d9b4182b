"""What a method has learned, as a ZIP of one JSON header and NumPy arrays. Nothing in it is run."""

import io
import json
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gnss_io.arrays import Floats
from gnss_io.atomic import write_atomically
from gnss_io.errors import InputError
from orbit_forecast.models import Model
from orbit_forecast.scaling import Scaler

FORMAT = "leo-rtpod forecast model"
FORMAT_VERSIONS = {"gnss": 2}
"""The newest layout of each method's facts and models. That of the other methods is 1."""

_HEADER = "header.json"
_MOST_BYTES = 1 << 30
_MOST_SAMPLE_VALUES = 10_000  # these size a network's layers; a GNSS sample has up to 1,440
_SCALERS = ("input_scaler", "target_scaler")
_FAULTS = (
    *(ArithmeticError, AttributeError, EOFError, LookupError, MemoryError, RuntimeError),
    *(SyntaxError, TypeError, ValueError, OSError, zipfile.BadZipFile, zlib.error),
)


@dataclass(frozen=True, eq=False)
class Learned:
    method: str
    """The command that it serves, such as "leo"."""
    facts: Mapping[str, Any]
    """Whatever else the method needs, fit for JSON."""
    models: Mapping[str, Model]
    arrays: Mapping[str, Floats] = field(default_factory=dict)


def save_learned(path: Path, learned: Learned) -> None:
    """The same content gives the same bytes."""
    arrays = {f"arrays/{name}": values for name, values in learned.arrays.items()}
    models = {}
    for key, model in learned.models.items():
        models[key] = {"name": model.name, "settings": model.settings, "weights": [*model.weights]}
        arrays |= {f"models/{key}/weights/{name}": part for name, part in model.weights.items()}
        for name in _SCALERS:
            scaler = getattr(model, name)
            arrays[f"models/{key}/{name}"] = np.stack([scaler.centre, scaler.spread])
    header = {
        "format": FORMAT,
        "format_version": FORMAT_VERSIONS.get(learned.method, 1),
        "method": learned.method,
        "facts": learned.facts,
        "models": models,
        "arrays": [*learned.arrays],
    }
    members = {_HEADER: json.dumps(header, indent=1, allow_nan=False).encode()}
    for name, values in arrays.items():
        np.save(buffer := io.BytesIO(), values, allow_pickle=False)
        members[f"{name}.npy"] = buffer.getvalue()
    with zipfile.ZipFile(whole := io.BytesIO(), "w") as archive:
        for name, data in members.items():
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    write_atomically(path, whole.getvalue())


def load_learned(path: Path, method: str) -> Learned:
    """Every model is tried once, so that a damaged one is refused here."""
    if not path.is_file():
        raise InputError("there is no such model file", path)
    if not is_model_file(path):
        raise InputError("is not a model from `rtpod forecast`, or is cut short", path)
    with refusing_damage(path), zipfile.ZipFile(path) as archive:
        header = _header(archive)
        if header["format_version"] > (newest := FORMAT_VERSIONS.get(header["method"], 1)):
            raise InputError(f"has a format newer than {newest}. Upgrade leo-rtpod.", path)
        if header["method"] != method:
            cause = f"is a model for `rtpod forecast {header['method']}`, not for `{method}`"
            raise InputError(cause, path)
        models = {key: _model(archive, key, entry) for key, entry in header["models"].items()}
        arrays = {name: _array(archive, f"arrays/{name}") for name in header["arrays"]}
        return Learned(method, dict(header["facts"]), models, arrays)


def is_model_file(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return bool(_header(archive)["format"] == FORMAT)
    except _FAULTS:
        return False


@contextmanager
def refusing_damage(path: Path) -> Iterator[None]:
    """Turns what goes wrong while a file's content is taken apart into an InputError."""
    try:
        yield
    except _FAULTS as error:
        if isinstance(error, InputError) and str(error).startswith(str(path)):
            raise
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(f"this model cannot be used: {cause}", path) from error


def _header(archive: zipfile.ZipFile) -> Any:
    if sum(member.file_size for member in archive.infolist()) > _MOST_BYTES:
        raise ValueError("it is too large")
    return json.loads(archive.read(_HEADER))


def _array(archive: zipfile.ZipFile, name: str) -> NDArray[Any]:
    values = np.lib.format.read_array(io.BytesIO(archive.read(f"{name}.npy")), allow_pickle=False)
    if values.dtype.kind not in "biuf" or not np.isfinite(values).all():
        raise ValueError(f"{name} holds something other than finite numbers")
    return values


def _model(archive: zipfile.ZipFile, key: str, entry: Any) -> Model:
    weights = {name: _array(archive, f"models/{key}/weights/{name}") for name in entry["weights"]}
    inputs, targets = (Scaler(*_array(archive, f"models/{key}/{name}")) for name in _SCALERS)
    if max(inputs.centre.size, targets.centre.size) > _MOST_SAMPLE_VALUES:
        raise ValueError(f"{key} has too many inputs or outputs")
    if not (inputs.centre.size and targets.centre.size):
        raise ValueError(f"{key} has no inputs or no outputs")
    if not np.all(inputs.spread > 0):
        raise ValueError(f"{key} has a scale that is not positive")
    model = Model(entry["name"], entry["settings"], weights, inputs, targets)
    model.check_shapes()
    if not np.isfinite(model.predict(inputs.centre[None])).all():
        raise ValueError(f"{key} gives no finite answer")
    return model
