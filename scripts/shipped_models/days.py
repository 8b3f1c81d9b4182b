"""The stressed simulated days that the shipped models learn from, and the ways to solve each."""

import json
from collections.abc import Iterator
from dataclasses import replace
from datetime import timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from gnss_io.atomic import write_atomically
from gnss_io.errors import InputError
from gnss_io.gps_time import DAY_S
from gnss_io.mission import load_mission, preset_names
from gnss_io.playback.configuration import Configuration
from hil_tests.simulator import Options, simulate_day
from hil_tests.simulator.correction_service import Service
from hil_tests.simulator.day_stream import day_stream, read_day
from hil_tests.simulator.options import DEFAULT_START, IONOSPHERES, PRODUCT_LEVELS
from hil_tests.simulator.simulated import MANIFEST

TRAINING_DAYS, VALIDATION_DAYS, TEST_DAYS = range(180), range(180, 260), range(260, 300)
_SEED = 2024
# The engine changes signals by itself, so one model must suit them all.
_SIGNALS = {"mission": 0.7, "l1": 0.2, "l1-pseudorange": 0.1}
_FEW_CHANNELS = 6
_DROPOUT_S = (120.0, 3600.0)


class Day(NamedTuple):
    number: int
    mission: str
    options: Options
    has_few_channels: bool
    has_attitude: bool
    systems: str
    has_sp3_run: bool
    service: Service | None


class Case(NamedTuple):
    """One way to solve a day."""

    products: str
    inputs: list[Path]
    configuration: Configuration


def draw_day(number: int) -> Day:
    """Each stress is drawn by itself, so that a network cannot take one for the sign of another."""
    random = np.random.default_rng([_SEED, number])

    def chance(share: float) -> bool:
        return bool(random.random() < share)

    name = preset_names()[number % len(preset_names())]
    mission = load_mission(name)
    options = Options(
        start=DEFAULT_START + timedelta(days=4 * number),  # so the Sun's declination varies
        interval_s=10.0 if chance(0.1) else 30.0,
        products=PRODUCT_LEVELS[chance(0.25)],
        manoeuvres=6 * chance(0.4),
        faulty_ephemerides=2 * chance(0.3),
        gaps=4 if chance(0.4) else None,
        signals=str(random.choice([*_SIGNALS], p=[*_SIGNALS.values()])),
        ionosphere=IONOSPHERES[chance(0.4)],
        receiver_antex=chance(0.5) or not mission.offsets_m,
    )
    lengths_s = np.exp(random.uniform(np.log(_DROPOUT_S[0]), np.log(_DROPOUT_S[1]), 4)).round()
    service = Service(
        quality=str(random.choice(["exact", "cnes", "has"])),
        latency_s=float(random.choice([5, 20, 60])),
        clock_interval_s=30,
        dropouts_s=tuple(zip(random.uniform(0, DAY_S, 4).round(), lengths_s, strict=True)),
        seed=number,
    )
    return Day(
        number,
        name,
        options,
        has_few_channels=chance(0.15),
        has_attitude=chance(0.5),
        systems=str(random.choice(["G", "E", "GE", "GE"])) if "E" in mission.systems else "G",
        has_sp3_run=chance(0.4),
        service=service if chance(0.35) else None,
    )


def day_folder(parent: Path, day: Day) -> Path:
    """Simulate a day, unless `parent` has it already."""
    folder, seed = parent / str(day.options.start), _SEED + day.number
    if folder.is_dir():
        manifest = folder / MANIFEST
        made = json.loads(manifest.read_text()) if manifest.is_file() else {}
        if (made.get("seed"), made.get("day")) != (seed, 0):
            raise InputError("is not one of the models' days. Choose an empty folder.", folder)
        return folder
    mission = load_mission(day.mission)
    if day.has_few_channels:
        mission = replace(mission, flight=replace(mission.flight, channels=_FEW_CHANNELS))
    # A seed of its own gives each day another track and other constellations.
    return simulate_day(mission, parent, seed=seed, day=0, options=day.options)


def day_cases(parent: Path, day: Day) -> Iterator[Case]:
    folder = day_folder(parent, day)
    files = [
        file
        for file in sorted(folder.iterdir())
        if file.name != MANIFEST and (day.has_attitude or not file.name.startswith("attitude"))
    ]

    def case(products: str, inputs: list[Path], ephemeris: str = "precise") -> Case:
        step_s = day.options.interval_s or 30.0
        configuration = Configuration.parse(day.mission, ephemeris, day.systems, "orbit", step_s)
        return Case(products, inputs, configuration)

    yield case("broadcast", files, "broadcast")
    yield case(day.options.products, files)
    if day.has_sp3_run:
        yield case("SP3 clocks", without_clocks(files))
    if day.service:
        stream = parent / f"{folder.name}.rtcm3"
        if not stream.exists():
            write_atomically(stream, day_stream(read_day(folder), day.service))
        beside = [file for file in files if file.stem in ("antennas", "attitude", "reference")]
        yield case("corrections", [stream, *beside])


def without_clocks(files: list[Path]) -> list[Path]:
    """A day's inputs, less its RINEX clock files."""
    return [file for file in files if not {".clk", ".json"} & {*file.suffixes}]
