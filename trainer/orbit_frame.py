"""Format 2's problem: on each axis of the orbit's frame an offset, a gain and a sigma.

Three parts add up to the outputs: a start, which stays as it is; a linear path, which is fitted to
what the start leaves; and ReLU layers, which are trained on what both leave. Each error counts in
units of its own epoch's sigma, so that days of centimetres and days of metres can be mixed.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from firmware_py.model_format import (
    AXIS_COUNT,
    GAIN,
    LOG_SIGMA,
    LOG_SIGMA_LIMITS,
    OFFSET,
    ORBIT_FRAME_FORMAT,
    OUTPUT_COUNT,
)
from gnss_io.arrays import Floats
from recursive_ls.choices import Prior
from recursive_ls.feature_names import ORBIT_FEATURE_NAMES
from trainer.descent import Batch, Problem, silent_layers
from trainer.metrics import SIGMA_QUANTILE, SIGMAS_95, best_sigma_factor
from trainer.ranking import Ranking, rank
from trainer.recipe import Recipe
from trainer.samples import Samples, blocks, into_orbit_frame, revolutions, thin
from trainer.scaling import fit_inputs, robust_spread, standardise
from trainer.trained import FloatNetwork, Layer, fuse, read_outputs

_GAIN_LEAK = 0.03
"""The slope that training gives the gain beyond 0 and 1, so that it can come back from there."""
_LARGEST_ERROR_SIGMAS = 50.0
_FLOOR_WEIGHT = 1.5
_OFFSET_UNIT_SPREADS = 2.0
_SINGULAR = 1e-9


class Start(NamedTuple):
    """What training adds to. With no network, the filter's prediction is trusted and the code
    solution is not, and the sigmas are left as they are."""

    prior: Prior = Prior.ORBIT
    network: FloatNetwork | None = None

    def outputs(self, samples: Samples) -> Floats:
        if self.network:
            return self.network.outputs(samples.orbit["values"])
        outputs = np.zeros((len(samples), OUTPUT_COUNT))
        outputs[:, GAIN:LOG_SIGMA] = self.prior == Prior.ORBIT
        return outputs


def rank_orbit_features(train: Samples, recipe: Recipe, start: Start) -> Ranking:
    """For what the start leaves: its error on each axis, or else the need for another gain, and
    the error's size."""
    train = thin(train, recipe.ranking_max_samples)
    left_m, sigma_m = _left_m(train, start.outputs(train), 1.0)
    offset_m, sizes = train.orbit["offset_m"], np.mean((left_m / sigma_m) ** 2, axis=1)
    first = left_m / _units_m(train)
    if not recipe.learns_offsets:
        first = np.sum(first * offset_m / _units_m(train), axis=1)
    targets = np.column_stack([first, np.log(sizes + _SINGULAR)])
    weights = None if train.burn_weight is None else 1.0 + train.burn_weight
    return rank(train.orbit["values"], ORBIT_FEATURE_NAMES, targets, recipe, weights)


