"""Seeded random numbers and processes. Time runs along the first axis."""

import zlib
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.fft import next_fast_len

from hil_tests.simulator.physics import Array

_PADDING_MEMORIES = 5  # The filter is circular: this much padding parts the two ends.


def stream(subject: str, *numbers: int) -> Generator:
    """Each subject has its own stream, so that an option changes only what it concerns."""
    return np.random.default_rng([zlib.crc32(subject.encode()), *numbers])


def log_uniform(random: Generator, span: tuple[float, float], size: Any = None) -> Any:
    return np.exp(random.uniform(np.log(span[0]), np.log(span[1]), size))


def between(span: tuple[Any, Any], share: Any) -> Any:
    """The value that lies this share of the way through a span, in ratio."""
    return np.power(span[0], 1 - share) * np.power(span[1], share)


def signs(random: Generator, size: Any = None) -> Any:
    return random.choice([-1, 1], size)


def gauss_markov(
    random: Generator, shape: tuple[int, ...], step_s: float, memory_s: float, order: int = 1
) -> Array:
    """A stationary process of unit variance. Order 1 is rough; order 2 has a derivative."""
    padding = int(_PADDING_MEMORIES * order * memory_s / step_s)
    count = 2 * next_fast_len((shape[0] + padding) // 2 + 1, real=True)
    white = random.standard_normal((*shape[1:], count))
    filtered = np.fft.irfft(np.fft.rfft(white) * _response(count, step_s / memory_s, order))
    return np.moveaxis(filtered[..., : shape[0]], -1, 0)


@lru_cache(maxsize=16)
def _response(count: int, decay: float, order: int) -> Array:
    """The spectrum of `order` one-pole filters in a row, scaled to keep a white noise's power."""
    response = (1 - np.exp(-decay - 2j * np.pi * np.arange(count // 2 + 1) / count)) ** -order
    power = np.abs(response) ** 2
    return response / np.sqrt((power[:-1] + power[1:]).sum() / count)


def random_walk(random: Generator, shape: tuple[int, ...], step_s: float) -> Array:
    """Its variance grows by one each second."""
    return np.cumsum(random.standard_normal(shape), axis=0) * np.sqrt(step_s)
