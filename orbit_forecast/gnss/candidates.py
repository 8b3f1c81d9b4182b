"""The models on offer, and the settings of each that are tried."""

from collections.abc import Sequence
from typing import Any

from gnss_io.errors import InputError

NETWORKS = (
    *("mlp", "deep-network", "cnn", "lstm", "gru"),
    *("bidirectional", "encoder-decoder", "cnn-lstm"),
)
PAPER_MODELS = ("linear", "tree", "forest", "svm", *NETWORKS)
BASELINE = "persistence"
MODELS = (BASELINE, *PAPER_MODELS)
QUICK_MODELS = (BASELINE, "linear", "mlp")
ROTATION_MODELS = (BASELINE, "linear")
"""A file gives one sample of the rotation, which is too few for the others."""
RANDOMISED_MODELS = ("tree", "forest", *NETWORKS)
"""Only these depend on the seed."""
MOST_SAMPLES = {"svm": 1500, "tree": 20_000, "forest": 20_000}
"""These learn from the latest samples only, as their cost grows faster than their data."""

_PAPER_SAMPLES = 144_075
_LEAST_SHARE = 1 / 8
# The mean error of a few days is mostly chance, so a map through zero may do better.
_THROUGH_ZERO = {"intercept": False, "input_scaling": "size", "target_scaling": "size"}
_NOISE_TO_SIGNAL = 3.0  # the prior: a quarter of the rotation's variance can be predicted


def model_names(asked: Sequence[str]) -> list[str]:
    """Checked, with "all" spelt out, and the baseline always first."""
    names = [BASELINE]
    for name in asked:
        if name not in (*MODELS, "all"):
            raise InputError(f"the model {name!r} is not one of {', '.join(MODELS)}, or all")
        names += MODELS if name == "all" else [name]
    return list(dict.fromkeys(names))


def rotation_settings(name: str, axis: int, samples: int, inputs: int) -> dict[str, Any]:
    """The samples are too few to tune on, so the ridge's penalty comes from a prior."""
    if name == BASELINE:
        return settings_to_try(name, axis, samples, False)[0]
    return {"penalty": _NOISE_TO_SIGNAL * inputs / samples, **_THROUGH_ZERO}


def settings_to_try(name: str, axis: int, samples: int, full_size: bool) -> list[dict[str, Any]]:
    """Arguments of `fit_model`, which by default standardises each epoch of each channel."""
    if name == BASELINE:
        return [{"channel": axis, "input_scaling": "none", "target_scaling": "none"}]
    if name == "linear":
        penalties = (1e-3, 0.1, 1.0, 10.0, 100.0)
        return [
            {"penalty": penalty, **more} for penalty in penalties for more in ({}, _THROUGH_ZERO)
        ]
    if name == "tree":
        return [{"min_samples_leaf": leaf} for leaf in (18, 60)]
    if name == "forest":
        return [{}]
    if name == "svm":
        return [{"epsilon": 0.12}]
    if name == "mlp":
        return [{"widths": [23, 16, 9], "activation": "relu", "epochs": 68, "batch": 64}]
    # Weights go with the square of the width, so this keeps the paper's samples for each weight.
    share = 1.0 if full_size else min(max((samples / _PAPER_SAMPLES) ** 0.5, _LEAST_SHARE), 1.0)
    if samples * 10 > _PAPER_SAMPLES:
        return [{"share": share}]
    # The paper's batch would make a whole epoch of one step.
    return [{"share": share, "batch": 64, "learning_rate": 3e-3, "epochs": 40, "patience": 5}]
