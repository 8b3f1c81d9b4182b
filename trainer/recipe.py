"""Every tuning number of the learning chain."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Recipe:
    """How a network is ranked, scaled, trained and quantised.

    A spread is a standard deviation that outliers do not inflate: see `scaling.robust_spread`.
    Orbit errors last about one revolution, so the worth of a data set is counted in revolutions.
    """

    frame: Literal["orbit", "earth-fixed"] = "orbit"
    """In the orbit's frame, one network gives an offset, a gain and a sigma for each axis (model
    format 2). In the Earth-fixed frame, each axis has a network that gives its error (format 1)."""
    seed: int = 0
    min_training_samples: int = 200
    min_validation_samples: int = 20

    ranking_trees: int = 60
    ranking_depth: int = 4
    ranking_learning_rate: float = 0.15
    ranking_bins: int = 32
    ranking_max_samples: int = 50_000
    input_count: int = 10
    """The features that are read: in all, or in the Earth-fixed frame by each axis."""
    excluded_features: tuple[str, ...] = ()
    """These are never read."""

    clip_spreads: float = 4.0
    """Where the inputs are clipped, so that the network never extrapolates far."""
    guard_margin_spans: float = 5.0
    """How far beyond its training range a feature may go, in widths of that range."""

    learns_offsets: bool = True
    """Offsets belong to one satellite, so a model for all of them has only gains and sigmas."""
    slope_revolutions: tuple[float, float] = (50.0, 16.0)
    """With so many revolutions, the linear path takes half of a weak least-squares slope. The pair
    is by Prior: the filter leaves less to find, since it estimates the antenna's offset itself."""
    constant_revolutions: tuple[float, float] = (40.0, 0.3)
    """The same for a constant offset."""
    systematic_m: float = 0.2
    """A satellite's own errors seldom exceed this. Both numbers grow where the sigmas do."""
    sigma_revolutions: tuple[float, float] = (10.0, 200.0)
    """The same for the logarithm of a constant factor on the sigmas: to raise, and to lower them.
    A quiet day says little of the next."""

    hidden_widths: tuple[int, ...] = (10, 5)
    """The ReLU layers: in the Earth-fixed frame, those of each axis."""
    optimiser: Literal["adam", "rmsprop"] = "adam"
    outlier_spreads: float = 4.0
    """Beyond this length, a residual gains no more influence."""
    sigma_weight: float = 3.0
    """Of the sigmas' pinball loss, beside the position's squared error."""
    burn_sigma_weight: float = 9.0
    """The same for the samples that follow a known burn."""
    least_log_factor: float = -1.0
    """A smaller logarithm of a sigma's factor is penalised."""
    penalty_revolutions: float = 2.0
    """The weight of the ReLU layers' squared weights. It fades as the data grow."""
    learning_rate: float = 0.01
    final_rate_share: float = 0.05
    """What is left of the learning rate at the last epoch. It falls along a Gaussian curve."""
    batches_per_epoch: int = 32
    max_batch_size: int = 3200
    max_epochs: int = 60
    max_samples_seen: float = 8e6
    """Ends training at the epoch that passes it: a large set has converged in a few epochs."""
    monitored_max_samples: int = 20_000
    keep_last_epoch: bool = False
    """Run every epoch and keep the last, whatever validation says."""
    patience_epochs: int = 15
    min_gain_sigmas: float = 2.0
    """The ReLU layers are dropped unless they cut the validation loss by so many standard errors.

    A few hours of validation hold few independent errors, so even a large gain may be luck.
    """

    activation_headroom: float = 2.0
    """The int16 range of a layer, in multiples of its largest value in calibration."""
    calibration_max_samples: int = 100_000


def halving_widths(depth: int, width: int) -> tuple[int, ...]:
    """Each layer is half as wide as the one before, but at least 2 (Zhang et al., section IV)."""
    return tuple(max(width >> layer, 2) for layer in range(depth))


DEFAULT_RECIPE = Recipe()
RECIPES = {
    "default": DEFAULT_RECIPE,
    # The paper gives no learning rate: this is the one that Keras gives RMSProp.
    "paper": Recipe(
        frame="earth-fixed",
        ranking_bins=256,
        input_count=12,
        hidden_widths=halving_widths(2, 10),
        optimiser="rmsprop",
        penalty_revolutions=0.0,
        learning_rate=0.001,
        final_rate_share=1.0,
        batches_per_epoch=1,
        max_batch_size=3200,
        max_epochs=10,
        max_samples_seen=float("inf"),
        keep_last_epoch=True,
        activation_headroom=8.0,
    ),
}
