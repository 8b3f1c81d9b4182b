"""What `rtpod forecast leo` did and how well it does, as a report and as statistics for JSON."""

from collections.abc import Iterator
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from gnss_io.gps_time import DAY_NS, format_time, to_datetime64
from orbit_forecast.choice import CHOSEN
from orbit_forecast.leo.arcs import AXES, HORIZONS_MIN
from orbit_forecast.leo.checks import describe_manoeuvre
from orbit_forecast.leo.features import FEATURE_NAMES
from orbit_forecast.leo.learning import Training
from orbit_forecast.leo.methods import VARIANTS
from orbit_forecast.leo.run import Outcome
from orbit_forecast.leo.scores import FIXED_FIELD, Evaluation
from orbit_forecast.metrics import CONFIDENCE, NO_CORRECTION
from rtpod._report.forecast.scores import (
    choice_text,
    growth_plot,
    horizons_table,
    methods_table,
    rms_text,
)
from rtpod._report.plotting import Draw, colour, panels
from rtpod._report.report import (
    Block,
    Heading,
    Headline,
    Note,
    Paragraph,
    Plot,
    Report,
    Table,
)
from rtpod._report.text import describe_point

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FEATURES_SHOWN = 8
_UNIT = "cm"
_HORIZON_LABELS = [f"{minutes} min" for minutes in HORIZONS_MIN]
_LEGEND = (
    f'"{FIXED_FIELD}" is the physics with gravity and tides as published; "no correction" fits '
    'them to the history; "corrected" adds the model that validation chose.'
)


def leo_report(outcome: Outcome) -> Report:
    blocks: list[Block] = [
        Paragraph(_forecast_sentence(outcome)),
        Paragraph(_basis_sentence(outcome)),
    ]
    details: list[Block] = [
        Note("Errors are measured only in a run that learns from several days.")
    ]
    if outcome.evaluation:
        blocks += _errors(outcome.evaluation)
        details = [*_details(outcome.evaluation)]
    title = f"Orbit forecast for {outcome.mission}"
    return Report(title, outcome.history.simulated, blocks, details=details)


def _errors(evaluation: Evaluation) -> Iterator[Block]:
    yield Headline({
        f"{name}, {_HORIZON_LABELS[at]}": f"{100 * evaluation.scores[method][at].rms:.2f} {_UNIT}"
        for at in (0, -1)
        for name, method in (("no correction", NO_CORRECTION), ("corrected", CHOSEN))
    })  # fmt: skip
    yield Heading("Errors of past forecasts")
    yield from map(Paragraph, _training_sentences(evaluation.training))
    yield Table(_errors_table(evaluation))
    yield Note(_LEGEND)
    lead_min = evaluation.training.split.test.lead_s[0] / 60
    known = np.isfinite(evaluation.rms_m[NO_CORRECTION][:, 0])
    rms_m = {name: values[known] for name, values in evaluation.rms_m.items()}
    yield Plot(
        growth_plot(lead_min[known], "minutes after issue", rms_m, AXES, _UNIT),
        "RMS over the test arcs at each minute.",
        alt="Each method's error on each axis against the time since issue",
    )
    yield Heading("Every method")
    yield Table(_gains_table(evaluation), "In brackets, the variant that did best on validation.")


def _details(evaluation: Evaluation) -> Iterator[Block]:
    for at in (0, -1):
        scores = {name: one[at] for name, one in evaluation.scores.items()}
        yield Table(methods_table(scores, AXES, _UNIT), f"Up to {_HORIZON_LABELS[at]}.")
    yield Heading("Features")
    yield Plot(
        _importance_plot(evaluation.training),
        "Share of XGBoost's total gain, on the training arcs.",
        alt="The most important features of each axis",
        height_in=2.6,
    )


def _forecast_sentence(outcome: Outcome) -> str:
    history, time_ns = outcome.history, outcome.forecast.time_ns
    origin = {True: "simulated ", False: "", None: "solved "}[history.simulated]
    return (
        f"{len(time_ns)} positions of the {describe_point(history.point)} of {outcome.mission}, "
        f"{format_time(time_ns[0])} to {format_time(time_ns[-1])} GPS, from "
        f"{np.ptp(history.time_ns) / DAY_NS:.1f} days of {origin}orbit."
    )


