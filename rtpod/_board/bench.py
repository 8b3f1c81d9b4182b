"""`rtpod bench`: the cost of an epoch, and of the whole command beside RTKLIB's."""

import logging
import sys
import tempfile
from pathlib import Path

import numpy as np

from gnss_io.configuration import Configuration
from gnss_io.errors import InputError
from gnss_io.inputs import Inputs, read_inputs
from gnss_io.playback import Playback
from gnss_io.products import PRODUCT_KINDS
from gnss_io.signals import merge_observations
from gnss_io.source import FileKind
from hil_tests.command_timing import rtklib_command, time_commands, unpack_plain
from hil_tests.epoch_timing import time_steps
from rtpod._models import choose_network
from rtpod._text import align

Figures = dict[str, float | None]

_PASSES = 5
_PARTS = {
    "inference": "guard and network",
    "output": "observations to output",
    "epoch": "whole epoch",
}
_STATISTICS = {
    "median": ("median", 50),
    "p99": ("99 %", 99),
    "max": ("maximum", 100),
    "raw_p99": ("raw 99 %", 99),
    "raw_max": ("raw maximum", 100),
}


def run_benchmark(
    inputs: list[Path],
    mission: str,
    configuration: Configuration,
    model: Path | str | None,
    rtklib: Path | None,
) -> Figures:
    network = choose_network(model, configuration)
    kinds = {FileKind.OBSERVATION, FileKind.NAVIGATION, *PRODUCT_KINDS[configuration.ephemeris]}
    files = read_inputs(inputs, kinds)
    tracking = merge_observations(files.observations, configuration.systems)
    times = time_steps(lambda: Playback(configuration, files, network), tracking, _PASSES)
    if not times.size:
        raise InputError("no step has a position, so there is nothing to time")
    figures: Figures = {"steps": times.shape[1], "passes": _PASSES}
    for part in _PARTS:
        times_us = times[part][:, times[part][0] > 0] * 1e-3
        # Each pass does the same work, so what differs between them is the machine's doing.
        steady_us = np.median(times_us, axis=0)
        for name, (_, percentile) in _STATISTICS.items():
            sample_us = times_us if name.startswith("raw") else steady_us
            value = float(np.percentile(sample_us, percentile)) if sample_us.size else None
            figures[f"{part}_{name}_us"] = value
    if rtklib:
        logging.getLogger("rtpod").info("Timing whole commands.")
        figures |= _beside_rtklib(files, mission, configuration, model, rtklib)
    return figures


def describe_benchmark(figures: Figures) -> str:
    table = [["µs", *(label for label, _ in _STATISTICS.values())]]
    for part, label in _PARTS.items():
        if figures[f"{part}_max_us"] is not None:
            table.append([label, *(f"{figures[f'{part}_{name}_us']:.1f}" for name in _STATISTICS)])
    text = (
        f"{figures['steps']} steps, each at its median over {figures['passes']} passes.\n"
        f"Raw figures take every pass, with the machine's interruptions.\n{align(table)}"
    )
    if "command_ratio" not in figures:
        return text
    table = [["whole command", "s", "MB"]] + [
        [label, f"{figures[f'{name}_wall_s']:.2f}", f"{figures[f'{name}_peak_mb']:.0f}"]
        for name, label in (("command", "rtpod solve"), ("rtklib", "rnx2rtkp"))
    ]
    return f"{text}\n\n{align(table)}\nrtpod takes {figures['command_ratio']:.2f} of RTKLIB's time."


def _beside_rtklib(
    files: Inputs,
    mission: str,
    configuration: Configuration,
    model: Path | str | None,
    settings: Path,
) -> Figures:
    step_s = configuration.step_ns * 1e-9
    paths = [
        file.path for name, kind in vars(files).items() if name != "references" for file in kind
    ]
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        plain = unpack_plain(paths, folder)
        ours = [sys.executable, "-m", "rtpod", "solve", *map(str, plain), "--mission", mission]
        ours += ["--ephemeris", configuration.ephemeris.name, "--prior", configuration.prior.name]
        ours += ["--systems", configuration.systems, "--step", f"{step_s:g}"]
        ours += (
            ["--no-model"] if model is None else ["--model", str(model)] * isinstance(model, Path)
        )
        positions = folder / "rtklib.pos"
        commands = {
            "command": [*ours, "-o", str(folder / "orbit.csv")],
            "rtklib": rtklib_command(plain, settings, configuration.ephemeris, step_s, positions),
        }
        costs = time_commands(commands, _PASSES)
        lines = positions.read_bytes().splitlines() if positions.exists() else []
    if all(line.startswith(b"%") for line in lines):
        raise InputError("RTKLIB solved no epoch under these settings", settings)
    figures: Figures = {"command_ratio": costs["command"].wall_s / costs["rtklib"].wall_s}
    for name, cost in costs.items():
        figures |= {f"{name}_wall_s": cost.wall_s, f"{name}_peak_mb": cost.peak_mb}
    return figures
