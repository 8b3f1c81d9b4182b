"""What every campaign that solves days needs."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

import firmware_py
import gnss_io
import recursive_ls
from firmware_py.model import ModelError, correct_all, parse_model
from firmware_py.network import Network
from gnss_io.errors import InputError
from gnss_io.playback.configuration import Configuration
from gnss_io.playback.playback import compile_engine as compile_engine
from recursive_ls.compiler.records import allocate
from recursive_ls.feature_names import FEATURE_COUNT
from recursive_ls.orbit_features import ORBIT_FEATURES
from rtpod._campaign.kept import digest_files, source_digest


def compile_network() -> None:
    with suppress(ModelError):
        parse_model(b"")
    correct_all(allocate(Network), np.zeros((0, FEATURE_COUNT)), np.zeros(0, ORBIT_FEATURES))


def solution_settings(configuration: Configuration, inputs: Sequence[Path]) -> dict[str, Any]:
    """All that a day's uncorrected solution depends on."""
    return asdict(configuration) | {
        "inputs": digest_files(inputs),
        "engine": source_digest(recursive_ls, firmware_py, gnss_io),
    }


def folders_by_name(folders: Sequence[Path]) -> dict[str, Path]:
    """Each as an absolute path, under the name that its result takes."""
    named: dict[str, Path] = {}
    for folder in folders:
        name = folder.resolve().name if folder.name in ("", "..") else folder.name
        if named.setdefault(name, folder.absolute()).resolve() != folder.resolve():
            raise InputError(
                f"has the same name as {named[name]}, and their results would too. Rename one.",
                folder,
            )
    return named
