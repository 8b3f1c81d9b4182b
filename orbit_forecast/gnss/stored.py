"""Correctors in a model file.

Each system has an entry in the facts, and its models under "SYSTEM/NAME/AXIS". Format 2 adds the
entry's "rotation", with models under "SYSTEM/rotation/NAME/AXIS". Where that is absent, as in every
file of format 1, the system's models are of the whole error.
"""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

from orbit_forecast.gnss.corrector import HORIZONS_S, ROTATION, Corrector, SystemCorrector
from orbit_forecast.gnss.products import STEPS
from orbit_forecast.gnss.samples import AXES, Features
from orbit_forecast.metrics import NO_CORRECTION
from orbit_forecast.model_file import Learned, load_learned, refusing_damage, save_learned
from orbit_forecast.models import Model

_METHOD = "gnss"
_ROTATION_AXES = ("x", "y", "z")


def save_correctors(
    path: Path, features: Features, correctors: Mapping[str, SystemCorrector]
) -> None:
    """`correctors` go by the system's letter."""
    systems = {}
    models: dict[str, Model] = {}
    for system, (rest, rotation) in correctors.items():
        systems[system] = _entry(rest)
        models |= _models(rest, system, AXES)
        if rotation:
            systems[system][ROTATION] = _entry(rotation)
            models |= _models(rotation, f"{system}/{ROTATION}", _ROTATION_AXES)
    save_learned(path, Learned(_METHOD, {"features": asdict(features), "systems": systems}, models))


def load_correctors(path: Path) -> tuple[Features, dict[str, SystemCorrector]]:
    learned = load_learned(path, _METHOD)
    with refusing_damage(path):
        facts = learned.facts["features"]
        features = Features(facts["form"], tuple(map(int, facts["lags_s"])), tuple(facts["solar"]))
        correctors = {}
        for system, entry in learned.facts["systems"].items():
            rest, rotation = _corrector(learned, entry, system, AXES, features.channels), None
            if ROTATION in entry:
                folder, channels = f"{system}/{ROTATION}", features.error_channels
                rotation = _corrector(learned, entry[ROTATION], folder, _ROTATION_AXES, channels)
            correctors[system] = SystemCorrector(rest, rotation)
    return features, correctors


def _entry(corrector: Corrector) -> dict[str, Any]:
    return {
        "models": [*corrector.models],
        "chosen": [*corrector.chosen],
        "known_ns": corrector.known_ns,
        "tested_ns": corrector.tested_ns,
    }


def _models(corrector: Corrector, folder: str, axes: Sequence[str]) -> dict[str, Model]:
    return {
        f"{folder}/{name}/{axis}": model
        for name, three in corrector.models.items()
        for axis, model in zip(axes, three, strict=True)
    }


def _corrector(
    learned: Learned, entry: Mapping[str, Any], folder: str, axes: Sequence[str], channels: int
) -> Corrector:
    models = {
        name: [learned.models[f"{folder}/{name}/{axis}"] for axis in axes]
        for name in entry["models"]
    }
    for name, three in models.items():
        shapes = {(one.input_scaler.centre.shape, one.target_scaler.centre.shape) for one in three}
        if shapes != {((STEPS, channels), (STEPS,))}:
            raise ValueError(f"{folder}/{name} does not fit its features")
    chosen = list(entry["chosen"])
    if len(chosen) != len(HORIZONS_S) or not set(chosen) <= {NO_CORRECTION, *models}:
        raise ValueError("its choice does not fit its models")
    tested_ns = None if entry.get("tested_ns") is None else int(entry["tested_ns"])
    return Corrector(models, chosen, int(entry["known_ns"]), tested_ns)
