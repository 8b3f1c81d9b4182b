"""The models' days, solved into samples."""

import json
import logging
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gnss_io.arrays import Flags, Floats, Integers
from gnss_io.gps_time import MINUTE_NS, from_datetime64
from gnss_io.inputs import read_inputs
from gnss_io.orbits.reference import reference_track
from gnss_io.playback.configuration import Configuration, StreamOptions
from gnss_io.reading.source import FileKind
from hil_tests.simulator.simulated import MANIFEST
from recursive_ls.choices import EphemerisKind
from rtpod._samples import day_samples
from rtpod._simulate import simulate
from scripts.shipped_models.days import Case, day_cases, day_folder, draw_day
from trainer.samples import Samples

BURN_DAYS = ("grace-a", 50), ("swarm-a", 51), ("sentinel-3a", 52), ("sentinel-6a", 53)
_AFTER_BURN_NS = 30 * MINUTE_NS
_FEWEST_STEPS = 100
_log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Run:
    """One solution of a day: every step with a position."""

    group: str
    """Its signals, or with two frequencies its products."""
    ephemeris: EphemerisKind
    samples: Samples
    settled: Flags
    kinematic_sigma_m: Floats
    burn_ns: Integers
    """When each planted burn starts."""

    def after_burns(self) -> list[Flags]:
        since_ns = self.samples.time_ns - self.burn_ns[:, None]
        return [rows for rows in (since_ns >= 0) & (since_ns < _AFTER_BURN_NS) if rows.any()]


def solve_days(parent: Path, numbers: Iterable[int]) -> list[Run]:
    """Days that `parent` has already are not simulated again."""
    runs = []
    for day in map(draw_day, numbers):
        _log.info("Day %d.", day.number)
        burn_ns = _burn_times_ns(day_folder(parent, day))
        for case in day_cases(parent, day):
            group = case.products if day.options.signals == "mission" else day.options.signals
            run = solve_case(case, group, burn_ns)
            if run.settled.sum() < _FEWEST_STEPS:
                _log.info("With %s it has too few positions, and is left out.", case.products)
            else:
                runs.append(run)
    return runs


def burn_runs(parent: Path, days: Iterable[tuple[str, int]] = BURN_DAYS) -> list[Run]:
    """Days with six burns and no other stress, by mission and seed, with each kind of ephemeris."""
    runs = []
    for mission, seed in days:
        (folder,) = simulate(
            parent / mission, mission=mission, seed=seed, step_s=30, manoeuvres=6, gaps=0
        )
        for ephemeris in ("broadcast", "precise"):
            configuration = Configuration.parse(mission, ephemeris, None, "orbit", 30.0)
            case = Case(ephemeris, [folder], configuration)
            runs.append(solve_case(case, ephemeris, _burn_times_ns(folder)))
    return runs


def _burn_times_ns(folder: Path) -> Integers:
    burns = json.loads((folder / MANIFEST).read_text())["events"]["manoeuvres"]
    return from_datetime64(np.array([one["start"] for one in burns], "M8[ns]"))


def solve_case(case: Case, group: str, burn_ns: Integers) -> Run:
    references = read_inputs(case.inputs, {FileKind.SP3}).references
    configuration, track = case.configuration, reference_track(references)
    samples, steps = day_samples(case.inputs, configuration, track, StreamOptions())
    return Run(
        group, configuration.ephemeris, samples, steps["prior_settled"], steps["sigma_m"], burn_ns
    )
