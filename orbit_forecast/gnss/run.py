"""The steps of `rtpod forecast gnss`: read, learn or load, test, correct and write."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from gnss_io.atomic import write_atomically
from gnss_io.errors import InputError, locate, warn
from gnss_io.gps_time import format_time
from orbit_forecast.gnss.candidates import (
    MODELS,
    NETWORKS,
    QUICK_MODELS,
    RANDOMISED_MODELS,
    model_names,
)
from orbit_forecast.gnss.corrector import SystemCorrector
from orbit_forecast.gnss.improve import Improvement, improve
from orbit_forecast.gnss.ionosphere import read_series
from orbit_forecast.gnss.learning import Constellation, Plan, learn, reuse
from orbit_forecast.gnss.products import SYSTEMS, Products, read_products
from orbit_forecast.gnss.samples import FINAL, REAL_TIME, Features, Sampler, features_for
from orbit_forecast.gnss.sp3_text import improved_text
from orbit_forecast.gnss.stored import load_correctors, save_correctors
from orbit_forecast.messages import Track, untracked


@dataclass(frozen=True, kw_only=True)
class Request:
    files: Sequence[Path]
    output: Path
    models: Sequence[str] = ()
    use: str | None = None
    full_size: bool = False
    solar: Sequence[str] = ()
    ionosphere: Path | None = None
    form: str | None = None
    model: Path | None = None
    save_model: Path | None = None
    seed: int = 0


@dataclass(frozen=True, eq=False)
class Outcome:
    request: Request
    products: Products
    features: Features
    manoeuvres: int
    """Samples left out for a manoeuvre in the predicted day."""
    constellations: Mapping[str, Constellation]
    """By the system's letter."""
    in_use: Mapping[str, SystemCorrector]
    """What corrected the newest file, after any veto by the test."""
    improvement: Improvement

    @property
    def depends_on_seed(self) -> bool:
        names = {name for one in self.constellations.values() for name in one.corrector.rest.models}
        return self.request.model is None and bool(names & {*RANDOMISED_MODELS})


def forecast_gnss(request: Request, track: Track = untracked) -> Outcome:
    _check(request)
    saved = load_correctors(request.model) if request.model else None
    ionosphere = read_series(request.ionosphere) if request.ionosphere else None
    products = read_products(request.files)
    solar = [*request.solar, *["ionosphere"] * bool(ionosphere)]
    features = saved[0] if saved else features_for(products, request.form or REAL_TIME, solar)
    _warn_of_unused(request, products, features)
    sampler = Sampler(products, features, ionosphere)
    cases, manoeuvres = sampler.cases()

    newest = products.ultra_rapids[-1]
    asked = [*request.models, *filter(None, [request.use])] or QUICK_MODELS
    plan = Plan(
        models=model_names(asked), use=request.use, seed=request.seed, full_size=request.full_size
    )
    constellations = {}
    for system in sorted({name[0] for name in newest.satellites}):
        own = cases[cases.label.astype("U1") == system]
        if saved:
            learned = _saved_for(request, saved[1].get(system, SystemCorrector()), newest.issue_ns)
            constellations[system] = reuse(learned, sampler, own, system)
        else:
            constellations[system] = learn(sampler, own, system, plan, track)
    correctors = {
        system: one.approved().using(request.use) for system, one in constellations.items()
    }
    has_learned = any(corrector.rest.models for corrector in correctors.values())
    if request.save_model and request.save_model.is_file() and not has_learned:
        cause = "would be overwritten by an empty model: there is too little history to learn from"
        raise InputError(cause, request.save_model)
    improvement = improve(products, sampler, correctors)

    comments = _comments(features, correctors, improvement)
    write_atomically(request.output, improved_text(*products.newest, improvement.shift_m, comments))
    if request.save_model:
        save_correctors(request.save_model, features, correctors)
    return Outcome(request, products, features, manoeuvres, constellations, correctors, improvement)


def _saved_for(request: Request, saved: SystemCorrector, issue_ns: int) -> SystemCorrector:
    models = saved.rest.models
    if request.use and models and request.use not in models:
        raise InputError(f"holds {', '.join(models)}, but not {request.use}", request.model)
    if models and issue_ns < saved.until_ns:
        cause = f"has learned up to {format_time(saved.until_ns)}, so it knows this file's future"
        warn(cause, request.model)
    return saved.using(request.use)


def _comments(
    features: Features, correctors: Mapping[str, SystemCorrector], improvement: Improvement
) -> list[str]:
    if not improvement.corrected:
        return ["No correction: every value is the original's"]
    count = len(improvement.corrected)
    comments = [f"Predicted positions of {count} satellites are changed, with"]
    for system, (rest, rotation) in correctors.items():
        comments.append(f"{SYSTEMS[system]}: {' '.join(rest.chosen)}")
        if rotation:
            comments.append(f"{SYSTEMS[system]} rotation: {' '.join(rotation.chosen)}")
    return comments + ["FOR STUDY ONLY: made with later, final orbits"] * (features.form == FINAL)


def _check(request: Request) -> None:
    model_names(request.models)
    if request.use and request.use not in MODELS:
        raise InputError(f"the model {request.use!r} is not one of {', '.join(MODELS)}")
    Features(request.form or REAL_TIME, solar=tuple(request.solar))
    if request.output.suffix.lower() != ".sp3":
        raise InputError("is written as plain SP3, so its name must end in .sp3", request.output)


def _warn_of_unused(request: Request, products: Products, features: Features) -> None:
    causes = []
    if products.finals and features.form == REAL_TIME:
        count = len(products.finals)
        causes.append(f"only --form final uses the orbit files that hold no prediction ({count})")
    if request.ionosphere and "ionosphere" not in features.solar:
        causes.append(locate("is not used, as the model learned without it", request.ionosphere))
    narrowed = {*model_names(request.models), request.use} & {*NETWORKS} - {"mlp"}
    if request.full_size and not narrowed:
        causes.append("--full-size changes nothing, as no Keras network is among the models")
    for cause in causes:
        warn(cause)
