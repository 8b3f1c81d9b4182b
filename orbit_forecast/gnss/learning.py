"""Learning one constellation's errors, or taking up a saved model, and testing the result."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from gnss_io.arrays import Floats
from orbit_forecast.cases import Cases, split_at
from orbit_forecast.choice import CHOSEN
from orbit_forecast.gnss.corrector import (
    FEWEST_DAYS,
    REST,
    ROTATION,
    WHOLE,
    Corrector,
    SystemCorrector,
    choose_among,
    days_of,
    fit_axes,
    learn_rotation,
    split_times,
)
from orbit_forecast.gnss.day_by_day import DailyGain, day_by_day
from orbit_forecast.gnss.products import SYSTEMS
from orbit_forecast.gnss.rotation import (
    FEWEST_SATELLITES,
    Separated,
    has_enough_satellites,
    separate,
)
from orbit_forecast.gnss.samples import Sampler
from orbit_forecast.gnss.scores import MethodScores, score_methods
from orbit_forecast.messages import Track
from orbit_forecast.metrics import NO_CORRECTION, rms_by_case


@dataclass(frozen=True, kw_only=True)
class Plan:
    models: Sequence[str]
    use: str | None
    """The model to apply, whatever validation and the test say."""
    seed: int
    full_size: bool


@dataclass(frozen=True, eq=False, kw_only=True)
class Constellation:
    corrector: SystemCorrector
    samples: Mapping[str, Cases]
    """By their role. Those under "test" are scored."""
    scores: Mapping[str, Mapping[str, MethodScores]]
    """By part and method. It holds WHOLE, both parts too if they are separated, or nothing."""
    median_rms_m: Mapping[str, float] = field(default_factory=dict)
    """By part, of all samples before any correction, if the parts are separated."""
    daily: Mapping[str, Mapping[str, DailyGain]] = field(default_factory=dict)
    notes: Sequence[str] = ()
    """Why nothing was learned, what was left out, or why the scores may flatter."""

    @property
    def losses(self) -> dict[str, float]:
        """The parts whose error the choice raised, over enough test days to tell, and by what."""
        chosen = {
            part: one[CHOSEN].horizons[-1] for part, one in self.scores.items() if CHOSEN in one
        }
        losses = {
            part: -one.gain for part, one in chosen.items() if one.gain < 0 and one.gain_interval
        }
        return {part: loss for part, loss in losses.items() if part != WHOLE} or losses

    def approved(self) -> SystemCorrector:
        """The test days are past when the newest file is issued, so they may veto a choice."""
        losses, (rest, rotation) = self.losses, self.corrector
        if losses.keys() & {WHOLE, REST}:
            rest = rest.using(NO_CORRECTION)
        if rotation and losses.keys() & {WHOLE, ROTATION}:
            rotation = rotation.using(NO_CORRECTION)
        return SystemCorrector(rest, rotation)


def learn(sampler: Sampler, cases: Cases, system: str, plan: Plan, track: Track) -> Constellation:
    separated = separate(sampler, cases, system) if has_enough_satellites(cases) else None
    whole, rest = (separated.whole, separated.rest) if separated else (cases, cases)
    notes = _dropped(cases, whole)
    times_ns = split_times(whole)
    split = split_at(rest, *times_ns) if times_ns else None
    if not (times_ns and split and len(split.train) and len(split.validation)):
        notes.append(
            f"Too little history to learn from: {len(days_of(whole))} of the {FEWEST_DAYS} days of "
            f"samples that are needed. Files of {FEWEST_DAYS + 2} days in a row give that many."
        )
        return _tested(SystemCorrector(), whole, separated, 0, notes)
    models = {
        name: fit_axes(name, split.train, plan.seed, plan.full_size)
        for name in track(plan.models, f"Learning from {SYSTEMS[system]}")
    }
    chosen, test_ns = choose_among(models, split.validation), times_ns[1]
    # The test days may veto the choice, so a later run must not score it on them again.
    chosen = replace(chosen, tested_ns=int(split.test.known_ns.max(initial=chosen.known_ns)))
    rotation = None
    if separated:
        rotation = learn_rotation(separated.rotation[separated.rotation.known_ns <= test_ns])
    else:
        notes.append(
            f"With fewer than {FEWEST_SATELLITES} satellites, the common rotation is not separated."
        )
    corrector = SystemCorrector(chosen, rotation).using(plan.use)
    tested = _tested(corrector, whole, separated, test_ns, notes)
    return replace(
        tested,
        samples={"train": split.train, "validation": split.validation, **tested.samples},
        daily=day_by_day(separated) if separated else {},
    )


def reuse(saved: SystemCorrector, sampler: Sampler, cases: Cases, system: str) -> Constellation:
    """It is scored only on what was issued after all that it has seen."""
    if not saved.rest.models:
        return _tested(saved, cases, None, 0, ["The saved model has learned nothing of it."])
    cases = cases[cases.issue_ns >= saved.until_ns]
    separated = separate(sampler, cases, system) if saved.rotation else None
    whole = separated.whole if separated else cases
    notes = _dropped(cases, whole)
    if saved.rest.tested_ns is None and len(whole):
        notes.append(
            "The saved model does not record the test days that approved it. If they are among "
            "these samples, the scores flatter it."
        )
    return _tested(saved, whole, separated, 0, notes)


def _dropped(cases: Cases, kept: Cases) -> list[str]:
    count = len(cases) - len(kept)
    cause = f"their files have fewer than {FEWEST_SATELLITES} usable satellites"
    return [f"Samples left out because {cause}: {count}."] if count else []


def _tested(
    corrector: SystemCorrector,
    whole: Cases,
    separated: Separated | None,
    from_ns: int,
    notes: Sequence[str],
) -> Constellation:
    test = whole[whole.issue_ns >= from_ns]
    scores, medians_m = {}, {}
    if len(test) and separated:
        scores = _part_scores(corrector, separated, from_ns)
        errors_m = {
            WHOLE: whole.error,
            ROTATION: whole.error - separated.rest.error,
            REST: separated.rest.error,
        }
        medians_m = {
            part: float(np.median(np.linalg.norm(rms_by_case(error_m), axis=1)))
            for part, error_m in errors_m.items()
        }
    elif len(test):
        scores = {WHOLE: score_methods(test, _corrections(corrector.rest, test))}
    return Constellation(
        corrector=corrector,
        samples={"test": test},
        scores=scores,
        median_rms_m=medians_m,
        notes=notes,
    )


def _part_scores(
    corrector: SystemCorrector, samples: Separated, from_ns: int
) -> dict[str, dict[str, MethodScores]]:
    """For the whole error, a model's name stands for what `SystemCorrector.using` it applies."""
    whole, rest, rotation = (
        cases[cases.issue_ns >= from_ns]
        for cases in (samples.whole, samples.rest, samples.rotation)
    )
    rest_m = _corrections(corrector.rest, rest)
    turned_m = {
        name: samples.at_satellites(whole, rotation.issue_ns, angles_mas)
        for name, angles_mas in _corrections(corrector.rotation or Corrector(), rotation).items()
    }
    whole_m = {
        name: own_m + turned_m.get(name, turned_m.get(CHOSEN, 0.0))
        for name, own_m in rest_m.items()
    }
    return {
        WHOLE: score_methods(whole, whole_m),
        ROTATION: score_methods(replace(whole, error=whole.error - rest.error), turned_m),
        REST: score_methods(rest, rest_m),
    }


def _corrections(corrector: Corrector, cases: Cases) -> dict[str, Floats]:
    """Each model's, and that of the choice among them."""
    corrections = corrector.corrections(cases.inputs)
    if corrections:
        corrections[CHOSEN] = corrector.combined(corrections, len(cases))
    return corrections
