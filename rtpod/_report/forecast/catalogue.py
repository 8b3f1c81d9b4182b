"""What `rtpod forecast catalogue` found: as a report and as statistics for JSON."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from gnss_io.gps_time import DAY_S, format_time
from orbit_forecast.catalogue.geometry import ALONG, COMPONENTS
from orbit_forecast.catalogue.history import SIMULATED_NAME
from orbit_forecast.catalogue.monitor import Monitoring
from orbit_forecast.catalogue.run import Outcome
from orbit_forecast.catalogue.scores import UNMONITORED, Scores
from orbit_forecast.catalogue.study import Study
from orbit_forecast.choice import CHOSEN
from orbit_forecast.metrics import NO_CORRECTION
from rtpod._report.forecast.catalogue_plots import errors_plot, monitor_plot, worse_plot
from rtpod._report.forecast.scores import choice_text, method_label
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

_TITLE = "Corrections to a catalogue's predictions"
_LEGEND = Note(
    "P is the sum of the absolute errors after correction, divided by their sum before it. Under 1 "
    f'is a gain. "{UNMONITORED}" applies what validation chose to every prediction. "{CHOSEN}" is '
    "the same, but the monitor suspends it while it does badly against the latest estimates."
)
_NAMES = [name.replace("_", " ") for name in COMPONENTS]


def study_report(study: Study) -> Report:
    scenario, own, training = study.scenario, study.simulated, study.training
    truth, assumed, future = scenario.truth, scenario.assumed, study.future.methods[CHOSEN]
    setting = [
        f"Truth: gravity to degree {truth.gravity_degree} and {truth.atmosphere}. "
        f"Assumed: degree {assumed.gravity_degree} and {assumed.atmosphere}.",
        f"{own.tracks} tracks gave {len(own.estimates)} estimates, besides {own.refused} refused "
        f"for their drag coefficient. Tukey's test took {training.outliers} pairs from training.",
        _left_out(training.uncovered),
    ]
    seeds = [
        f"Along-track P of {name}, seed by seed: {' '.join(f'{p:.3f}' for p in values)}."
        for name, values in study.seeds_p.items()
    ]
    weeks = {f"week {number}": scores for number, scores in enumerate(study.weeks, 1)}
    blocks: list[Block] = [
        Heading(f"A simulated catalogue, seed {study.seed}"),
        Paragraph("\n".join(setting)),
        _LEGEND,
        _search_table(study),
        *_section(
            "Within the period",
            study.within,
            "These days lie between those of training, so this is no forecast.",
        ),
        *_section("Future weeks", study.future, *seeds, more=[_along_track_table(weeks)]),
    ]
    if study.neighbours:
        blocks += [
            Heading("Other objects, in the future weeks"),
            Paragraph(_left_out(study.uncovered_for_neighbours)),
            _along_track_table(study.neighbours),
        ]
    result = f"{future.p[ALONG]:.3f}{_interval(future.along_track_p_interval)}"
    conclusion: list[Block] = [
        Heading("Result, simulated"),
        Paragraph(f"Future along-track P: {result}."),
    ]
    return Report(_TITLE, True, blocks, conclusion=[*conclusion, *_suspension(study.future)])


def study_statistics(study: Study) -> dict[str, Any]:
    scenario, own, training = study.scenario, study.simulated, study.training
    future = study.future.methods[CHOSEN]
    return {
        "simulated": True,
        "seed": study.seed,
        "future_along_track_p": future.p[ALONG],
        "future_along_track_worse_share": future.worse_share[ALONG],
        "future_suspended_share": study.future.monitor.suspended_share,
        "within_along_track_p": study.within.methods[CHOSEN].p[ALONG],
        "components": COMPONENTS,
        "scenario": asdict(scenario),
        "tracks": own.tracks,
        "estimates": len(own.estimates),
        "refused_estimates": own.refused,
        "training_outliers": training.outliers,
        "uncovered": training.uncovered,
        "uncovered_for_neighbours": study.uncovered_for_neighbours,
        "search": [
            {"method": trial.method, "component": COMPONENTS[trial.component]}
            | trial.design._asdict()
            | {"validation_p": p, "best": trial in training.best}
            for trial, p in training.trials.items()
        ],
        "network_seeds_along_track_p": study.seeds_p,
        "within": asdict(study.within),
        "future": asdict(study.future),
        "weeks": [*map(asdict, study.weeks)],
        "neighbours": {name: asdict(scores) for name, scores in study.neighbours.items()},
    }


def prediction_report(outcome: Outcome) -> Report:
    history, prediction = outcome.history, outcome.prediction
    first, last = map(format_time, history.time_ns[[0, -1]])
    states = f"{len(history.time_ns)} states an hour or more apart, {first} to {last} GPS."
    blocks: list[Block] = [Heading(history.object_name), Paragraph(states)]
    if outcome.test:
        blocks += _section("Test", outcome.test, "Your later states stand for the truth.")
        blocks.append(_LEGEND)
    result = f"Wrote {outcome.output}: {len(prediction.time_ns)} states, "
    if prediction.refusal:
        result += f"with no correction: {prediction.refusal}{'.' * (prediction.refusal[-1] != '?')}"
    else:
        result += f"corrected by up to {prediction.largest_correction_m / 1e3:.2f} km."
        if prediction.monitoring:
            result += f"\nMonitor: {prediction.monitoring.describe()}."
    conclusion: list[Block] = [Heading("Result"), Paragraph(result)]
    return Report(_TITLE, history.object_name == SIMULATED_NAME, blocks, conclusion=conclusion)


def _monitor_statistics(monitoring: Monitoring | None) -> dict[str, Any] | None:
    if monitoring is None or np.isnan(monitoring.latest_p[0]):
        return None
    return {
        "latest_p": float(monitoring.latest_p[0]),
        "limit": float(monitoring.limit[0]),
        "usual_p": float(monitoring.usual_p[0]),
        "suspended": bool(monitoring.is_suspended[0]),
    }


def _suspension(scores: Scores) -> Iterator[Block]:
    if share := scores.monitor.suspended_share:
        yield Alert(
            f"The monitor suspended the correction for {share:.0%} of the predictions. Without "
            f"the monitor, P is {scores.methods[UNMONITORED].p[ALONG]:.3f}."
        )


def prediction_statistics(outcome: Outcome) -> dict[str, Any]:
    history, prediction, test = outcome.history, outcome.prediction, outcome.test
    return {
        "simulated": history.object_name == SIMULATED_NAME,
        "states": len(history.time_ns),
        "no_correction": prediction.refusal or None,
        "largest_correction_m": prediction.largest_correction_m,
        "monitor": _monitor_statistics(prediction.monitoring),
        "future_along_track_p": test and test.methods[CHOSEN].p[ALONG],
        "components": COMPONENTS,
        "future": test and asdict(test),
    }


def _section(
    title: str, scores: Scores, *lines: str, more: Sequence[Table] = ()
) -> Iterator[Block]:
    choice = choice_text(scores.chosen, [f"{end_s / DAY_S:.3g} d" for end_s in scores.horizons_s])
    table = [["P (made worse)", *_NAMES, "mean along, km"]]
    for name, own in scores.methods.items():
        cells = [f"{p:.2f} ({worse:3.0%})" for p, worse in zip(own.p, own.worse_share, strict=True)]
        cells = [""] * len(cells) if name == NO_CORRECTION else cells
        table.append([method_label(name), *cells, f"{own.mean_error[ALONG] / 1e3:.2f}"])
    record = scores.monitor
    monitored = f"The monitor suspended the correction for {record.suspended_share:.0%} of them"
    if record.unchecked_share:
        monitored += f", and had too little to check for {record.unchecked_share:.0%}"
    lines = (f"{scores.cases} predictions. Validation chose {choice}.", f"{monitored}.", *lines)
    yield Heading(title)
    yield Paragraph("\n".join(lines))
    yield from (Table(table), *more)
    for part, what in (slice(3), "position"), (slice(3, 6), "velocity"):
        yield Plot(
            errors_plot(scores, part), f"Mean absolute {what} error against prediction time."
        )
    yield Plot(worse_plot(scores), "The share of predictions made worse, against prediction time.")
    if record.unchecked_share < 1:
        caption = (
            "The monitor suspends while the latest P is over its limit, or the usual P over 1."
        )
        yield Plot(monitor_plot(record), caption, height_in=2.4)


def _along_track_table(rows: Mapping[str, Scores]) -> Table:
    methods = [name for name in next(iter(rows.values())).methods if name != NO_CORRECTION]
    table = [["Along-track P", *methods, "suspended", "made worse", "mean before, km"]]
    for label, scores in rows.items():
        table.append([
            label.replace("_", " "),
            *(f"{scores.methods[name].p[ALONG]:.2f}" for name in methods),
            f"{scores.monitor.suspended_share:.0%}",
            f"{scores.methods[CHOSEN].worse_share[ALONG]:.0%}",
            f"{scores.methods[NO_CORRECTION].mean_error[ALONG] / 1e3:.2f}",
        ])  # fmt: skip
    return Table([*zip(*table, strict=True)])


def _search_table(study: Study) -> Table:
    rows: dict[str, list[str]] = {}
    for trial, p in study.training.trials.items():
        if trial.method == "network":
            widths, variables = trial.design.widths, trial.design.variables
            label = f"{len(widths)} × {widths[0]}" + ", all variables" * (variables == "both")
            rows.setdefault(label, []).append(f"{'*' * (trial in study.training.best)}{p:.2f}")
    header = ["Network's P on validation, * used", *_NAMES]
    return Table([header, *([label, *cells] for label, cells in rows.items())])


def _left_out(names: Sequence[str]) -> str:
    return f"Variables left out, as training does not cover them: {' '.join(names) or 'none'}."


def _interval(ends: tuple[float, float] | None) -> str:
    return f" (95% interval {ends[0]:.3f} to {ends[1]:.3f})" if ends else ""
