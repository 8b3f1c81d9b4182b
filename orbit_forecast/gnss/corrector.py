"""What is learned for one constellation: three models of each kind, and the choice among them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from gnss_io.arrays import Floats, Integers
from gnss_io.gps_time import DAY_NS, DAY_S
from orbit_forecast.cases import Cases, split_at
from orbit_forecast.choice import choose, combine
from orbit_forecast.gnss.candidates import (
    MOST_SAMPLES,
    NETWORKS,
    ROTATION_MODELS,
    rotation_settings,
    settings_to_try,
)
from orbit_forecast.gnss.products import LEAD_NS, STEPS
from orbit_forecast.metrics import FEWEST_BLOCKS, NO_CORRECTION
from orbit_forecast.models import Model, fit_model

WHOLE, ROTATION, REST = "whole", "rotation", "rest"
"""The error, the rotation in it that all satellites share, and what is left of each one's."""
HORIZONS_S = (3 * 3600, 9 * 3600, 24 * 3600)
"""A file is published 3 h after its last observation, and replaced 6 h later."""
BLOCK_S = DAY_S
"""A day's satellites share one error of the Earth's predicted rotation, so they count as one."""
FADE_S = 3600
FEWEST_DAYS = 3 * FEWEST_BLOCKS

_HELD_OUT_SHARE = 0.15  # for validation and for the test, as in the paper
_TUNING_SHARE = 0.2
_FIRST_TRAINING_DAYS, _MOST_REFITS = 4, 20
_ROWS_AT_ONCE = 4096
_LEAD_S: Floats = LEAD_NS.astype(float) * 1e-9
# A step where the observed day ends would ring in every user's interpolation.
_FADE_IN = (0.5 - 0.5 * np.cos(np.pi * np.minimum(_LEAD_S / FADE_S, 1)))[:, None]


