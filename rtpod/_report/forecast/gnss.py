"""What `rtpod forecast gnss` found: as a report and as statistics for JSON."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from gnss_io.gps_time import format_time
from orbit_forecast.cases import Cases
from orbit_forecast.choice import CHOSEN
from orbit_forecast.gnss.candidates import BASELINE
from orbit_forecast.gnss.corrector import HORIZONS_S, REST, ROTATION, WHOLE, SystemCorrector
from orbit_forecast.gnss.day_by_day import POWER, DailyGain
from orbit_forecast.gnss.learning import Constellation
from orbit_forecast.gnss.products import SYSTEMS
from orbit_forecast.gnss.run import Outcome
from orbit_forecast.gnss.samples import AXES, FINAL, LARGEST_ERROR_M
from orbit_forecast.gnss.scores import MethodScores
from orbit_forecast.metrics import NO_CORRECTION
from rtpod._report.forecast.gnss_plots import COLUMNS, gains_plot, time_plot
from rtpod._report.forecast.scores import choice_text, horizons_table, method_label, methods_table
from rtpod._report.report import (
    Alert,
    Block,
    Heading,
    Note,
    Paragraph,
    Plot,
    Report,
    Table,
)

_HORIZONS = [f"{horizon_s / 3600:g} h" for horizon_s in HORIZONS_S]
_LEGEND = Note(
    "Brackets hold 95% intervals, from resampling whole days. P is the mean error after correction "
    "over that before. The positive ratio is the share of samples whose RMS fell."
)
_PARTS = {
    ROTATION: "the common rotation",
    REST: "the rest",
    WHOLE: "the whole error",
}


def gnss_report(outcome: Outcome) -> Report:
    blocks = [*_setting(outcome)]
    for system, one in outcome.constellations.items():
        blocks += [Heading(SYSTEMS[system]), Paragraph("\n".join(_samples(one)))]
        if one.scores:
            blocks.append(_LEGEND)
        for part in (part for part in _PARTS if part in one.scores):
            blocks += [
                Heading(f"{SYSTEMS[system]}: {_PARTS[part]}, in the test"),
                *_part(one, part),
            ]
        if one.daily:
            blocks += [Heading(f"{SYSTEMS[system]}: day by day"), *_day_by_day(one.daily)]
    title = "Corrections to an ultra-rapid orbit"
    return Report(title, False, blocks, conclusion=[*_result(outcome)])


def _setting(outcome: Outcome) -> Iterator[Block]:
    files, features = outcome.products.ultra_rapids, outcome.features
    yield Paragraph(
        f"{len(files)} ultra-rapid file{'s' * (len(files) > 1)}. The newest, "
        f"{files[-1].path.name}, predicts from {format_time(files[-1].issue_ns)}."
    )
    if features.form == FINAL:
        yield Alert(
            "FOR STUDY ONLY: the inputs need final orbits, which come two weeks too late to use."
        )
    else:
        ages = " and ".join(f"{lag_s / 3600:g} h" for lag_s in features.lags_s)
        yield Paragraph(
            f"Real time: inputs from the overlap with {ages} before; truth from later files."
        )
    if features.solar:
        yield Paragraph(f"Solar features: {', '.join(features.solar)}.")
    if outcome.manoeuvres:
        yield Paragraph(
            f"Samples left out as manoeuvres, with errors over {LARGEST_ERROR_M:g} m: "
            f"{outcome.manoeuvres}."
        )
    has_models = any(one.corrector.rest.models for one in outcome.constellations.values())
    if outcome.request.use and has_models:
        yield Paragraph(f"{outcome.request.use} is used on request, whatever validation says.")


def _samples(one: Constellation) -> Iterator[str]:
    yield from one.notes
    for role, cases in one.samples.items():
        if len(cases):
            first, last = _span(cases)
            yield f"{role.capitalize()}: {len(cases)} samples, issued {first} to {last}."
    if one.median_rms_m:
        cm = {part: f"{100 * rms_m:.1f} cm" for part, rms_m in one.median_rms_m.items()}
        yield (
            f"The median sample's 3D RMS is {cm[WHOLE]}. That of the rotation common to all "
            f"satellites is {cm[ROTATION]}, and that of the rest is {cm[REST]}."
        )


def _span(cases: Cases) -> tuple[str, str]:
    return format_time(cases.issue_ns.min())[:16], format_time(cases.issue_ns.max())[:16]


def _part(one: Constellation, part: str) -> Iterator[Block]:
    scores = one.scores[part]
    yield Table(methods_table({name: s.horizons[-1] for name, s in scores.items()}, AXES, "cm"))
    if CHOSEN in scores:
        horizons = [f"to {horizon}" for horizon in _HORIZONS]
        by_method = {name: own.horizons for name, own in scores.items()}
        yield Table(horizons_table(by_method, horizons, _choices(one, part), "cm"))
    # A rotation moves no satellite radially.
    draw = time_plot(scores, first_column=int(part == ROTATION))
    yield Plot(draw, f"RMS of {_PARTS[part]} against prediction time, on the test days.")
    if CHOSEN in scores and part == WHOLE:
        yield Table(_positive_ratios(scores))
        caption = "Each sample's gain: median, quartiles and 5% to 95%. Right of zero is better."
        yield Plot(gains_plot(scores), caption, height_in=1.2 + 0.22 * len(scores))


def _choices(one: Constellation, part: str) -> list[str]:
    rest, rotation = ([*map(method_label, own.chosen)] if own else [] for own in one.corrector)
    if part == WHOLE and rotation:
        return [" + ".join(pair) for pair in zip(rotation, rest, strict=True)]
    return rotation if part == ROTATION else rest


def _positive_ratios(scores: Mapping[str, MethodScores]) -> list[list[str]]:
    table = [["Positive ratio", *COLUMNS, "cm saved at an epoch: least", "mean", "most"]]
    for name, own in scores.items():
        saved_cm = 100 * (scores[NO_CORRECTION].rms_by_time_m - own.rms_by_time_m)[:, -1]
        savings = [f"{value:+.2f}" for value in (saved_cm.min(), saved_cm.mean(), saved_cm.max())]
        if name != NO_CORRECTION:
            table.append([name, *(f"{share:.0%}" for share in own.positive_ratio), *savings])
    return table


def _day_by_day(daily: Mapping[str, Mapping[str, DailyGain]]) -> Iterator[Block]:
    table = [["Part and model", "gain (95% interval)", "reliable", "days needed"]]
    for part, gains in daily.items():
        for name, one in gains.items():
            needed = str(one.days_needed or "no gain")
            table.append(
                [f"{part}: {name}", _gain(one), "yes" if one.is_reliable else "no", needed]
            )
    yield Paragraph(
        f"Each of {daily[WHOLE][BASELINE].days} days is corrected by models of the days before it."
    )
    yield Table(table)
    yield Note(
        "A gain is reliable if its interval lies above zero. Were it the true gain, the days "
        f"needed would show that with a chance of {POWER:.0%}."
    )


def _gain(one: DailyGain) -> str:
    return f"{one.gain:+.0%} ({one.interval[0]:+.0%} to {one.interval[1]:+.0%})"


def _verdicts(title: str, one: Constellation) -> Iterator[Block]:
    for part, gains in one.daily.items():
        own = gains[BASELINE]
        verdict = "which is reliable" if own.is_reliable else "which is no reliable gain"
        if own.days_needed and not own.is_reliable:
            verdict += f". About {own.days_needed} days would show one of that size"
        yield Paragraph(
            f"{title}, {_PARTS[part]}: over {own.days} days, {BASELINE} gains {_gain(own)}, "
            f"{verdict}."
        )


def _applied(title: str, corrector: SystemCorrector) -> Iterator[Block]:
    rest, rotation = corrector
    for part, own in ({ROTATION: rotation, REST: rest} if rotation else {WHOLE: rest}).items():
        yield Paragraph(f"For {_PARTS[part]} of {title}: {choice_text(own.chosen, _HORIZONS)}.")


def _result(outcome: Outcome) -> Iterator[Block]:
    improvement, output = outcome.improvement, outcome.request.output
    if improvement.corrected:
        yield Paragraph(
            f"Wrote {output}: {len(improvement.corrected)} satellites corrected, by up to "
            f"{100 * np.linalg.norm(improvement.shift_m, axis=2).max():.1f} cm."
        )
        for system, corrector in outcome.in_use.items():
            yield from _applied(SYSTEMS[system], corrector)
    else:
        yield Paragraph(f"Wrote {output} with no correction.")
    for reason in dict.fromkeys(improvement.left.values()):
        names = [name for name, own in improvement.left.items() if own == reason]
        listed = " ".join(names) if len(names) <= 12 else f"{len(names)} satellites"
        yield Paragraph(f"Unchanged, {listed}: {reason}.")
    for system, one in outcome.constellations.items():
        so = "" if outcome.request.use else ", so it is not applied"
        for part, loss in one.losses.items():
            what = SYSTEMS[system] if part == WHOLE else f"{_PARTS[part]} of {SYSTEMS[system]}"
            yield Alert(f"The choice for {what} raised the test error by {loss:.1%}{so}.")
        yield from _verdicts(SYSTEMS[system], one)


def gnss_statistics(outcome: Outcome) -> dict[str, Any]:
    return {
        **asdict(outcome.features),
        "study_only": outcome.features.form == FINAL,
        "issue": format_time(outcome.products.ultra_rapids[-1].issue_ns).replace(" ", "T"),
        "horizons_s": HORIZONS_S,
        "components": COLUMNS,
        "manoeuvres_left_out": outcome.manoeuvres,
        "corrected": outcome.improvement.corrected,
        "unchanged": outcome.improvement.left,
        "systems": {
            SYSTEMS[system]: _system_statistics(one)
            for system, one in outcome.constellations.items()
        },
    }


def _system_statistics(one: Constellation) -> dict[str, Any]:
    """The keys of the two parts are None where the rotation is not separated."""
    tests = {
        part: {name: _method_statistics(own) for name, own in scores.items()}
        for part, scores in one.scores.items()
    }
    parts = {
        part: {
            "chosen": corrector.chosen if corrector else None,
            "loses_in_test": part in one.losses,
            "test": tests[part],
        }
        for part, corrector in one.corrector._asdict().items()
        if part in tests
    }
    return {
        "note": " ".join(one.notes),
        "chosen": one.corrector.rest.chosen,
        "loses_in_test": bool(one.losses),
        "samples": {role: len(cases) for role, cases in one.samples.items()},
        "test_satellites": one.samples["test"].label.tolist(),
        "test": tests.get(WHOLE, {}),
        ROTATION: parts.get(ROTATION),
        REST: parts.get(REST),
        "median_sample_rms_m": one.median_rms_m,
        "day_by_day": {
            part: {name: asdict(gain) for name, gain in gains.items()}
            for part, gains in one.daily.items()
        },
    }


def _method_statistics(scores: MethodScores) -> dict[str, Any]:
    return {
        name: np.round(value, 6).tolist() if isinstance(value, np.ndarray) else value
        for name, value in asdict(scores).items()
    }
