"""The work of `rtpod forecast leo`: from the named files to the written ones."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from gnss_io.errors import InputError, warn
from gnss_io.gps_time import DAY_NS, format_time
from gnss_io.mission import Mission, load_mission, preset_names
from gnss_io.orbits.orbit_sp3 import own_comments
from gnss_io.orbits.sp3 import Sp3, write_sp3
from orbit_forecast.leo.corrector import Corrector, load_corrector, save_corrector
from orbit_forecast.leo.forecast import Forecast, check_span, forecast
from orbit_forecast.leo.history import FORECAST_MARK, SIMULATED_MARK, History, read_history
from orbit_forecast.leo.learning import TooLittleHistory, Training, learn
from orbit_forecast.leo.methods import VARIANTS
from orbit_forecast.leo.scores import Evaluation, evaluate
from orbit_forecast.messages import Track, untracked
from orbit_forecast.metrics import NO_CORRECTION

_LARGEST_SEED = 2**32 - 1


@dataclass(frozen=True, kw_only=True)
class Request:
    orbits: list[Path]
    mission: str
    output: Path
    minutes: float
    step_s: float
    model: Path | None
    no_model: bool
    save_model: Path | None
    method: str | None
    seed: int


@dataclass(frozen=True, eq=False, kw_only=True)
class Outcome:
    mission: str
    history: History
    forecast: Forecast
    basis: str
    """A sentence on where the model came from, or why there is none."""
    physics_only: bool
    evaluation: Evaluation | None
    """Only a run that trains has one."""


def read_orbits(request: Request) -> tuple[History, Mission]:
    """Apart from the work, so that a caller can first check its outputs against the files read."""
    _check(request)
    mission = load_mission(request.mission)
    history = read_history(request.orbits, mission.sp3_id)
    _check_satellite(history, mission)
    if not re.fullmatch("[A-Z][0-9]{2}", history.satellite):  # EOF files give a name
        history = replace(history, satellite=mission.sp3_id)
    return history, mission


def forecast_leo(
    request: Request, history: History, mission: Mission, track: Track = untracked
) -> Outcome:
    """Train or load a corrector, predict, and write the orbit and any model."""
    corrector, training, basis = _corrector(request, history, mission, track)
    if request.no_model:
        history = history.last(DAY_NS)
    result = forecast(history, mission, request.minutes, request.step_s, corrector, request.method)
    _write_orbit(request.output, history, result, request.step_s)
    if request.save_model and corrector:
        save_corrector(request.save_model, corrector)
    return Outcome(
        mission=mission.name,
        history=history,
        forecast=result,
        basis=basis,
        physics_only=corrector is None,
        evaluation=evaluate(training) if training else None,
    )


def _check(request: Request) -> None:
    check_span(request.minutes, request.step_s)
    if request.method not in (None, NO_CORRECTION, *VARIANTS):
        names = ", ".join([*VARIANTS, NO_CORRECTION])
        raise InputError(f"the method {request.method!r} is not one of {names}")
    if not 0 <= request.seed <= _LARGEST_SEED:
        raise InputError(f"the seed must be from 0 to {_LARGEST_SEED}")
    if request.output.suffix.lower() != ".sp3":
        raise InputError("a forecast's name must end in .sp3", request.output)


def _check_satellite(history: History, mission: Mission) -> None:
    """Producers differ in their ids, so only another preset's id is worth a word."""
    owners = [load_mission(name) for name in preset_names()]
    for other in owners if history.satellite != mission.sp3_id else ():
        if other.sp3_id == history.satellite:
            cause = (
                f"the orbit's id {history.satellite} is that of {other.name}, not {mission.name}"
            )
            warn(cause)


def _corrector(
    request: Request, history: History, mission: Mission, track: Track
) -> tuple[Corrector | None, Training | None, str]:
    """Also a sentence that says where it came from."""
    if request.no_model:
        return None, None, "Physics only, as asked."
    if request.model:
        corrector = load_corrector(request.model)
        if corrector.mission != mission.name:
            cause = f"was learned for {corrector.mission!r}, and cannot correct {mission.name!r}"
            raise InputError(cause, request.model)
        until = format_time(corrector.until_ns)
        if corrector.until_ns > history.time_ns[-1]:
            cause = f"has seen the orbit up to {until}, so this forecast is no fair test of it"
            warn(cause, request.model)
        return corrector, None, f"With the model {request.model.name}, learned up to {until}."
    try:
        training = learn(history, mission, request.seed, track)
    except TooLittleHistory as error:
        if request.save_model or request.method in VARIANTS:
            raise
        return None, None, f"Physics only: {error}."
    return training.corrector, training, "Learned from this history."


def _write_orbit(path: Path, history: History, result: Forecast, step_s: float) -> None:
    flags = np.zeros((len(result.time_ns), 1), bool)
    methods = ", ".join(dict.fromkeys(result.methods))
    sp3 = Sp3(
        path=path,
        epoch_ns=result.time_ns,
        satellites=(history.satellite,),
        position_m=result.position_m[:, None],
        clock_s=np.full(flags.shape, np.nan),
        velocity_m_s=result.velocity_m_s[:, None],
        manoeuvre=flags,
        clock_event=flags,
        orbit_predicted=~flags,
        frame=history.frame,
        comments=(
            *own_comments(history.point),
            f"{FORECAST_MARK} from {format_time(history.time_ns[-1])} GPS",
            f"Learned correction: {methods}",
            *([f"From an orbit {SIMULATED_MARK}"] if history.simulated else []),
        ),
    )
    write_sp3(path, sp3, interval_s=round(step_s, 3))
