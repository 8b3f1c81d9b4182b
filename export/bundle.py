"""A bundle's folder: its files, and the manifest of their checksums."""

import hashlib
import json
import os
import re
import shutil
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from pathlib import Path

from export.targets import TARGETS
from gnss_io.errors import InputError

FORMAT_VERSION = 1
MANIFEST, PROGRAM, LIBRARY = "manifest.json", "rtpod-onboard", "lib/librtpod.a"
MISSION, MODEL, ANTENNA = "mission.toml", "model.tflite", "antenna.atx"
MISSION_DATA, EARTH_DATA, SELF_TEST = "mission.bin", "earth.bin", "self-test.bin"
TRANSMITTERS, TRANSMITTER_DATA = "gnss.atx.gz", "transmitters.bin"

_NEEDED = (PROGRAM, MISSION, MISSION_DATA, EARTH_DATA, SELF_TEST)
_NAME = re.compile(r"\w[\w.-]*(/\w[\w.-]*)*", re.ASCII)  # none leads out of the folder
_AGAIN = "Copy or build the bundle again."


@dataclass(frozen=True)
class Manifest:
    release: str
    target: str
    link_version: int
    mission: str
    ephemeris: str
    systems: str
    prior: str
    step_s: float
    gravity_degree: int
    configuration: int
    """The checksum by which a target tells what it was built for."""
    orientation_predicted_from: str = ""
    orientation_last_day: str = ""
    """These two are dates in the Earth orientation table. The first release gave neither."""


@dataclass(frozen=True)
class Bundle:
    folder: Path
    manifest: Manifest
    files: Mapping[str, str]
    """The SHA-256 of each, but for the manifest."""

    def path(self, name: str) -> Path | None:
        return self.folder / name if name in self.files else None

    def paths(self) -> list[Path]:
        return [self.folder / name for name in (MANIFEST, *self.files)]


def read_bundle(folder: Path) -> Bundle:
    """Only one whose every file is as the manifest says."""
    bundle = _read_manifest(folder)
    for name, expected in bundle.files.items():
        try:
            with (folder / name).open("rb") as file:
                digest = hashlib.file_digest(file, "sha256").hexdigest()
        except OSError as error:
            raise InputError(f"{error.strerror}. {_AGAIN}", folder / name) from error
        if digest != expected:
            raise InputError(f"its checksum is not the manifest's. {_AGAIN}", folder / name)
    for name in (
        MODEL,
        ANTENNA,
        TRANSMITTER_DATA,
    ):  # the program would load it unchecked
        if name not in bundle.files and (folder / name).exists():
            raise InputError(f"is not in the manifest. {_AGAIN}", folder / name)
    return bundle


def check_replaceable(folder: Path) -> None:
    """A new bundle may take the place of nothing, an empty folder, or an untouched bundle."""
    if not os.path.isdir(folder.absolute().parent):  # noqa: PTH112  Path's raises for a long name
        raise InputError(f"cannot be written: there is no folder {folder.parent}", folder)
    if not os.path.lexists(folder):
        return
    if not folder.is_dir():
        raise InputError("exists, and is not a folder. Choose another name.", folder)
    held = {
        str(path.relative_to(folder))
        for path in folder.rglob("*")
        if (path.is_symlink() or not path.is_dir()) and not path.match("__pycache__/*.pyc")
    }
    try:
        own = {MANIFEST, *read_bundle(folder).files} if held else set()
    except InputError as error:
        if MANIFEST in held:
            cause = f"would be replaced, but is no untouched bundle ({error}). Choose another name."
            raise InputError(cause, folder) from error
        own = set()
    if other := sorted(held - own):
        cause = f"holds {other[0]}, which is no part of a whole bundle and would be lost"
        raise InputError(f"{cause}. Choose another name.", folder)


def write_bundle(folder: Path, manifest: Manifest, contents: Mapping[str, bytes]) -> Bundle:
    """The folder is made beside its place, and moved there whole."""
    files = {name: hashlib.sha256(contents[name]).hexdigest() for name in sorted(contents)}
    text = json.dumps(
        {"format_version": FORMAT_VERSION, **asdict(manifest), "files": files}, indent=2
    )
    place = folder.resolve()
    draft, old = (place.with_name(f".{os.urandom(8).hex()}.{end}") for end in ("part", "old"))
    try:
        for name, content in {**contents, MANIFEST: f"{text}\n".encode()}.items():
            (draft / name).parent.mkdir(parents=True, exist_ok=True)
            (draft / name).write_bytes(content)
        (draft / PROGRAM).chmod(0o755)
        check_replaceable(folder)
        if place.exists():
            place.rename(old)
        draft.rename(place)
    except OSError as error:
        raise InputError(f"cannot be written: {error.strerror}", folder) from error
    finally:
        if old.exists() and not place.exists():
            old.rename(place)
        for leftover in (draft, old):
            shutil.rmtree(leftover, ignore_errors=True)
    return Bundle(folder, manifest, files)


def _read_manifest(folder: Path) -> Bundle:
    path = folder / MANIFEST
    try:
        values = json.loads(path.read_bytes())
    except OSError as error:
        cause = f"is not a bundle from `rtpod build`: {MANIFEST}: {error.strerror}"
        raise InputError(cause, folder) from error
    except (ValueError, RecursionError) as error:
        cause = f"is not valid JSON: {getattr(error, 'msg', 'it is not text')}. {_AGAIN}"
        raise InputError(cause, path, getattr(error, "lineno", None)) from error
    version = values.get("format_version") if isinstance(values, dict) else None
    if type(version) is not int:
        raise InputError(f"is not a bundle's manifest. {_AGAIN}", path)
    if version != FORMAT_VERSION:
        cause = f"has format version {version}, and this release reads {FORMAT_VERSION}"
        raise InputError(f"{cause}. Upgrade leo-rtpod.", path)
    values = {field.name: field.default for field in fields(Manifest)} | values
    kinds = {field.name: field.type for field in fields(Manifest)}
    for key, kind in {**kinds, "files": dict}.items():
        if type(values.get(key)) not in (kind, int if kind is float else kind):
            raise InputError(f"`{key}` is missing or of the wrong type. {_AGAIN}", path)
    files = values["files"]
    if values["target"] not in TARGETS:
        raise InputError(f"`target` must be one of {', '.join(TARGETS)}", path)
    if wrong := [name for name in files if not _NAME.fullmatch(name)]:
        raise InputError(f"{wrong[0]!r} is not the name of a file within a bundle", path)
    if missing := [name for name in _NEEDED if name not in files]:
        raise InputError(f"does not list {missing[0]}. {_AGAIN}", path)
    return Bundle(folder, Manifest(**{key: values[key] for key in kinds}), files)
