"""What is learnt from a case's training and validation steps. No test step comes here."""

import time
from dataclasses import replace
from typing import Any

from export.model_export import export_model
from firmware_py.model import parse_model
from gnss_io.arrays import Table
from gnss_io.playback.configuration import Configuration
from recursive_ls.choices import Prior
from recursive_ls.feature_names import FEATURE_NAMES
from rtpod._study.methods import Models
from rtpod._study.split import samples_of
from rtpod._train import choose_start, chosen_features
from trainer.baselines import fit_baselines
from trainer.coverage import with_coverage
from trainer.ranking import rank_features
from trainer.recipe import RECIPES, Recipe
from trainer.samples import require_usable
from trainer.tensorflow_import import import_tensorflow
from trainer.training import train_network


def fit_models(
    training: Table, validation: Table, configuration: Configuration, recipe: Recipe
) -> tuple[Models, dict[str, Any]]:
    """The models, and by prior the statistics of each network's training."""
    import_tensorflow()  # before the clock starts
    files, statistics = {}, {}
    for prior in Prior:
        name = prior.name.lower()
        samples, held_out = samples_of(training, name), samples_of(validation, name)
        started_s = time.process_time()
        require_usable(held_out, recipe.min_validation_samples, "validation")
        covered = with_coverage(recipe, samples, held_out)
        start = choose_start("auto", recipe, replace(configuration, prior=prior))
        trained = train_network(samples, held_out, covered, start)
        files[prior] = export_model(
            trained,
            samples,
            ephemeris=configuration.ephemeris,
            prior=prior,
            step_ns=configuration.step_ns,
        )
        training_s = time.process_time() - started_s
        # The paper ranks all its Earth-fixed features, whether or not a network may read them.
        ranking = rank_features(samples, replace(RECIPES["paper"], seed=recipe.seed))
        statistics[name] = {
            "samples": len(samples),
            "training_s": training_s,
            "badly_covered": covered.excluded_features,
            "started_from": "shipped" if start.network else "scratch",
            "inputs": chosen_features(trained),
            "model_bytes": len(files[prior]),
            "importance": {
                axis: dict(zip(FEATURE_NAMES, shares.tolist(), strict=True))
                for axis, shares in zip("xyz", ranking.importance, strict=True)
            },
            "training_loss": trained.training_loss.tolist(),
            "validation_loss": trained.validation_loss.tolist(),
            "kept_epoch": trained.best_epoch,
        }
    fitted = samples_of(training, "orbit"), samples_of(validation, "orbit")
    baselines = fit_baselines(*fitted, parse_model(files[Prior.ORBIT]))
    return Models(files[Prior.ORBIT], files[Prior.CODE], baselines), statistics
