"""Which features tell most about the errors (Zhang et al. 2024, section III-B)."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from gnss_io.arrays import Float32s, Floats, Integers
from recursive_ls.feature_names import FEATURE_NAMES
from trainer.recipe import RECIPES, Recipe
from trainer.samples import Samples, require_usable, thin
from trainer.scaling import robust_spread

_PAPER = RECIPES["paper"]


@dataclass(frozen=True, eq=False)
class Ranking:
    importance: Floats
    """(T, K) each feature's share of the loss that the trees of each of T targets remove."""
    best_first: Integers
    """(T, allowed features) columns."""

    def best_in_turn(self, count: int) -> Integers:
        """Each target's best feature, then each one's second, and so on, with no repeats."""
        return np.array([*dict.fromkeys(self.best_first.T.ravel().tolist())][:count], np.int64)


def rank_features(train: Samples, recipe: Recipe = _PAPER) -> Ranking:
    """The 23 Earth-fixed features, for the error on each Earth-fixed axis."""
    require_usable(train, recipe.min_training_samples, "training")
    thinned = thin(train, recipe.ranking_max_samples)
    return rank(thinned.features, FEATURE_NAMES, thinned.error_m, recipe)


def rank(
    features: Floats | Float32s,
    names: Sequence[str],
    targets: Floats,
    recipe: Recipe,
    weights: Floats | None = None,
) -> Ranking:
    """By XGBoost's total gain, for each column of `targets` (N, T). Give it training data only."""
    columns = np.flatnonzero(np.isin(names, recipe.excluded_features, invert=True))
    allowed, importance = (
        features[:, columns].astype(float),
        np.zeros((targets.shape[1], len(names))),
    )
    importance[:, columns] = [gain_shares(allowed, one, recipe, weights) for one in targets.T]
    return Ranking(importance, columns[np.argsort(-importance[:, columns], axis=1, kind="stable")])


def gain_shares(
    features: Floats, error_m: Floats, recipe: Recipe = _PAPER, weights: Floats | None = None
) -> Floats:
    """(K,) the share of each of any features (N, K) in what trees explain of one error (N,)."""
    import xgboost

    # Unclipped, a few start-up epochs would hand the ranking to whatever singles them out.
    error = (error_m - np.median(error_m)) / robust_spread(error_m)
    error = np.clip(error, -recipe.outlier_spreads, recipe.outlier_spreads)
    settings = {
        "max_depth": recipe.ranking_depth,
        "learning_rate": recipe.ranking_learning_rate,
        "max_bin": recipe.ranking_bins,
        "seed": recipe.seed,
        # The order of the sums, and so the result, then does not depend on the machine's cores.
        "nthread": 1,
    }
    table = xgboost.DMatrix(features, error, weight=weights, nthread=1)
    gains = xgboost.train(settings, table, recipe.ranking_trees).get_score(
        importance_type="total_gain"
    )
    importance = np.array([gains.get(f"f{column}", 0.0) for column in range(features.shape[1])])
    return importance / importance.sum() if gains else importance
