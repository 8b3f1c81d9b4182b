"""The two uses of `rtpod forecast catalogue`: the simulated study, and a user's own history."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from gnss_io.errors import InputError, warn
from gnss_io.extras import require_forecast_extra
from gnss_io.gps_time import SECOND_NS, format_time
from gnss_io.orbits.oem import Segment, write_oem
from orbit_forecast.catalogue.corrector import Corrector
from orbit_forecast.catalogue.history import (
    HISTORY_SIGNATURE,
    PREDICTION_SIGNATURE,
    SIMULATED_NAME,
    read_history,
)
from orbit_forecast.catalogue.prediction import Prediction, Predictor
from orbit_forecast.catalogue.scenario import Scenario, read_scenario, study_only_settings
from orbit_forecast.catalogue.scores import Scores
from orbit_forecast.catalogue.stored import load_corrector, save_corrector
from orbit_forecast.catalogue.study import Study, run_study
from orbit_forecast.catalogue.training import Run, Trainer
from orbit_forecast.physics.density_tables import FORESEEABLE
from orbit_forecast.physics.frames import from_inertial


@dataclass(frozen=True, kw_only=True)
class Request:
    history: Sequence[Path]
    output: Path | None
    seed: int
    config: Path | None
    step_s: float
    model: Path | None
    save_model: Path | None
    save_history: Path | None


@dataclass(frozen=True, eq=False)
class Outcome:
    """Of a prediction from a user's history."""

    output: Path
    history: Segment
    prediction: Prediction
    test: Scores | None
    has_trained: bool


def forecast_catalogue(request: Request, run: Run) -> Study | Outcome:
    """Predict from the history, or with none run the study. Writes the orbits and any model."""
    scenario = read_scenario(request.config) if request.config else Scenario()
    if not request.history:
        return _study(request, scenario, run)
    if unused := study_only_settings(scenario):
        warn(f"with your own states, these change nothing: {', '.join(unused)}", request.config)
    return _predict(request, scenario, run)


def _study(request: Request, scenario: Scenario, run: Run) -> Study:
    require_forecast_extra("sklearn")
    study = run_study(scenario, request.seed, run)
    if request.save_model:
        save_corrector(request.save_model, study.training.corrector, scenario.assumed)
    if request.save_history:
        own = study.simulated.estimates
        segment = Segment(SIMULATED_NAME, "UNKNOWN", "GCRF", "UTC", own.time_ns, own.state)
        comments = [HISTORY_SIGNATURE, "Each state is a separate estimate: do not interpolate"]
        write_oem(request.save_history, [segment], comments, is_smooth=False)
    return study


def _predict(request: Request, scenario: Scenario, run: Run) -> Outcome:
    assert request.output
    saved = load_corrector(request.model) if request.model else None
    forces, lead_ns = (
        (saved[1], saved[0].lead_ns) if saved else (scenario.assumed, scenario.lead_ns)
    )
    if forces.atmosphere not in FORESEEABLE:
        cause = f"assumes {forces.atmosphere}, whose space weather a real prediction cannot know"
        raise InputError(cause, request.model or request.config)
    history, newest = read_history(request.history)
    predictor = Predictor(history, forces, lead_ns)
    if not predictor.is_drag_fitted:
        warn("the states span too little to fit drag to, so its coefficient is taken as 2.2")

    corrector: Corrector | str
    if saved:
        corrector = saved[0]
        if history.time_ns[-1] < corrector.known_ns:
            until = format_time(corrector.known_ns)
            warn(f"has learned up to {until}, after the newest state", request.model)
    else:
        training = predictor.learn(Trainer(lead_ns, scenario.search, request.seed, run))
        if isinstance(training, str) and request.save_model:
            raise InputError(f"cannot be written, as {training}", request.save_model)
        corrector = training if isinstance(training, str) else training.corrector
    test = None if isinstance(corrector, str) else predictor.test(corrector)
    prediction = predictor.predict(corrector, test, round(request.step_s * SECOND_NS))

    state = from_inertial(newest.frame, prediction.time_ns, prediction.state)
    comments = [
        PREDICTION_SIGNATURE,
        f"Gravity to degree {forces.gravity_degree}, atmosphere {forces.atmosphere}",
        f"No correction: {prediction.refusal}"
        if prediction.refusal
        else "With a learned correction",
    ]
    segment = replace(newest, time_ns=prediction.time_ns, state=state)
    write_oem(request.output, [segment], comments, is_smooth=True)
    if request.save_model and not isinstance(corrector, str):
        save_corrector(request.save_model, corrector, forces)
    has_trained = not (saved or isinstance(corrector, str))
    return Outcome(request.output, history, prediction, test, has_trained)
