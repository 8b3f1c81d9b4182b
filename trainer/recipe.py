"""Every tuning number of the learning chain."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Recipe:
    """How a network is ranked, scaled, trained and quantised.

    A spread is a standard deviation that outliers do not inflate: see `scaling.robust_spread`.
    """

    seed: int = 0
    min_training_samples: int = 200
    min_validation_samples: int = 20

    ranking_trees: int = 60
    ranking_depth: int = 4
    ranking_learning_rate: float = 0.15
    ranking_max_samples: int = 50_000
    features_per_axis: int = 12
    excluded_features: tuple[str, ...] = ()
    """The ReLU layers never read these."""

    clip_spreads: float = 4.0
    """Where the inputs of the ReLU layers are clipped, so that they never extrapolate far."""
    linear_clip_spreads: float = 128.0
    """Where the linear path saturates. dX, dY and dZ have heavy tails, and matter most there."""
    guard_margin_spans: float = 5.0
    """How far beyond its training range a feature may go, in widths of that range."""
    unguarded_features: tuple[str, ...] = ("Epo", "Clk", "dClk")
    """Time moves on and receiver clocks drift and jump, with no harm to the position."""

    hidden_widths: tuple[int, ...] = (10, 5)
    """The ReLU layers of each axis."""
    linear_path: bool = True
    """Whether a matrix from dX, dY and dZ is trained beside them."""
    loss: Literal["huber", "mse"] = "huber"
    optimiser: Literal["adam", "rmsprop"] = "adam"
    outlier_spreads: float = 4.0
    """Beyond this length, a residual or an offset from the prior gains no more influence."""
    linear_fit_iterations: int = 10
    penalty_samples: float = 10.0
    """The weight of the ReLU layers' squared parameters, in independent samples.

    It holds the layers back on one day's correlated errors, and fades as the data grow.
    """
    learning_rate: float = 0.01
    final_rate_share: float = 1.0
    """What is left of the learning rate at the last epoch. It falls along a Gaussian curve."""
    batches_per_epoch: int = 32
    max_batch_size: int = 3200
    max_epochs: int = 80
    max_samples_seen: float = 8e6
    """Ends training at the epoch that passes it: a large set has converged in a few epochs."""
    monitored_max_samples: int = 20_000
    keep_last_epoch: bool = False
    """Run every epoch and keep the last, whatever validation says."""
    patience_epochs: int = 12
    min_gain_sigmas: float = 2.0
    """The linear start is kept unless validation loss falls by so many of its standard errors.

    A few hours of validation hold few independent errors, so even a large gain may be luck.
    """

    activation_headroom: float = 8.0
    """The int16 range of a hidden layer, in multiples of its largest value in calibration."""
    calibration_max_samples: int = 100_000


def halving_widths(depth: int, width: int) -> tuple[int, ...]:
    """Each layer is half as wide as the one before, but at least 2 (Zhang et al., section IV)."""
    return tuple(max(width >> layer, 2) for layer in range(depth))


DEFAULT_RECIPE = Recipe()
RECIPES = {
    "default": DEFAULT_RECIPE,
    # The paper gives no learning rate: this is the one that Keras gives RMSProp.
    "paper": Recipe(
        features_per_axis=12,
        hidden_widths=halving_widths(2, 10),
        linear_path=False,
        loss="mse",
        optimiser="rmsprop",
        penalty_samples=0.0,
        learning_rate=0.001,
        batches_per_epoch=1,
        max_batch_size=3200,
        max_epochs=10,
        max_samples_seen=float("inf"),
        keep_last_epoch=True,
    ),
}
