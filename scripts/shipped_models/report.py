"""The shipped models beside the baselines on the real GRACE-A day: `make models-report`."""

import json
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from firmware_py.network import Network
from gnss_io.errors import InputError
from gnss_io.gps_time import DAY_NS, MINUTE_NS
from gnss_io.playback.configuration import Configuration
from gnss_io.reading.source import open_source
from recursive_ls.choices import EphemerisKind
from rtpod._models import SHIPPED_STEP_NS, read_network, shipped_path
from scripts.real_day import END, START
from scripts.shipped_models.build import BASELINES
from scripts.shipped_models.days import Case, without_clocks
from scripts.shipped_models.runs import Run, solve_case
from scripts.shipped_models.scores import Fitted, run_table

_OBSERVATIONS = "graa0800.07o.gz"
# A column that the header calls a Doppler or a signal strength is not used.
_TYPES = b"L1    L2    P1    P2    C1"
_L1_TYPES = b"L1    D2    S1    S2    C1"
_CODE_TYPES = b"D1    D2    S1    S2    C1"


def report_models(day: Path) -> str:
    if not day.is_dir():
        raise InputError("is not a folder. Set RTPOD_DATA to the folder of real data.", day)
    runs = real_runs(day)
    tables = (
        run_table([run for run in runs if run.ephemeris == kind], *shipped(kind))
        for kind in EphemerisKind
    )
    return f"REAL GRACE-A, {START} to {END}\n" + "\n\n".join(tables)


def shipped(kind: EphemerisKind) -> tuple[Network, Fitted]:
    fitted = json.loads(BASELINES.read_text())[kind.name.lower()]
    return read_network(shipped_path(kind)), Fitted(**fitted)


def real_runs(day: Path) -> list[Run]:
    with tempfile.TemporaryDirectory() as scratch:
        return [_run(title, *case) for title, case in real_cases(day, Path(scratch)).items()]


def real_cases(day: Path, scratch: Path) -> dict[str, tuple[list[Path], str]]:
    """By title, the inputs and the kind of ephemeris. Files that are made go into `scratch`."""
    text = open_source(day / _OBSERVATIONS).text
    others = [file for file in sorted(day.iterdir()) if file.name != _OBSERVATIONS]

    def renamed(name: str, types: bytes) -> list[Path]:
        (scratch / name).write_bytes(text.replace(_TYPES, types, 1))
        return [scratch / name, *others]

    l1, code = renamed("l1.rnx", _L1_TYPES), renamed("code.rnx", _CODE_TYPES)
    return {
        "broadcast": ([day], "broadcast"),
        "30 s clocks": ([day], "precise"),
        "SP3 clocks": (without_clocks(sorted(day.iterdir())), "precise"),
        "L1, broadcast": (l1, "broadcast"),
        "L1, 30 s clocks": (l1, "precise"),
        "C/A, broadcast": (code, "broadcast"),
        "C/A, 30 s clocks": (code, "precise"),
    }


def _run(title: str, inputs: list[Path], ephemeris: str) -> Run:
    configuration = Configuration.parse("grace-a", ephemeris, None, "orbit", SHIPPED_STEP_NS * 1e-9)
    run = solve_case(Case(title, inputs, configuration), title, np.zeros(0, np.int64))
    first, last = (int(one[:2]) * 60 + int(one[3:]) for one in (START, END))
    minutes = run.samples.time_ns % DAY_NS / MINUTE_NS
    rows = (first <= minutes) & (minutes <= last)
    return replace(
        run,
        samples=run.samples[rows],
        settled=run.settled[rows],
        kinematic_sigma_m=run.kinematic_sigma_m[rows],
    )
