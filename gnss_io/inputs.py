"""Any mix of files and folders, sorted by what each file holds."""

import os
import warnings
from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from gnss_io.antex import Antex, read_antex
from gnss_io.attitude import Attitude, read_attitude
from gnss_io.biases import Biases, read_biases
from gnss_io.errors import InputError, InputWarning
from gnss_io.rinex_clock import Clocks, read_clocks
from gnss_io.rinex_navigation import Navigation, read_navigation
from gnss_io.rinex_observations import Observations, read_observations
from gnss_io.source import FileKind, Source, find_files, open_source
from gnss_io.sp3 import Sp3, read_sp3

PathLike: TypeAlias = str | os.PathLike[str]
Paths: TypeAlias = PathLike | Iterable[PathLike]


@dataclass
class Inputs:
    observations: list[Observations] = field(default_factory=list)
    navigation: list[Navigation] = field(default_factory=list)
    orbits: list[Sp3] = field(default_factory=list)  # of GNSS satellites
    clocks: list[Clocks] = field(default_factory=list)
    antennas: list[Antex] = field(default_factory=list)
    biases: list[Biases] = field(default_factory=list)
    attitudes: list[Attitude] = field(default_factory=list)
    references: list[Sp3] = field(default_factory=list)  # of LEOs; these never reach the engine

    def extend(self, other: "Inputs") -> None:
        for name, files in vars(other).items():
            getattr(self, name).extend(files)

    def still_needed(self, time_ns: int) -> "Inputs":
        """Without the ephemeris and attitude files that end before this time."""
        return replace(
            self,
            navigation=[
                f for f in self.navigation if np.any(f.messages["orbit_time_ns"] >= time_ns)
            ],
            orbits=[f for f in self.orbits if np.any(f.epoch_ns >= time_ns)],
            clocks=[f for f in self.clocks if np.any(f.time_ns >= time_ns)],
            attitudes=[f for f in self.attitudes if np.any(f.time_ns >= time_ns)],
        )


_READERS: dict[FileKind, tuple[Callable[[Source], Any], str]] = {
    FileKind.OBSERVATION: (read_observations, "observations"),
    FileKind.NAVIGATION: (read_navigation, "navigation"),
    FileKind.SP3: (read_sp3, "orbits"),
    FileKind.CLOCK: (read_clocks, "clocks"),
    FileKind.ANTEX: (read_antex, "antennas"),
    FileKind.BIAS: (read_biases, "biases"),
    FileKind.ATTITUDE: (read_attitude, "attitudes"),
}


def as_paths(paths: Paths) -> list[Path]:
    return [Path(paths)] if isinstance(paths, str | os.PathLike) else list(map(Path, paths))


def read_inputs(paths: Paths, kinds: Collection[FileKind]) -> Inputs:
    """Read the files of these kinds.

    A file that is named must be of some known kind. A folder may hold other files too.
    """
    named = as_paths(paths)
    inputs = Inputs()
    for path in find_files(named):
        try:
            source = open_source(path)
        except InputError as error:
            if path in named:
                raise
            warnings.warn(f"passing over {error}", InputWarning, stacklevel=2)
            continue
        if source.kind is FileKind.UNKNOWN and path in named:
            known = ", ".join(kind.value for kind in _READERS)
            raise InputError(f"holds none of: {known}", path)
        if source.kind in kinds:
            read, name = _READERS[source.kind]
            content = read(source)
            is_reference = isinstance(content, Sp3) and content.is_leo
            getattr(inputs, "references" if is_reference else name).append(content)
    return inputs
