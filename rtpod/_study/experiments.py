"""The experiments, as tasks of a campaign. Each gives statistics as study.json holds them."""

import time
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from firmware_py.model import correct_all, parse_model
from gnss_io.arrays import Table
from gnss_io.errors import InputError
from gnss_io.gps_time import format_time
from rtpod._study.days import CaseDays
from rtpod._study.fitting import fit_models
from rtpod._study.methods import Models
from rtpod._study.plan import Case, Plan
from rtpod._study.solved_day import read_solved_day
from rtpod._study.split import Split, read_split, samples_of
from trainer.coverage import with_coverage
from trainer.metrics import convergence_s
from trainer.search import search_architectures
from trainer.training import Start

Statistics = dict[str, Any]

_LIMIT_MEDIANS = 2.0  # as in `rtpod evaluate`
_START_SHOWN_S = 5400.0
_FAULT_MARGIN_NS = 1800 * 10**9


class Studied(NamedTuple):
    statistics: Statistics
    models: Models
    fitted_until_ns: int


def study_case(plan: Plan, case: Case, days: CaseDays) -> Studied:
    split = read_split(days.ordinary)
    models, networks = fit_models(
        split.training, split.validation, plan.configuration(case), plan.recipe
    )
    accuracy = models.compare(split.test)
    if accuracy is None:
        raise InputError("no test step has both a position and a reference")
    parts = {"training": split.training, "validation": split.validation, "test": split.test}
    statistics = case._asdict() | {
        "mission": plan.satellites[case.satellite].mission.name,
        "days": len(days.ordinary),
        "split": {name: _span(steps) for name, steps in parts.items()},
        "networks": networks,
        "accuracy": accuracy,
        "sigmas": models.sigmas(split.test),
        "fault": _fault(models, split, days),
        "convergence": _convergence(models, split),
        "solve_s": split.solve_s,
        "inference_us": _inference_us(models, split.training),
    }
    return Studied(statistics, models, int(split.validation["time_ns"].max()))


def map_architectures(plan: Plan, case: Case, days: CaseDays) -> Statistics:
    split = read_split(days.ordinary)
    samples = samples_of(split.training, "orbit"), samples_of(split.validation, "orbit")
    # A recipe that drops ReLU layers of doubtful worth would give every shape the same figure.
    recipe = replace(with_coverage(plan.recipe, *samples), min_gain_sigmas=0.0)
    candidates = search_architectures(*samples, recipe, Start(), plan.depths, plan.widths)
    return case._asdict() | {"candidates": [candidate._asdict() for candidate in candidates]}


def transfer(source: Studied, target: Studied, days: CaseDays) -> Statistics | None:
    """Satellites that fly together share their ephemeris errors, so time is kept apart here too."""
    test = read_split(days.ordinary).test
    test = test[test["time_ns"] > source.fitted_until_ns]
    borrowed, own = source.models.compare(test), target.models.compare(test)
    if borrowed is None or own is None:
        return None
    return {key: target.statistics[key] for key in Case._fields} | {
        "trained_on": source.statistics["satellite"],
        "accuracy": borrowed,
        "own_network": own["methods"]["network"],
    }


def _fault(models: Models, split: Split, days: CaseDays) -> Statistics | None:
    steps = np.concatenate([split.test, *(read_solved_day(path)[0] for path in days.faulty)])
    time_ns = steps["time_ns"]
    spans = {
        fault: during
        for fault in days.faults
        if (during := (fault.start_ns <= time_ns) & (time_ns < fault.end_ns)).any()
    }
    accuracy = models.compare(steps[np.any([*spans.values()], axis=0)]) if spans else None
    if accuracy is None:
        return None
    size_m = np.nan_to_num(np.linalg.norm(steps["orbit"]["error_m"], axis=1))
    worst = max(spans, key=lambda fault: size_m[spans[fault]].max())
    shown = (worst.start_ns - _FAULT_MARGIN_NS <= time_ns) & (
        time_ns < worst.end_ns + _FAULT_MARGIN_NS
    )
    return {
        "count": len(spans),
        "accuracy": accuracy,
        "worst_duration_s": (worst.end_ns - worst.start_ns) * 1e-9,
        "worst": _series(models, steps[shown], worst.start_ns),
    }


def _convergence(models: Models, split: Split) -> Statistics | None:
    if not split.test_days:
        return None
    median_m = np.nanmedian(np.linalg.norm(split.test["orbit"]["error_m"], axis=1))
    limit_m = _LIMIT_MEDIANS * float(median_m)
    times_s: dict[str, list[float | None]] = {}
    for day in split.test_days:
        seconds = (day["time_ns"] - day["time_ns"][0]) * 1e-9
        for method, error_m in models.errors_m(day).items():
            times_s.setdefault(method, []).append(convergence_s(seconds, error_m, limit_m))
    start = day[seconds <= _START_SHOWN_S]
    return {
        "limit_m": limit_m,
        "times_s": times_s,
        "last_start": _series(models, start, int(start["time_ns"][0])),
    }


def _series(models: Models, steps: Table, origin_ns: int) -> Statistics:
    sizes_m = {
        method: [
            None if np.isnan(size_m) else round(size_m, 4)
            for size_m in np.linalg.norm(error_m, axis=1).tolist()
        ]
        for method, error_m in models.errors_m(steps).items()
    }
    seconds = np.round((steps["time_ns"] - origin_ns) * 1e-9, 1).tolist()
    return {"origin": _time(origin_ns), "seconds": seconds, "error_3d_m": sizes_m}


def _inference_us(models: Models, steps: Table) -> float:
    """On training steps, which the guard lets through."""
    network, samples = parse_model(models.orbit_file), samples_of(steps, "orbit")
    started_s = time.process_time()
    correct_all(network, samples.features, samples.orbit)
    return 1e6 * (time.process_time() - started_s) / len(samples)


def _span(steps: Table) -> Statistics:
    time_ns = steps["time_ns"]
    return {"start": _time(time_ns.min()), "end": _time(time_ns.max()), "steps": len(steps)}


def _time(time_ns: int) -> str:
    return format_time(int(time_ns)).replace(" ", "T")[:19]
