"""From samples to a trained network: rank, scale, descend, and keep what validation bears out."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import stats

from gnss_io.arrays import Floats, Integers
from trainer.descent import Descent
from trainer.earth_fixed import EarthFixedFit
from trainer.orbit_frame import OrbitFrameFit, Start, rank_orbit_features
from trainer.ranking import Ranking, rank_features
from trainer.recipe import DEFAULT_RECIPE, Recipe
from trainer.samples import Samples, require_usable, revolutions
from trainer.trained import TrainedNetwork

__all__ = ["Progress", "Recipe", "Start", "TrainedNetwork", "train_network"]

_FROM_SCRATCH = Start()
_FEWEST_REVOLUTIONS = 3


class Progress(NamedTuple):
    epoch: int
    max_epochs: int
    training_loss: float
    validation_loss: float


def rank_inputs(train: Samples, recipe: Recipe, start: Start = _FROM_SCRATCH) -> Ranking:
    require_usable(train, recipe.min_training_samples, "training")
    if recipe.frame == "orbit":
        return rank_orbit_features(train, recipe, start)
    return rank_features(train, recipe)


def train_network(
    train: Samples,
    validation: Samples,
    recipe: Recipe = DEFAULT_RECIPE,
    start: Start = _FROM_SCRATCH,
    on_progress: Callable[[Progress], None] | None = None,
    ranking: Ranking | None = None,
) -> TrainedNetwork:
    """The same samples, recipe and start give the same network.

    The validation samples only choose the epoch whose weights are kept. `on_progress` is called
    after each epoch. A `ranking` from `rank_inputs` spares making it again.
    """
    require_usable(train, recipe.min_training_samples, "training")
    require_usable(validation, recipe.min_validation_samples, "validation")
    ranking = ranking or rank_inputs(train, recipe, start)
    fit: OrbitFrameFit | EarthFixedFit = (
        OrbitFrameFit(train, ranking, recipe, start)
        if recipe.frame == "orbit"
        else EarthFixedFit(train, ranking, recipe)
    )
    random = np.random.default_rng(recipe.seed)
    descent = Descent(fit.problem(train, validation, random), recipe)
    first = best_losses = descent.validation_losses()
    training_loss, validation_loss = [descent.training_loss()], [first.mean()]
    best, best_epoch = descent.layers(), 0
    max_epochs = math.ceil(min(recipe.max_epochs, recipe.max_samples_seen / len(train)))
    for epoch in range(1, max_epochs + 1):
        descent.run_epoch(random, recipe.final_rate_share ** ((epoch / max_epochs) ** 2))
        losses = descent.validation_losses()
        training_loss.append(descent.training_loss())
        validation_loss.append(losses.mean())
        if on_progress:
            on_progress(Progress(epoch, max_epochs, training_loss[-1], validation_loss[-1]))
        if recipe.keep_last_epoch or validation_loss[epoch] < validation_loss[best_epoch]:
            best, best_epoch, best_losses = descent.layers(), epoch, losses
        if epoch - best_epoch >= recipe.patience_epochs:
            break
    gains = first - best_losses
    if not (recipe.keep_last_epoch or is_proven(gains, validation.time_ns, recipe.min_gain_sigmas)):
        best_epoch = 0
    return TrainedNetwork(
        network=fit.network(best, best_epoch > 0),
        recipe=recipe,
        ranking=ranking,
        training_loss=np.array(training_loss),
        validation_loss=np.array(validation_loss),
        best_epoch=best_epoch,
    )


def is_proven(gains: Floats, time_ns: Integers, sigmas: float) -> bool:
    """Whether the mean of the samples' gains (N,) is above zero by more than luck.

    It is Student's test on the means of whole revolutions, at the confidence of so many sigmas.
    """
    if sigmas <= 0:
        return bool(gains.mean() > 0)
    number = revolutions(time_ns - time_ns.min())
    counts = np.bincount(number)
    is_whole = counts > counts.max() / 2
    means = np.bincount(number, gains)[is_whole] / counts[is_whole]
    if len(means) < _FEWEST_REVOLUTIONS:
        return False
    limit = stats.t.ppf(stats.norm.cdf(sigmas), len(means) - 1)
    return bool(means.mean() > limit * stats.sem(means) and gains.mean() > 0)