class OrbitFrameFit:
    def __init__(self, train: Samples, ranking: Ranking, recipe: Recipe, start: Start) -> None:
        self._recipe, self._start = recipe, start
        columns = ranking.best_in_turn(recipe.input_count)
        self._revolutions = len(np.unique(revolutions(train.time_ns)))
        self._inputs = fit_inputs(train.orbit["values"], columns, ORBIT_FEATURE_NAMES, recipe)
        some = thin(train, recipe.calibration_max_samples)
        left_m, _ = _left_m(some, start.outputs(some), 1.0)
        self._offset_unit_m = float(np.float32(_OFFSET_UNIT_SPREADS * robust_spread(left_m)))
        self._linear = self._fit_linear(some)

    def problem(self, train: Samples, validation: Samples, random: np.random.Generator) -> Problem:
        recipe = self._recipe
        (start,) = silent_layers((len(self._inputs), *recipe.hidden_widths, OUTPUT_COUNT), random)
        free = tuple(Layer(*map(np.ones_like, layer)) for layer in start)
        for part in free[-1]:
            part[..., OFFSET:GAIN] = recipe.learns_offsets
        batches = self._batch(train), self._batch(validation)
        penalty = recipe.penalty_revolutions / self._revolutions
        return Problem(start, free, self._losses, *batches, penalty)

    def network(self, layers: tuple[Layer, ...], is_kept: bool) -> FloatNetwork:
        """The start, the linear path and, if they are kept, the ReLU layers."""
        layers, linear = layers if is_kept else (), self._linear
        added = FloatNetwork(ORBIT_FRAME_FORMAT, self._inputs, layers, linear, self._offset_unit_m)
        if self._start.network:
            return fuse(self._start.network, added)
        biases = linear.biases.copy()
        biases[GAIN:LOG_SIGMA] = self._start.prior == Prior.ORBIT
        if linear.weights.any() or not layers:
            return replace(added, linear=Layer(linear.weights, biases))
        last = Layer(layers[-1].weights, layers[-1].biases + biases)
        return replace(added, layers=(*layers[:-1], last), linear=None)

    def _fit_linear(self, train: Samples) -> Layer:
        """Offsets by ridge regression, and then a constant factor on each axis's sigma."""
        recipe, outputs = self._recipe, self._start.outputs(train)
        linear = Layer(np.zeros((len(self._inputs), OUTPUT_COUNT)), np.zeros(OUTPUT_COUNT))
        if recipe.learns_offsets:
            inputs = standardise(self._inputs, train.orbit["values"])
            left = _left_m(train, outputs, 1.0)[0] / self._offset_unit_m
            doubt = (
                1 + (np.median(_units_m(train)) / recipe.systematic_m) ** 2
            ) / self._revolutions
            prior = self._start.prior
            strengths = (
                doubt * recipe.constant_revolutions[prior],
                doubt * recipe.slope_revolutions[prior],
            )
            weights = self._offset_unit_m / _units_m(train)
            offsets = ridge(inputs, left, weights, strengths, recipe.outlier_spreads)
            linear.weights[:, OFFSET:GAIN], linear.biases[OFFSET:GAIN] = offsets
            outputs += inputs @ linear.weights + linear.biases
        left_m, sigma_m = _left_m(train, outputs, self._offset_unit_m)
        for axis in range(AXIS_COUNT):
            factor = best_sigma_factor(left_m[:, axis] / sigma_m[:, axis], np.ones(len(train)))
            needed = recipe.sigma_revolutions[factor < 1]
            share = self._revolutions / (self._revolutions + needed)
            linear.biases[LOG_SIGMA + axis] = share * np.clip(np.log(factor), *LOG_SIGMA_LIMITS)
        return linear

    def _batch(self, samples: Samples) -> Batch:
        parts = [self._block(samples[rows]) for rows in blocks(np.arange(len(samples)))]
        return Batch(*map(np.concatenate, zip(*parts, strict=True)))

    def _block(self, samples: Samples) -> Batch:
        orbit, units_m = samples.orbit, _units_m(samples)
        inputs = standardise(self._inputs, orbit["values"])
        outputs = self._start.outputs(samples) + inputs @ self._linear.weights + self._linear.biases
        error_m = into_orbit_frame(orbit["axes"], samples.error_m)
        lengths = np.column_stack(
            [error_m, orbit["offset_m"], orbit["sigma_m"], np.full(len(orbit), self._offset_unit_m)]
        )
        burn_weight = np.zeros(len(orbit)) if samples.burn_weight is None else samples.burn_weight
        targets = np.column_stack([outputs, lengths / units_m, burn_weight])
        return Batch(inputs.astype(np.float32), targets.astype(np.float32))

    def _losses(self, tf: Any, outputs: Any, targets: Any) -> Any:
        """Huber's loss of the position, plus the pinball loss of 1.96 sigmas as a 95 % bound."""
        recipe = self._recipe
        fixed, error, offset, sigma, unit, burn_weight = tf.split(
            targets, [OUTPUT_COUNT, AXIS_COUNT, AXIS_COUNT, AXIS_COUNT, 1, 1], axis=1
        )
        added, gain, log_factor = tf.split(outputs + fixed, 3, axis=1)
        gain = _GAIN_LEAK * gain + (1 - _GAIN_LEAK) * tf.clip_by_value(gain, 0.0, 1.0)
        left = error - unit * added + gain * offset
        limit = recipe.outlier_spreads * math.sqrt(AXIS_COUNT)

        def huber(vectors: Any) -> Any:
            squared = tf.reduce_sum(tf.square(vectors), axis=1, keepdims=True)
            excess = tf.sqrt(tf.maximum(squared, limit**2)) - limit
            return tf.minimum(squared, limit**2) + 2 * limit * excess

        position = huber(left)
        position += burn_weight * tf.nn.relu(position - huber(error))
        size = tf.minimum(tf.abs(tf.stop_gradient(left)), _LARGEST_ERROR_SIGMAS)
        miss = size - SIGMAS_95 * sigma * tf.exp(tf.minimum(log_factor, LOG_SIGMA_LIMITS[1]))
        weight = tf.where(burn_weight > 0, recipe.burn_sigma_weight, recipe.sigma_weight)
        bounds = weight * tf.maximum(SIGMA_QUANTILE * miss, (SIGMA_QUANTILE - 1) * miss)
        bounds += _FLOOR_WEIGHT * tf.square(tf.nn.relu(recipe.least_log_factor - log_factor))
        return position[:, 0] + tf.reduce_sum(bounds, axis=1)


