"""`rtpod demo`: the whole method on simulated days, with no input."""

import logging
import multiprocessing
import shutil
import signal
import warnings
from pathlib import Path

from gnss_io.errors import InputError
from gnss_io.mission import load_mission
from hil_tests.simulator import Options, simulate_day
from rtpod._campaign.solving import compile_engine, compile_network
from rtpod._evaluate import compare
from rtpod._orbit_files import write_orbit
from rtpod._progress import bar, track
from rtpod._report.orbit_page import add_training, orbit_page
from rtpod._report.text import describe_evaluation, describe_training
from rtpod._solve import solve
from rtpod._train import require_training_tools, train

_TRAINING_DAYS = 3
_STEP_S = 30.0
_FOLDER, _REPORT = "rtpod-demo", "report.html"


def run_demo(output: Path | None, mission: str, seed: int) -> str:
    """The text to show. With no `output`, the files go to a new folder in the current one."""
    require_training_tools()
    if output and output.exists() and (not output.is_dir() or any(output.iterdir())):
        raise InputError("is not an empty folder. Choose a new one.", output)
    folder = output or new_folder()
    try:
        text = _run(folder, mission, seed)
    except BaseException:
        if output is None:
            shutil.rmtree(folder, ignore_errors=True)
        raise
    return (
        f"{text}\nThe days, model.tflite and orbit.csv are in {folder}.\n"
        f"Open the report in a browser: {(folder / _REPORT).resolve()}"
    )


def new_folder() -> Path:
    """Make `rtpod-demo`, or else the first free one of `rtpod-demo-2`, `rtpod-demo-3`, ..."""
    folder, number = Path(_FOLDER), 1
    while True:
        try:
            folder.mkdir()
        except FileExistsError:
            number += 1
            folder = Path(f"{_FOLDER}-{number}")
        except OSError as error:
            cause = f"cannot be made: {error.strerror}. Name another folder with -o."
            raise InputError(cause, folder) from error
        else:
            return folder


def _run(folder: Path, mission: str, seed: int) -> str:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*no attitude for")  # each simulated day has such a gap
        return _show_method(folder, mission, seed)


def _show_method(folder: Path, mission: str, seed: int) -> str:
    *past, unseen = _prepare(folder, mission, seed)
    model = folder / "model.tflite"
    training = train(past, model, mission=mission, ephemeris="broadcast", seed=seed)
    with bar("Solving the unseen day"):
        orbit = solve(unseen, mission=mission, ephemeris="broadcast", model=model)
        write_orbit(orbit, folder / "orbit.csv")
        result, series = compare(orbit, unseen / "reference.sp3")
    assert result.kinematic and result.prior  # a solved orbit has both
    before_m, after_m = result.kinematic.rms_3d_m, result.corrected.rms_3d_m
    name = load_mission(mission).name
    with bar("Writing the report"):
        page = orbit_page(result, series, f"An unseen day of {name}, with broadcast ephemerides")
        add_training(page, training)
        page.write(folder / _REPORT)
    return (
        f"\nTraining on {len(past)} simulated days of {name}, with broadcast ephemerides\n"
        f"{describe_training(training)}\n\n"
        f"The unseen day, with the quantised model of {training.model_bytes} bytes\n"
        f"{describe_evaluation(result)}\n\n"
        f"SIMULATED: 3D RMS error {before_m:.2f} m before, {after_m:.2f} m after the correction "
        f"({after_m / before_m - 1:+.0%}). The filter's prediction alone gives "
        f"{result.prior.rms_3d_m:.2f} m."
    )


def _prepare(folder: Path, mission: str, seed: int) -> list[Path]:
    """Simulate in a second process while this one compiles, which a first run has to."""
    arguments, options = (load_mission(mission), folder), Options(interval_s=_STEP_S)
    with multiprocessing.get_context("spawn").Pool(1, _start_worker) as pool:
        days = [
            pool.apply_async(
                simulate_day, arguments, {"seed": seed, "day": day, "options": options}
            )
            for day in range(_TRAINING_DAYS + 1)
        ]
        loader = pool.apply_async(compile_network)
        with bar("Preparing the flight kernels"):
            compile_engine()
        folders = [day.get() for day in track(days, "Simulating days")]
        loader.get()
    return folders


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent ends it
    logging.getLogger("rtpod").disabled = True
