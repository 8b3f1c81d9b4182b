"""Days with a reference orbit in, a model file out."""

import datetime
import logging
import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from export.model_export import export_model
from firmware_py.model import parse_model
from gnss_io.atomic import write_atomically
from gnss_io.errors import InputError, InputWarning
from gnss_io.extras import require_extra
from gnss_io.inputs import PathLike, Paths, as_paths
from gnss_io.playback.configuration import Configuration, StreamOptions
from recursive_ls.feature_names import FEATURE_NAMES, ORBIT_FEATURE_NAMES
from rtpod._models import shipped_path, shipped_start
from rtpod._outputs import MODEL, check_output
from rtpod._progress import bar
from rtpod._samples import collect_features, collect_samples
from trainer.baselines import (
    fit_baselines,
    quantisation_cost,
    score_beside_baselines,
    score_sigmas,
)
from trainer.coverage import with_coverage
from trainer.metrics import Accuracy
from trainer.recipe import RECIPES, Recipe, halving_widths
from trainer.samples import Samples, require_usable, split_missions
from trainer.search import DEPTHS, WIDTHS, best_architecture, search_architectures
from trainer.trained import TrainedNetwork, dequantise
from trainer.training import Start, train_network

_LARGEST_LOSS = 0.05
"""A few hours of validation differ by less than this through luck."""
_STARTS = "auto", "shipped", "scratch"
_log = logging.getLogger("rtpod")


@dataclass(frozen=True, kw_only=True)
class Training:
    """What `train` made, and how good it is beside simpler methods."""

    model_bytes: int
    """The size of the model file."""
    samples: Mapping[str, int]
    """How many epochs went to "training", "validation" and "test", in that order of time."""
    features: Mapping[str, tuple[str, ...]]
    """For the error in "x", "y" and "z", the features that training chose, best first. With the
    default recipe they are in the orbit's frame, and the three lists are the same."""
    left_out: tuple[str, ...]
    """The features that the training epochs cover badly, or that change too slowly in them."""
    hidden_widths: tuple[int, ...]
    """The units in each ReLU layer that was trained. The paper's recipe has them for each axis."""
    is_linear: bool
    """Whether those layers gained nothing significant on validation, and so were dropped."""
    quantisation_cost: float
    """The share by which rounding the network raises the corrected 3D RMS on validation."""
    validation: Mapping[str, Accuracy]
    """The accuracy of "kinematic"; of the baselines "prior", "linear_map", "gain_offset" and
    "orbit_map"; of the "shipped" model if training started from it; and of "network", which is the
    file as the runtime applies it."""
    test: Mapping[str, Accuracy]
    """The same on the last fifth of the epochs, which took no part in any choice."""
    started_from: str = "scratch"
    """It is "shipped" if the model holds the shipped one, and otherwise "scratch"."""
    sigmas: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    """On the corrected test epochs: the sigmas of the "engine", the same times a constant that was
    fitted in training ("engine_scaled"), and those of the "network" if it gives any. Each has the
    shares of "radial", "along_track" and "cross_track" errors within 1.96 sigmas, and that bound's
    "pinball_m" loss."""


