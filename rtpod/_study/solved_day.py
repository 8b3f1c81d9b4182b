"""A day solved with both priors and compared with its reference, kept as plain arrays."""

import io
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from gnss_io.arrays import Table
from gnss_io.atomic import write_atomically
from gnss_io.earth.frames import orbit_frames
from gnss_io.errors import InputError
from gnss_io.inputs import read_inputs
from gnss_io.orbits.orbit_sp3 import is_own_output
from gnss_io.orbits.reference import disagreement, reference_states, reference_track
from gnss_io.playback.configuration import Configuration
from gnss_io.playback.products import PRODUCT_KINDS
from gnss_io.reading.source import FileKind
from recursive_ls.choices import Prior
from recursive_ls.feature_names import FEATURE_COUNT
from recursive_ls.orbit_features import ORBIT_FEATURES
from rtpod._campaign.kept import make_once
from rtpod._campaign.solving import solution_settings
from rtpod._samples import solve_turned
from rtpod._solve import set_up

FORMAT_VERSION = 2
_SOLVED = [
    ("settled", "?"),
    ("features", "<f8", (FEATURE_COUNT,)),
    ("turned", ORBIT_FEATURES),
    ("error_m", "<f8", (3,)),
]
STEP = np.dtype(
    [("time_ns", "<i8"), ("frame", "<f4", (3, 3)), ("orbit", _SOLVED), ("code", _SOLVED)]
)
"""A step that has a reference. The error is reference minus kinematic; NaN with no position."""


def keep_solved_day(configuration: Configuration, inputs: list[Path], target: Path) -> Path:
    settings = solution_settings(configuration, inputs) | {"format_version": FORMAT_VERSION}
    return make_once(target, settings, lambda path: _solve(configuration, inputs, path))


def read_solved_day(path: Path) -> tuple[Table, float]:
    """The STEP records, and the seconds that solving with `--prior orbit` took."""
    with np.load(path, allow_pickle=False) as arrays:
        return arrays["steps"], float(arrays["solve_s"])


def _solve(configuration: Configuration, inputs: list[Path], path: Path) -> None:
    kinds = {FileKind.OBSERVATION, FileKind.SP3, *PRODUCT_KINDS[configuration.ephemeris]}
    files, mission = read_inputs(inputs, kinds), configuration.mission
    references = [file for file in files.references if not is_own_output(file)]
    reference = reference_track(references, mission.sp3_id)
    solutions = {}
    for prior in (Prior.CODE, Prior.ORBIT):
        tracking, playback = set_up(files, replace(configuration, prior=prior), None)
        if not playback.knows_offset:
            raise InputError(
                f"{mission.name}'s antenna offset is not known, and would count as orbit error. "
                "Run `rtpod calibrate`, and add its ANTEX file to `files`."
            )
        started_s = time.process_time()
        solutions[prior.name.lower()] = solve_turned(tracking, playback)
        solve_s = time.process_time() - started_s

    # A receiver's clock can move a step at either end of the day into one solution only.
    numbers = [solved["time_ns"] // configuration.step_ns for solved, _ in solutions.values()]
    common = np.intersect1d(*numbers)
    steps = np.zeros(len(common), STEP)
    for (name, (solved, turned)), number in zip(solutions.items(), numbers, strict=True):
        is_common = np.isin(number, common)
        solved, steps[name]["turned"] = solved[is_common], turned[is_common]
        position_m, velocity_m_s = reference_states(reference, solved["time_ns"])
        steps[name]["settled"], steps[name]["features"] = (
            solved["prior_settled"],
            solved["features"],
        )
        steps[name]["error_m"] = position_m - solved["kinematic_m"]
        steps["time_ns"], steps["frame"] = solved["time_ns"], orbit_frames(position_m, velocity_m_s)
    if np.isnan(steps["orbit"]["error_m"]).all():
        raise InputError("no step has both a position and a reference")
    if cause := disagreement(steps["orbit"]["error_m"]):
        raise InputError(cause)
    steps = steps[np.isfinite(steps["frame"]).all(axis=(1, 2))]
    buffer = io.BytesIO()
    np.savez(buffer, format_version=FORMAT_VERSION, steps=steps, solve_s=solve_s)
    write_atomically(path, buffer.getvalue())