def _basis_sentence(outcome: Outcome) -> str:
    methods = outcome.forecast.methods
    if outcome.physics_only:
        return outcome.basis
    if set(methods) == {NO_CORRECTION}:
        return (
            f"{outcome.basis} Gravity and tides are corrected, and no model of the error is added."
        )
    parts = choice_text(methods, _HORIZON_LABELS)
    return f"{outcome.basis} Gravity and tides are corrected; then {parts}."


def _training_sentences(training: Training) -> list[str]:
    train, validation, test = training.split
    trajectory = training.screened.trajectory
    return [
        f"Sliding arcs: {len(train)} to train, {len(validation)} to validate and {len(test)} to "
        f"test. Left out: {training.outliers} from training as outliers, and {training.disturbed} "
        "at gaps and manoeuvres.",
        *(
            f"There is {describe_manoeuvre(trajectory, burn)}."
            for burn in training.screened.manoeuvres
        ),
        f"Test errors against the given orbit, from issue up to each horizon, with "
        f"{CONFIDENCE:.0%} intervals. Issued {format_time(test.issue_ns[0])} to "
        f"{format_time(test.issue_ns[-1])}.",
    ]


def _errors_table(evaluation: Evaluation) -> list[list[str]]:
    table = horizons_table(
        evaluation.scores, _HORIZON_LABELS, evaluation.training.corrector.chosen, _UNIT
    )
    fixed = [FIXED_FIELD, *(rms_text(score, _UNIT) for score in evaluation.scores[FIXED_FIELD])]
    return [[row[0], cell, *row[1:]] for row, cell in zip(table, fixed, strict=True)]


def _gains_table(evaluation: Evaluation) -> list[list[str]]:
    """Each method's test gain, with the variant that validation preferred."""
    sizes = evaluation.training.corrector.sizes
    header = ["Test gain", "svm (features)", "mlp (features)", "lstm (min)", "linear (min)"]
    return [header] + [
        [
            label,
            *(f"{evaluation.scores[name][at].gain:+.0%} ({sizes[name][at]})" for name in VARIANTS),
        ]
        for at, label in enumerate(_HORIZON_LABELS)
    ]


def _ranked_features(training: Training) -> dict[str, dict[str, float]]:
    """For each axis, the features' shares, best first."""
    return {
        axis: dict(sorted(zip(FEATURE_NAMES, shares, strict=True), key=lambda pair: -pair[1]))
        for axis, shares in zip(AXES, training.corrector.shared.importance.tolist(), strict=True)
    }


def _importance_plot(training: Training) -> Draw:
    def draw(figure: "Figure") -> None:
        ranked = _ranked_features(training)
        for panel, (axis, shares) in zip(panels(figure, len(ranked)), ranked.items(), strict=True):
            best = list(shares)[:_FEATURES_SHOWN][::-1]
            panel.barh(best, [100 * shares[name] for name in best], color=colour("corrected"))
            panel.set(title=axis, xlabel="share, %")

    return draw


def leo_statistics(outcome: Outcome) -> dict[str, Any]:
    """For JSON. Errors are in metres."""
    result, evaluation = outcome.forecast, outcome.evaluation
    screened = evaluation.training.screened if evaluation else result.screened
    end_ns = screened.trajectory.observations.end_ns
    known = {
        "mission": outcome.mission,
        "simulated": outcome.history.simulated,
        "issued": to_datetime64(outcome.history.time_ns[-1]),
        "end": to_datetime64(result.time_ns[-1]),
        "physics_only": outcome.physics_only,
        "horizons_min": HORIZONS_MIN,
        "methods": list(result.methods),
        "manoeuvres": [
            {"time": to_datetime64(end_ns[burn.first]), "size_m_s": burn.size_m_s}
            for burn in screened.manoeuvres
        ],
    }
    if evaluation is None:
        return known
    training = evaluation.training
    return known | {
        "arcs": {name: len(part) for name, part in training.split._asdict().items()}
        | {"outliers": training.outliers, "disturbed": training.disturbed},
        "chosen": training.corrector.chosen,
        "variants": training.corrector.sizes,
        "importance": _ranked_features(training),
        "components": AXES,
        "test": {
            name.replace(" ", "_"): list(map(asdict, scores))
            for name, scores in evaluation.scores.items()
        },
    }
