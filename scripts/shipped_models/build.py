"""Building the shipped models from simulated days: `make models`."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np

from export.model_export import export_model
from firmware_py.model import parse_model
from gnss_io.atomic import write_atomically
from gnss_io.errors import InputError
from recursive_ls.choices import EphemerisKind, Prior, Signals
from recursive_ls.feature_names import ORBIT_FEATURE_NAMES
from recursive_ls.measurements.satellites_in_view import Quality
from rtpod._models import SHIPPED_FOLDER, SHIPPED_STEP_NS, shipped_path
from scripts.shipped_models.days import TEST_DAYS, TRAINING_DAYS, VALIDATION_DAYS
from scripts.shipped_models.runs import Run, burn_runs, solve_days
from scripts.shipped_models.scores import Fitted, burn_table, run_table
from trainer.baselines import fit_baselines, quantisation_cost
from trainer.recipe import DEFAULT_RECIPE, Recipe
from trainer.samples import Samples, join
from trainer.training import train_network

BASELINES = SHIPPED_FOLDER / "baselines.json"
"""The linear maps and the constant factors on the sigmas that were fitted to the same days."""

# Time, place, the Sun, the receiver's clock and its channels tell of one satellite or one day.
_GENERAL_FEATURES = (
    "Sig0", "Signals", "Products", "LCMean", "SigRatio", "Dist", "DistMean", "DistRise",
    "DistChange", "Burn", "BurnMean", "BurnUsual", "BurnAlong", "Innov", "ForceNoise", "Recent",
)  # fmt: skip
RECIPE = replace(
    DEFAULT_RECIPE,
    excluded_features=tuple(name for name in ORBIT_FEATURE_NAMES if name not in _GENERAL_FEATURES),
    input_count=16,
    learns_offsets=False,
    hidden_widths=(16, 8),
    clip_spreads=6.0,
    outlier_spreads=20.0,  # a burn's errors are no outliers
    # The filter's sigmas allow for errors that the real day shows and the simulator lacks.
    least_log_factor=-0.1,
    penalty_revolutions=4.0,
    max_batch_size=1024,
    max_samples_seen=24e6,
    min_gain_sigmas=0.0,  # the gain lies in rare events, which the test days judge
)
_BURN_WEIGHT, _BURN_WEIGHT_RANGE = 10.0, (0.1, 3.0)
_DETECTED_WEIGHT = 10.0
"""It is so many times more once the filter has detected the burn. That costs calm hours nothing."""
_LEVELS = "Sig0", "LCMean", "SigRatio", "DistMean", "BurnUsual", "Innov"
_LEVEL_NOISE = 0.25
"""Real receivers and products differ from simulated ones in these logarithms, so training must not
rest on their exact values."""


def build_models(days: Path, without_rule: bool = False) -> str:
    """Write both models, or neither, and return their tables. Days found in `days` are reused.

    `without_rule` writes nothing, and scores models that also correct an unsettled prior.
    """
    parts = [solve_days(days, numbers) for numbers in (TRAINING_DAYS, VALIDATION_DAYS, TEST_DAYS)]
    built = {kind: build_model(kind, parts, RECIPE, without_rule) for kind in EphemerisKind}
    if not without_rule:
        for kind, (data, _, _) in built.items():
            write_atomically(shipped_path(kind), data)
        fitted = {kind.name.lower(): one._asdict() for kind, (_, one, _) in built.items()}
        write_atomically(BASELINES, f"{json.dumps(fitted)}\n".encode())
    burns = burn_runs(days / "burns")
    return "\n\n".join(
        f"{text}\nSIMULATED days with burns alone\n"
        + burn_table([run for run in burns if run.ephemeris == kind], parse_model(data))
        for kind, (data, _, text) in built.items()
    )


def build_model(
    kind: EphemerisKind, parts: list[list[Run]], recipe: Recipe, without_rule: bool = False
) -> tuple[bytes, Fitted, str]:
    """The model file, its baselines and their tables, from training, validation and test runs."""
    if without_rule:
        parts = [[_always_corrected(run) for run in runs] for runs in parts]
    *learnt, tested = ([run for run in runs if run.ephemeris == kind] for runs in parts)
    training, validation = (join([_weighted(run) for run in runs]) for runs in learnt)
    columns = [ORBIT_FEATURE_NAMES.index(name) for name in _LEVELS]
    noise = np.random.default_rng(recipe.seed).normal(
        0, _LEVEL_NOISE, (len(training), len(columns))
    )
    training.orbit["values"][:, columns] += noise
    trained = train_network(training, validation, recipe)
    if not trained.best_epoch:
        raise InputError(f"the ReLU layers of the {kind.name.lower()} model gain nothing")
    data = export_model(
        trained, training, ephemeris=kind, prior=Prior.ORBIT, step_ns=SHIPPED_STEP_NS
    )
    network = parse_model(data)
    baselines = fit_baselines(training, validation, network)
    fitted = Fitted(baselines.linear_map.round(6).tolist(), round(baselines.sigma_factor, 4))
    inputs = " ".join(ORBIT_FEATURE_NAMES[column] for column in trained.network.inputs["feature"])
    text = (
        f"{shipped_path(kind).name}: {len(data)} bytes, from {len(training):,} epochs; "
        f"quantisation {quantisation_cost(trained.network, network, validation):+.2%}; "
        f"constant on the filter's sigmas {fitted.sigma_factor:.2f}\nInputs: {inputs}\n"
        f"SIMULATED test days\n{run_table(tested, network, fitted)}\n{burn_table(tested, network)}"
    )
    return data, fitted, text


def _weighted(run: Run) -> Samples:
    """The settled steps, 30 s apart. After a burn the weight is against that half hour's error."""
    samples, weight = run.samples, np.zeros(len(run.samples))
    for rows in run.after_burns():
        share = np.mean(samples.orbit["sigma_m"][rows] ** 2, axis=1) / np.mean(
            samples.error_m[rows] ** 2
        )
        weight[rows] = _BURN_WEIGHT * share.clip(*_BURN_WEIGHT_RANGE)
    weight *= 1 + _DETECTED_WEIGHT * samples.orbit["values"][:, ORBIT_FEATURE_NAMES.index("Recent")]
    # Two cases look like a burn, are far more common, and spoil the kinematic position instead: a
    # loss of corrections, and a faulty broadcast ephemeris where there are no carrier phases.
    products, signals = (
        samples.orbit["values"][:, ORBIT_FEATURE_NAMES.index(name)]
        for name in ("Products", "Signals")
    )
    if run.ephemeris == EphemerisKind.PRECISE:
        weight[products == Quality.BROADCAST] = 0.0
    else:
        weight[signals >= Signals.DUAL_PSEUDORANGE] = 0.0
    _, first = np.unique(samples.time_ns // SHIPPED_STEP_NS, return_index=True)
    return replace(samples, burn_weight=weight)[first[run.settled[first]]]


def _always_corrected(run: Run) -> Run:
    """Where the filter runs unsettled, the sigma's factor is on the kinematic sigma instead."""
    orbit = run.samples.orbit.copy()
    ratio, distance = (ORBIT_FEATURE_NAMES.index(name) for name in ("SigRatio", "Dist"))
    orbit["sigma_m"][~run.settled] = run.kinematic_sigma_m[~run.settled]
    orbit["values"][~run.settled, ratio] = 0.0
    runs = orbit["values"][:, distance] > 0
    return replace(run, samples=replace(run.samples, turned=orbit), settled=runs)
