"""The search over depth and width of Zhang et al. (2024), section IV."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

from firmware_py.model_format import MAX_FILE_BYTES
from gnss_io.errors import InputError
from trainer.file_size import most_file_bytes
from trainer.metrics import p_value, rms_3d_m
from trainer.recipe import Recipe, halving_widths
from trainer.samples import Samples
from trainer.training import Start, rank_inputs, train_network

DEPTHS, WIDTHS = (1, 2, 4), (4, 8, 10, 16)
"""What `rtpod train --search` tries. Few larger networks fit the file."""


class Candidate(NamedTuple):
    depth: int
    width: int
    """Of the first layer: see `halving_widths`."""
    p: float
    rms_3d_m: float
    """Both are of the validation samples, before quantisation."""
    fits: bool
    """Whether its model file is sure to stay within 4,096 bytes."""


def search_architectures(
    train: Samples,
    validation: Samples,
    recipe: Recipe,
    start: Start,
    depths: Iterable[int],
    widths: Iterable[int],
) -> list[Candidate]:
    """Train the recipe at every depth and width, on one ranking of the features."""
    ranking = rank_inputs(train, recipe, start)
    if start.network:  # its layers and the new ones lie side by side
        depths = [len(start.network.layers) - 1]
    candidates = []
    for depth, width in product(depths, widths):
        shaped = replace(recipe, hidden_widths=halving_widths(depth, width))
        trained = train_network(train, validation, shaped, start, ranking=ranking).network
        left_m = validation.error_m - trained.correction_m(validation)
        fits = most_file_bytes(trained) <= MAX_FILE_BYTES
        p = p_value(left_m, validation.error_m)
        candidates.append(Candidate(depth, width, p, rms_3d_m(left_m), fits))
    return candidates


def best_architecture(candidates: Sequence[Candidate]) -> Candidate:
    """Of those that fit, the one with the least P; the first of equals."""
    fitting = [candidate for candidate in candidates if candidate.fits]
    if not fitting:
        raise InputError(
            f"no searched network fits {MAX_FILE_BYTES:,} bytes. Search fewer or narrower layers."
        )
    return min(fitting, key=lambda candidate: candidate.p)