@dataclass(frozen=True, eq=False)
class Corrector:
    """Of one part of the error. The default corrects nothing."""

    models: Mapping[str, Sequence[Model]] = field(default_factory=dict)
    """By name, one for each axis."""
    chosen: Sequence[str] = (NO_CORRECTION,) * len(HORIZONS_S)
    known_ns: int = 0
    """Nothing later than this went into the models or the choice."""
    tested_ns: int | None = None
    """The end of the test days, which could veto the choice. Older model files lack it."""

    def corrections(self, inputs: Floats, names: Sequence[str] | None = None) -> dict[str, Floats]:
        """Those (N, STEPS, 3) of these models, by default all, in the unit of the errors."""
        parts = np.array_split(inputs, len(inputs) // _ROWS_AT_ONCE + 1)
        return {
            name: _FADE_IN
            * np.stack([np.concatenate([*map(model.predict, parts)]) for model in models], axis=-1)
            for name, models in self.models.items()
            if names is None or name in names
        }

    def combined(self, corrections: Mapping[str, Floats], count: int) -> Floats:
        """(count, STEPS, 3) from the model chosen for each horizon."""
        total = combine(self.chosen, corrections, HORIZONS_S, _LEAD_S[None], FADE_S)
        return np.broadcast_to(total, (count, STEPS, 3))

    def correction(self, inputs: Floats) -> Floats:
        return self.combined(self.corrections(inputs, self.chosen), len(inputs))

    def using(self, name: str | None) -> "Corrector":
        """With this model, or NO_CORRECTION, at every horizon. Any other name changes nothing."""
        if name is None or name not in (NO_CORRECTION, *self.models):
            return self
        return replace(self, chosen=[name] * len(HORIZONS_S))


class SystemCorrector(NamedTuple):
    rest: Corrector = Corrector()
    """In metres, along each satellite's own axes."""
    rotation: Corrector | None = None
    """In mas. With None, the rotation is not separated, and `rest` is of the whole error."""

    @property
    def is_in_use(self) -> bool:
        return any(name != NO_CORRECTION for part in self if part for name in part.chosen)

    @property
    def until_ns(self) -> int:
        """Nothing later than this was learned from or tested on."""
        return max(self.rest.known_ns, self.rest.tested_ns or 0)

    def using(self, name: str | None) -> "SystemCorrector":
        return SystemCorrector(self.rest.using(name), self.rotation and self.rotation.using(name))


class Period(NamedTuple):
    start_ns: int
    end_ns: int

    def split(self, cases: Cases) -> tuple[Cases, Cases]:
        """Those whose errors were known at its start, and those issued within it."""
        within = (cases.issue_ns >= self.start_ns) & (cases.issue_ns < self.end_ns)
        return cases[cases.known_ns <= self.start_ns], cases[within]


def days_of(cases: Cases) -> Integers:
    """The start of each day of issue, counted from the first case."""
    first_ns = cases.issue_ns.min() if len(cases) else 0
    return first_ns + DAY_NS * np.unique((cases.issue_ns - first_ns) // DAY_NS)


def split_times(cases: Cases) -> tuple[int, int] | None:
    """The days on which validation and the test begin. None if too few to give an interval."""
    days_ns = days_of(cases)
    if len(days_ns) < FEWEST_DAYS:
        return None
    held = max(FEWEST_BLOCKS, round(_HELD_OUT_SHARE * len(days_ns)))
    return int(days_ns[-2 * held]), int(days_ns[-held])


def forward_periods(cases: Cases) -> Iterator[Period]:
    """All but the first days, one at a time, or in a long history several."""
    days_ns = days_of(cases)[_FIRST_TRAINING_DAYS:]
    for own_ns in filter(len, np.array_split(days_ns, _MOST_REFITS)):
        if cases.known_ns.min() <= own_ns[0]:
            yield Period(int(own_ns[0]), int(own_ns[-1]) + DAY_NS)


def fit_axes(name: str, train: Cases, seed: int = 0, full_size: bool = False) -> list[Model]:
    """A model for each axis. All read every channel.

    The last days of training pick the settings and stop the networks. Were the validation days
    used for that, they would then flatter the model that they had tuned.
    """
    days_ns = days_of(train)
    start_ns = int(days_ns[-max(1, round(_TUNING_SHARE * len(days_ns)))])
    early, late, _ = split_at(train, start_ns, np.iinfo(np.int64).max)
    early, late = early if len(early) else train, late[:: len(late) // _ROWS_AT_ONCE + 1]

    def fit(cases: Cases, axis: int, settings: Mapping[str, Any]) -> Model:
        cases = cases[-MOST_SAMPLES.get(name, len(cases)) :]
        check = late.inputs, late.error[..., axis]
        return fit_model(name, cases.inputs, cases.error[..., axis], check, seed=seed, **settings)

    def loss(axis: int, settings: Mapping[str, Any]) -> float:
        left_m = fit(early, axis, settings).predict(late.inputs) - late.error[..., axis]
        return float(np.abs(left_m).sum())

    models = []
    for axis in range(3):
        options = settings_to_try(name, axis, len(train), full_size)
        best = min(options, key=partial(loss, axis)) if len(options) > 1 else options[0]
        models.append(fit(early if name in NETWORKS else train, axis, best))
    return models


def choose_among(models: Mapping[str, Sequence[Model]], validation: Cases) -> Corrector:
    corrections = Corrector(models).corrections(validation.inputs)
    chosen = choose(validation, corrections, HORIZONS_S, BLOCK_S)
    return Corrector(models, chosen, int(validation.known_ns.max()))


def fit_rotation_models(train: Cases) -> dict[str, list[Model]]:
    def fit(name: str, axis: int) -> Model:
        settings = rotation_settings(name, axis, len(train), train.inputs[0].size)
        return fit_model(name, train.inputs, train.error[..., axis], **settings)

    return {name: [fit(name, axis) for axis in range(3)] for name in ROTATION_MODELS}


def learn_rotation(cases: Cases) -> Corrector:
    """From all that is known before the test.

    With one sample a file, the validation days alone would say too little. So nearly every day
    validates the models that were fitted to the days before it.
    """
    corrector = Corrector(fit_rotation_models(cases), known_ns=int(cases.known_ns.max()))
    splits = [period.split(cases) for period in forward_periods(cases)]
    if not splits:
        return corrector
    parts = [Corrector(fit_rotation_models(train)).corrections(own.inputs) for train, own in splits]
    corrections = {name: np.concatenate([one[name] for one in parts]) for name in ROTATION_MODELS}
    validation = cases[cases.issue_ns >= splits[0][1].issue_ns[0]]
    return replace(corrector, chosen=choose(validation, corrections, HORIZONS_S, BLOCK_S))
