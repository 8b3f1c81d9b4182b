"""Gradient descent of the ReLU layers in TensorFlow, a whole epoch in each call."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from gnss_io.arrays import Float32s, Floats
from trainer.recipe import Recipe
from trainer.samples import thin
from trainer.tensorflow_import import import_tensorflow
from trainer.trained import Layer

# Adam's constants, from Kingma and Ba (2015).
_MEAN_DECAY = 0.9
_SQUARE_DECAY = 0.999
_EPSILON = 1e-8
_RMSPROP_DECAY = 0.9

Loss = Callable[[Any, Any, Any], Any]
"""From the `tensorflow` module, the outputs and the targets, to each sample's loss (N,)."""


class Batch(NamedTuple):
    inputs: Float32s
    """(N, inputs) standardised."""
    targets: Float32s
    """(N, M) all else that the loss needs."""


class Problem(NamedTuple):
    start: tuple[Layer, ...]
    free: tuple[Layer, ...]
    """1 where a parameter is trained, and 0 where it stays."""
    loss: Loss
    train: Batch
    validation: Batch
    penalty: float
    """On the squared weights."""


class Descent:
    """The recipe's optimiser on a problem.

    The network is so small that the number of operations sets the time, not their size. So all
    parameters are one vector with one update.
    """

    def __init__(self, problem: Problem, recipe: Recipe) -> None:
        self._tf = tf = import_tensorflow()
        self._recipe, self._sample_loss, train = recipe, problem.loss, problem.train
        self._train = Batch(*map(tf.constant, train))
        self._monitored = Batch(
            *(tf.constant(thin(column, recipe.monitored_max_samples)) for column in train)
        )
        self._validation = Batch(*map(tf.constant, problem.validation))
        self._sample_count = len(train.targets)
        self._batch_size = min(
            math.ceil(self._sample_count / recipe.batches_per_epoch), recipe.max_batch_size
        )

        def packed(layers: tuple[Layer, ...]) -> Any:
            parts = [part.ravel() for layer in layers for part in layer]
            return tf.constant(np.concatenate(parts), tf.float32)

        self._shapes = [part.shape for layer in problem.start for part in layer]
        self._vector = packed(problem.start)
        self._moments = (tf.zeros_like(self._vector), tf.zeros_like(self._vector), tf.zeros(()))
        weights_only = tuple(Layer(one.weights, 0 * one.biases) for one in problem.free)
        self._penalty = problem.penalty * packed(weights_only)
        self._rates = recipe.learning_rate * packed(problem.free)

        # Traced once here: TensorFlow would otherwise warn of retracing at each new network.
        order = tf.TensorSpec((None, self._batch_size), tf.int32)
        self._compiled_epoch = tf.function(self._epoch, autograph=False).get_concrete_function(
            self._vector, self._moments, self._train, order, self._rates
        )

    def run_epoch(self, random: np.random.Generator, rate_share: float) -> None:
        """One pass over the training samples, shuffled; the few that fill no batch sit it out."""
        order = random.permutation(self._sample_count).astype(np.int32)
        batches = order[self._sample_count % self._batch_size :].reshape(-1, self._batch_size)
        self._vector, self._moments = self._compiled_epoch(
            self._vector,
            self._moments,
            self._train,
            self._tf.constant(batches),
            rate_share * self._rates,
        )

    def training_loss(self) -> float:
        """On an even subset of a large training set: it is only there to be plotted."""
        return float(np.mean(self._losses(self._vector, self._monitored)))

    def validation_losses(self) -> Floats:
        return np.asarray(self._losses(self._vector, self._validation), np.float64)

    def layers(self) -> tuple[Layer, ...]:
        """A copy of the present parameters, in NumPy."""
        return self._tf.nest.map_structure(
            lambda part: part.numpy().astype(np.float64), self._unpack(self._vector)
        )

    def _epoch(self, vector: Any, moments: Any, train: Batch, batches: Any, rates: Any) -> Any:
        tf = self._tf
        optimiser = self._adam if self._recipe.optimiser == "adam" else self._rmsprop

        def step(index: Any, vector: Any, moments: Any) -> Any:
            batch = Batch(*(tf.gather(column, batches[index]) for column in train))
            with tf.GradientTape() as tape:
                tape.watch(vector)
                loss = tf.reduce_mean(self._losses(vector, batch))
            gradient = tape.gradient(loss, vector) + 2 * self._penalty * vector
            direction, moments = optimiser(moments, gradient)
            return index + 1, vector - rates * direction, moments

        batch_count = tf.shape(batches)[0]
        _, vector, moments = tf.while_loop(
            lambda index, *_: index < batch_count, step, (0, vector, moments), parallel_iterations=1
        )
        return vector, moments

    def _adam(self, moments: Any, gradient: Any) -> tuple[Any, Any]:
        mean, square, steps = moments
        steps += 1
        mean += (1 - _MEAN_DECAY) * (gradient - mean)
        square += (1 - _SQUARE_DECAY) * (gradient * gradient - square)
        size = self._tf.sqrt(square / (1 - _SQUARE_DECAY**steps)) + _EPSILON
        return mean / (1 - _MEAN_DECAY**steps) / size, (mean, square, steps)

    def _rmsprop(self, moments: Any, gradient: Any) -> tuple[Any, Any]:
        mean, square, steps = moments
        square += (1 - _RMSPROP_DECAY) * (gradient * gradient - square)
        return gradient / (self._tf.sqrt(square) + _EPSILON), (mean, square, steps)

    def _losses(self, vector: Any, batch: Batch) -> Any:
        *hidden, last = self._unpack(vector)
        values = batch.inputs
        for layer in hidden:
            values = self._tf.nn.relu(values @ layer.weights + layer.biases)
        return self._sample_loss(self._tf, values @ last.weights + last.biases, batch.targets)

    def _unpack(self, vector: Any) -> tuple[Layer, ...]:
        tf = self._tf
        pieces = tf.split(vector, [math.prod(shape) for shape in self._shapes])
        parts = list(map(tf.reshape, pieces, self._shapes))
        return tuple(map(Layer, parts[::2], parts[1::2]))


def silent_layers(
    widths: tuple[int, ...], random: np.random.Generator, copies: int = 1
) -> list[tuple[Layer, ...]]:
    """So many networks: random hidden layers (He et al. 2015) under an output layer of zeros."""
    weights = [
        random.normal(0.0, math.sqrt(2 / inputs), (copies, inputs, outputs))
        for inputs, outputs in pairwise(widths[:-1])
    ]
    weights.append(np.zeros((copies, *widths[-2:])))
    return [tuple(Layer(one[n], np.zeros(one.shape[2])) for one in weights) for n in range(copies)]