def train(
    days: Paths,
    output: PathLike,
    *,
    mission: PathLike | Sequence[PathLike],
    ephemeris: str,
    systems: str | None = None,
    prior: str = "orbit",
    step_s: float = 30.0,
    seed: int = 0,
    recipe: str = "default",
    search: bool = False,
    force: bool = False,
    target: Paths = (),
    target_mission: PathLike | None = None,
    start_from: str = "auto",
    date: str | datetime.date | None = None,
    ssr_reference: str = "apc",
) -> Training:
    """Solve each day, learn the error of its kinematic orbit, and write a model.

    The epochs are split by time: the first 70 % train, the next 10 % validate, and the last 20 %
    test. It needs the `train` extra.

    Args:
        days: Folders, each with one day's inputs for `solve` and its reference orbit. Files that
            are named beside them, such as one ANTEX file, serve every day. Files alone make one
            day.
        output: The .tflite file to write.
        mission: A preset's name or a mission file, or a list of them. With several, each day takes
            the mission whose `sp3_id` is that of its reference orbit.
        ephemeris: "broadcast" or "precise", as for `solve`.
        systems: "G", "E" or "GE", as for `solve`. None takes each mission's.
        prior: "orbit" or "code", as for `solve`. The model serves only this prior.
        step_s: The time between solutions in seconds. The model serves only this step.
        seed: The seed of the random numbers. On one machine, the same seed gives the same file.
        recipe: "default" works in the orbit's frame and gives sigmas too. "paper" is the method of
            Zhang et al. (2024).
        search: Whether to try several depths and widths, and keep the best on validation.
        force: Whether to write a model that is worse than the kinematic orbit on validation.
        target: One day's inputs from the satellite that will use the model. Features that the
            training epochs cover badly for it are left out.
        target_mission: The target's mission. None is the first of `mission`.
        start_from: "shipped" keeps the shipped model inside the new one, and learns what it leaves.
            "scratch" does not. "auto" is "shipped" wherever a shipped model fits the run.
        date: The date of a recording that carries no full date, as for `solve`. None takes each
            day's from its reference orbit.
        ssr_reference: "apc" or "com", as for `solve`.

    Returns:
        The model's size and inputs, and its accuracy beside the baselines.

    Raises:
        InputError: An argument is invalid, a day cannot be solved or has no reference orbit, there
            are too few epochs, or the model is worse than the kinematic orbit without `force`.
    """
    require_training_tools()
    chosen, stream = _named_recipe(recipe, seed), StreamOptions.parse(date, ssr_reference)
    days, target = as_paths(days), as_paths(target)
    missions = [mission] if isinstance(mission, str | os.PathLike) else [*dict.fromkeys(mission)]
    if not missions:
        raise InputError("no mission is given: name the satellite of the days")
    if target_mission and not target:
        raise InputError("a target mission needs a target: give a day of its inputs with --target")
    check_output(Path(output), MODEL, *days, *target, *missions, target_mission)
    *configurations, its_own = (
        Configuration.parse(one, ephemeris, systems, prior, step_s)
        for one in (*missions, target_mission or missions[0])
    )
    start = choose_start(start_from, chosen, configurations[0])
    if start.network:
        _log.info("Starting from the shipped model %s.", shipped_path(its_own.ephemeris).name)
    covered = _target_features(target, its_own, stream) if target else None
    training, validation, test = split_missions(collect_samples(days, configurations, stream))

    require_usable(training, chosen.min_training_samples, "training")
    require_usable(validation, chosen.min_validation_samples, "validation")
    chosen = with_coverage(chosen, training, covered or validation)
    if search:
        with bar("Searching depths and widths"):
            found = search_architectures(training, validation, chosen, start, DEPTHS, WIDTHS)
        best = best_architecture(found)
        chosen = replace(chosen, hidden_widths=halving_widths(best.depth, best.width))
    with bar("Ranking features and training") as advance:
        trained = train_network(
            training, validation, chosen, start, lambda done: advance(done.epoch, done.max_epochs)
        )
    data = export_model(
        trained, training, ephemeris=its_own.ephemeris, prior=its_own.prior, step_ns=its_own.step_ns
    )
    network = parse_model(data)
    networks = {"network": network}
    if start.network and (shipped := shipped_start(its_own)):
        networks = {"shipped": shipped} | networks
    baselines = fit_baselines(training, validation, network)
    result = Training(
        model_bytes=len(data),
        samples={"training": len(training), "validation": len(validation), "test": len(test)},
        features=chosen_features(trained),
        left_out=chosen.excluded_features,
        hidden_widths=chosen.hidden_widths,
        is_linear=trained.best_epoch == 0,
        quantisation_cost=quantisation_cost(trained.network, network, validation),
        validation=score_beside_baselines(validation, baselines, networks),
        test=score_beside_baselines(test, baselines, networks),
        started_from="shipped" if start.network else "scratch",
        sigmas=score_sigmas(test, baselines.sigma_factor, network),
    )
    if not force:
        _require_gain(result.validation)
    _warn_of_loss(result.validation)
    write_atomically(Path(output), data)
    return result


def choose_start(start_from: str, recipe: Recipe, configuration: Configuration) -> Start:
    if start_from not in _STARTS:
        raise InputError(f"the start must be auto, shipped or scratch, not {start_from!r}")
    is_wanted = start_from != "scratch" and recipe.frame == "orbit"
    network = shipped_start(configuration) if is_wanted else None
    if network is None and start_from == "shipped":
        raise InputError(
            "the shipped models serve the default recipe, the orbit prior and steps of up to 30 s. "
            "Give --start-from scratch."
        )
    return Start(configuration.prior, None if network is None else dequantise(network))


def chosen_features(trained: TrainedNetwork) -> dict[str, tuple[str, ...]]:
    """By Earth-fixed axis."""
    count, ranking = trained.recipe.input_count, trained.ranking
    if trained.recipe.frame == "orbit":
        names = tuple(ORBIT_FEATURE_NAMES[column] for column in ranking.best_in_turn(count))
        return dict.fromkeys("xyz", names)
    return {
        axis: tuple(FEATURE_NAMES[column] for column in columns[:count])
        for axis, columns in zip("xyz", ranking.best_first, strict=True)
    }


def _require_gain(validation: Mapping[str, Accuracy]) -> None:
    before_m, after_m = validation["kinematic"].rms_3d_m, validation["network"].rms_3d_m
    if after_m > before_m:
        raise InputError(
            f"the network loses to the kinematic position on validation, with {after_m:.4f} m 3D "
            f"RMS against {before_m:.4f} m, so no model is written. Add days, or give --force."
        )


def _warn_of_loss(validation: Mapping[str, Accuracy]) -> None:
    if "shipped" in validation:
        loss = validation["network"].rms_3d_m / validation["shipped"].rms_3d_m - 1
        if loss > _LARGEST_LOSS:
            cause = f"on validation the model is {loss:.0%} worse than the shipped one. Add days."
            warnings.warn(cause, InputWarning, stacklevel=3)


def require_training_tools() -> None:
    require_extra("train", "training", "tensorflow", "xgboost")


def _named_recipe(name: str, seed: int) -> Recipe:
    if name not in RECIPES:
        raise InputError(f"the recipe must be {' or '.join(RECIPES)}, not {name!r}")
    if not 0 <= seed < 2**31:
        raise InputError(f"the seed must be from 0 to {2**31 - 1}, not {seed}")
    return replace(RECIPES[name], seed=seed)


def _target_features(target: Paths, configuration: Configuration, stream: StreamOptions) -> Samples:
    try:
        with bar("Solving the target day"):
            return collect_features(target, configuration, stream)
    except InputError as error:
        raise InputError(f"in the target day: {error}") from error