def ridge(
    inputs: Floats, targets: Floats, weights: Floats, strengths: tuple[float, float], limit: float
) -> Layer:
    """Targets (N, T) from inputs (N, K) and a constant, with weights (N, 1) on the rows.

    `strengths` shrink the constant and the slopes. They fall with the share of a target that least
    squares leaves, so that a plain signal is taken nearly whole. A target counts as at most `limit`
    spreads from its median.
    """
    centre = np.average(inputs, axis=0, weights=weights[:, 0] ** 2)
    weights = weights / np.sqrt(np.mean(weights**2))
    design, targets = np.column_stack([np.ones(len(inputs)), inputs - centre]), targets * weights
    design *= weights
    middle, reach = np.median(targets, axis=0), limit * np.quantile(np.abs(targets), 0.68, axis=0)
    targets = np.clip(targets, middle - reach, middle + reach)
    normal, right = design.T @ design / len(design), design.T @ targets / len(design)
    prior = np.diag([strengths[0], *[strengths[1]] * inputs.shape[1]])
    explained = np.sum(right * np.linalg.lstsq(normal, right)[0], axis=0)
    shares = 1 - explained / (np.mean(targets**2, axis=0) + _SINGULAR)
    solution = np.column_stack(
        [
            np.linalg.lstsq(normal + max(share, _SINGULAR) * prior, column)[0]
            for share, column in zip(shares, right.T, strict=True)
        ]
    )
    return Layer(solution[1:], solution[0] - centre @ solution[1:])


def _left_m(samples: Samples, outputs: Floats, offset_unit_m: float) -> tuple[Floats, Floats]:
    """The errors that these outputs leave, and their sigmas."""
    correction_m, sigma_m = read_outputs(outputs, offset_unit_m, samples.orbit)
    return into_orbit_frame(samples.orbit["axes"], samples.error_m) - correction_m, sigma_m


def _units_m(samples: Samples) -> Floats:
    """(N, 1)"""
    return np.sqrt(np.mean(samples.orbit["sigma_m"] ** 2, axis=1, keepdims=True))
