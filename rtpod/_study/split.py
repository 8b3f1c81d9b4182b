"""A case's steps, divided by time into training, validation and test."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gnss_io.arrays import Table
from rtpod._study.solved_day import read_solved_day
from trainer.samples import TEST_SHARE, VALIDATION_SHARE, Samples, split_by_time

LEAST_WHOLE_DAYS = 3


@dataclass(frozen=True, eq=False)
class Split:
    """Each part holds STEP records."""

    training: Table
    validation: Table
    test: Table
    test_days: list[Table]
    """Those that are tested from their cold start."""
    solve_s: float
    """The median for a day."""


def read_split(paths: Sequence[Path]) -> Split:
    """At the starts of days if there are enough. Where days overlap, the later part has both."""
    solved = [read_solved_day(path) for path in paths]
    days = sorted((steps for steps, _ in solved), key=lambda steps: steps["time_ns"][0])
    steps = np.concatenate(days)
    time_ns = steps["time_ns"]
    if len(days) >= LEAST_WHOLE_DAYS:
        tested = max(1, round(TEST_SHARE * len(days)))
        held_out = tested + max(1, round(VALIDATION_SHARE * len(days)))
        starts_ns = [days[-count]["time_ns"][0] for count in (held_out, tested)]
        part = np.searchsorted(starts_ns, time_ns, side="right")
        rows, test_days = [part == number for number in range(3)], days[-tested:]
    else:
        rows, test_days = list(split_by_time(time_ns)), []
    training, validation, test = (steps[chosen] for chosen in rows)
    solve_s = float(np.median([seconds for _, seconds in solved]))
    return Split(training, validation, test, test_days, solve_s)


def samples_of(steps: Table, prior: str) -> Samples:
    """The steps that the runtime would offer to a network."""
    solved = steps[prior]
    kept = solved["settled"] & np.isfinite(solved["error_m"]).all(axis=1)
    columns = (solved[name][kept] for name in ("features", "error_m", "turned"))
    return Samples(steps["time_ns"][kept], *columns)
