"""What the network learns from, and how it is split."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from gnss_io.arrays import Flags, Floats, Integers, Table
from gnss_io.errors import InputError
from recursive_ls.compiler.records import Float32s
from recursive_ls.constants import DAY_NS, SECOND_NS
from recursive_ls.feature_names import FEATURE_COUNT, FEATURE_NAMES, ORBIT_FEATURE_NAMES

OFFSET_FEATURES = [FEATURE_NAMES.index(name) for name in ("dX", "dY", "dZ")]
"""The columns that hold the kinematic position minus the prior one."""
TRAINING_SHARE, VALIDATION_SHARE, TEST_SHARE = 0.7, 0.1, 0.2
"""Of the samples, in the order of time."""
_Rows = TypeVar("_Rows", "Samples", Floats, Float32s, Integers)
_Array = TypeVar("_Array", bound=NDArray[Any])
_BLOCK_ROWS = 50_000
_REVOLUTION_NS = 5700 * SECOND_NS
_WHOLE_DAY_SLACK = 0.08
"""How far a boundary may move to reach midnight, as a share of the samples. Six days suffice."""


@dataclass(frozen=True, eq=False)
class Samples:
    """Solved epochs with their true errors. Several satellites may share a time."""

    time_ns: Integers
    """(N,) GPS time."""
    features: Floats
    """(N, 23) in the order of FEATURE_NAMES."""
    error_m: Floats
    """(N, 3) reference minus kinematic position, Earth-fixed."""
    turned: Table | None = None
    """(N,) ORBIT_FEATURES records. An orbit table does not hold them."""
    burn_weight: Floats | None = None
    """(N,) above zero after a known burn: the extra weight of being worse than kinematic."""

    def __post_init__(self) -> None:
        count = len(self.time_ns)
        shapes = (self.time_ns.shape, self.features.shape, self.error_m.shape)
        if shapes != ((count,), (count, FEATURE_COUNT), (count, 3)):
            raise ValueError(
                f"samples must have the shapes (N,), (N, {FEATURE_COUNT}) and (N, 3), not {shapes}"
            )

    def __len__(self) -> int:
        return len(self.time_ns)

    def __getitem__(self, rows: Integers | Flags | slice) -> "Samples":
        turned = None if self.turned is None else self.turned[rows]
        weight = None if self.burn_weight is None else self.burn_weight[rows]
        return Samples(self.time_ns[rows], self.features[rows], self.error_m[rows], turned, weight)

    @property
    def orbit(self) -> Table:
        assert self.turned is not None
        return self.turned


def join(parts: Sequence[Samples]) -> Samples:
    if len(parts) == 1:
        return parts[0]
    columns = [[getattr(part, one.name) for part in parts] for one in fields(Samples)]
    joined: list[Any] = [None if one[0] is None else np.concatenate(one) for one in columns]
    return Samples(*joined)


def into_orbit_frame(axes: Floats, vectors: Floats) -> Floats:
    """Earth-fixed vectors (N, 3) on their radial, along-track and cross-track axes (N, 3, 3)."""
    return np.einsum("nij,nj->ni", axes, vectors)


def from_orbit_frame(axes: Floats, vectors: Floats) -> Floats:
    return np.einsum("nij,ni->nj", axes, vectors)


def revolutions(time_ns: Integers) -> Integers:
    """A number for each span of about one revolution. Its samples share most of their errors."""
    return time_ns // _REVOLUTION_NS


def split_by_time(
    time_ns: Integers, train: float = TRAINING_SHARE, validation: float = VALIDATION_SHARE
) -> tuple[Integers, Integers, Integers]:
    """Rows: the earliest share for training, the next for validation and the rest for testing.

    Errors are correlated over many minutes, so a random split would test on near copies of the
    training data. For the same reason, samples of one time stay together, on the later side.
    Both boundaries fall at midnight where that changes the shares little.
    """
    if not (train > 0 and validation >= 0 and train + validation <= 1):
        raise InputError(
            f"cannot give {train:g} of the samples to training and {validation:g} to validation: "
            "the shares must be positive and add up to at most 1"
        )
    order = np.argsort(time_ns, kind="stable")
    time_ns = time_ns[order]

    def boundary(share: float) -> int:
        row = round(share * len(order))
        return row if row == len(order) else int(np.searchsorted(time_ns, time_ns[row]))

    first, second = boundary(train), boundary(train + validation)
    midnights = np.flatnonzero(np.diff(time_ns // DAY_NS)) + 1
    if len(midnights) > 1 and first < second < len(order):
        early, late = np.triu_indices(len(midnights), 1)
        moves = np.maximum(np.abs(midnights[early] - first), np.abs(midnights[late] - second))
        if moves.min() <= _WHOLE_DAY_SLACK * len(order):
            first, second = midnights[early[moves.argmin()]], midnights[late[moves.argmin()]]
    return order[:first], order[first:second], order[second:]


def split_missions(missions: Sequence[Samples]) -> list[Samples]:
    """Training, validation and test. Missions whose times overlap are split together, since they
    share their GNSS errors. The others are split apart, so that each is in every part."""
    groups: list[list[Samples]] = []
    for one in sorted(missions, key=lambda one: int(one.time_ns.min())):
        if not groups or one.time_ns.min() > max(other.time_ns.max() for other in groups[-1]):
            groups.append([])
        groups[-1].append(one)
    splits = [[one[rows] for rows in split_by_time(one.time_ns)] for one in map(join, groups)]
    return [join(parts) for parts in zip(*splits, strict=True)]


def thin(rows: _Rows, most: int) -> _Rows:
    """At most so many rows, evenly spaced. Neighbouring epochs are alike, so little is lost."""
    return rows[:: math.ceil(len(rows) / most)]


def blocks(rows: _Array) -> list[_Array]:
    """Views of consecutive rows, few enough that work on one needs little memory."""
    return cast(list[_Array], np.array_split(rows, len(rows) // _BLOCK_ROWS + 1))


def require_usable(samples: Samples, least: int, purpose: str) -> None:
    """Raise InputError unless there are enough samples, all finite."""
    if len(samples) < least:
        raise InputError(
            f"too few samples for {purpose}: {len(samples)}, where at least {least} are needed. "
            "Add observations, and check that the reference orbit covers them."
        )
    finite = np.all(np.isfinite(samples.features), axis=0)
    unfit = [name for name, fit in zip(FEATURE_NAMES, finite, strict=True) if not fit]
    if samples.turned is not None:
        finite = np.all(np.isfinite(samples.turned["values"]), axis=0)
        unfit += [name for name, fit in zip(ORBIT_FEATURE_NAMES, finite, strict=True) if not fit]
    if not np.isfinite(samples.error_m).all():
        unfit.append("the position error")
    if unfit:
        names = ", ".join(dict.fromkeys(unfit))
        raise InputError(
            f"the samples for {purpose} hold values that are not finite, in {names}. "
            "Leave out epochs without a solution or a reference."
        )
