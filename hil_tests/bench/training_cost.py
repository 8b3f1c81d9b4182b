"""Time and memory of training on made-up samples: `python -m hil_tests.bench.training_cost`."""

import argparse
import resource
import sys
import time

import numpy as np

from export.model_export import export_model
from recursive_ls.choices import EphemerisKind, Prior
from recursive_ls.feature_names import FEATURE_COUNT
from recursive_ls.orbit_features import ORBIT_FEATURES
from trainer.recipe import RECIPES
from trainer.samples import OFFSET_FEATURES, Samples, blocks, split_by_time
from trainer.training import train_network

_PAPER_SAMPLES = 507_059
_STEP_NS = 30 * 10**9


def made_up_samples(count: int) -> Samples:
    """Errors with a bend for the ReLU layers to learn, so that training does not stop early."""
    random = np.random.default_rng(0)
    features, error_m = random.normal(size=(count, FEATURE_COUNT)), random.normal(size=(count, 3))
    turned = np.zeros(count, ORBIT_FEATURES)
    turned["axes"], turned["sigma_m"], turned["offset_m"] = (
        np.eye(3),
        0.3,
        features[:, OFFSET_FEATURES],
    )
    for block, block_m, values in zip(
        *map(blocks, (features, error_m, turned["values"])), strict=True
    ):
        values[:] = random.standard_normal(values.shape, np.float32)
        values[:, :FEATURE_COUNT] = block
        block_m *= 0.3
        block_m -= block[:, OFFSET_FEATURES] * (1 + np.tanh(block[:, -3:])) / 2
    return Samples(_STEP_NS * np.arange(count), features, error_m, turned)


def measure(count: int, recipe: str) -> str:
    """Split, rank, train and export, with the imports of TensorFlow and XGBoost."""
    samples = made_up_samples(count)
    start_s, start_processor_s = time.perf_counter(), time.process_time()
    train, validation, _test = (samples[rows] for rows in split_by_time(samples.time_ns))
    del samples
    trained = train_network(train, validation, RECIPES[recipe])
    data = export_model(
        trained, train, ephemeris=EphemerisKind.BROADCAST, prior=Prior.ORBIT, step_ns=_STEP_NS
    )
    peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    return (
        f"{count:,} samples, {recipe} recipe, {len(trained.training_loss) - 1} epochs, "
        f"{len(data)} bytes: {time.perf_counter() - start_s:.1f} s "
        f"({time.process_time() - start_processor_s:.1f} s of processor), {peak_mb:,.0f} MB at most"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=_PAPER_SAMPLES)
    parser.add_argument("--recipe", choices=list(RECIPES), default="default")
    arguments = parser.parse_args()
    sys.stdout.write(f"{measure(arguments.samples, arguments.recipe)}\n")


if __name__ == "__main__":
    main()
