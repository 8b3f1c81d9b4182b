"""Plant an error, train on it, and fly the model on aarch64: `python -m scripts.planted_error`."""

import argparse
import sys
import tempfile
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np

import rtpod
from gnss_io.playback.configuration import Configuration
from rtpod._board.build import build_bundle
from rtpod._board.connection import Connection
from rtpod._board.replay import replay
from rtpod._report.text import align

MISSION, HEATING_M, DAYS = "grace-a", 0.3, 6
"""Four days train, one validates and the last is flown."""
_METHODS = "kinematic", "prior", "linear_map", "gain_offset", "orbit_map"


def simulate_days(folder: Path, seed: int) -> tuple[list[Path], Path]:
    """The days with the planted error, and the last one without it."""
    heated = rtpod.simulate(
        folder / "heated",
        mission=MISSION,
        days=DAYS,
        seed=seed,
        step_s=30,
        antenna_heating_m=HEATING_M,
    )
    plain = rtpod.simulate(folder / "plain", mission=MISSION, days=DAYS, seed=seed, step_s=30)
    return heated, plain[-1]


def fly(folder: Path, days: list[Path], prior: str) -> dict[str, float]:
    """3D RMS on the last day's corrected steps. The network's is the emulated target's."""
    model = folder / f"{prior}.tflite"
    training = rtpod.train(days, model, mission=MISSION, ephemeris="precise", prior=prior)
    configuration = Configuration.parse(MISSION, "precise", None, prior, 30.0)
    antex = [days[-1] / "antennas.atx"]
    bundle = build_bundle(folder / prior, "aarch64", MISSION, configuration, model, antex)
    flown = replay([days[-1]], bundle, Connection())
    flown.agreement.check()
    rms_m = {method: training.test[method].rms_3d_m for method in _METHODS}
    return rms_m | {"network": _offered(flown.orbit, days[-1]).corrected.rms_3d_m}


def _offered(orbit: rtpod.Orbit, day: Path) -> rtpod.Evaluation:
    """Of the steps that were offered to the network."""
    is_offered = np.isin(orbit.status, ("corrected", "out_of_range"))[:, None]
    offered = replace(orbit, position_m=np.where(is_offered, orbit.position_m, np.nan))
    return rtpod.evaluate(offered, day / "reference.sp3")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m scripts.planted_error", description=__doc__)
    parser.add_argument("--seed", type=int, default=3)
    warnings.simplefilter("ignore", rtpod.InputWarning)  # each day has a gap in its attitude
    with tempfile.TemporaryDirectory() as name:
        days, plain = simulate_days(Path(name), parser.parse_args().seed)
        columns = [fly(Path(name), days, prior) for prior in ("orbit", "code")]
        clean = _offered(rtpod.solve(plain, mission=MISSION, ephemeris="precise"), plain)
    assert clean.kinematic is not None
    table = [["3D RMS, m", "prior orbit", "prior code"]]
    table += [[method, *(f"{one[method]:.3f}" for one in columns)] for method in columns[0]]
    table.append(
        ["nothing planted", *(f"{one.rms_3d_m:.3f}" for one in (clean.corrected, clean.kinematic))]
    )
    sys.stdout.write(f"SIMULATED, with a PLANTED error of {HEATING_M} m\n{align(table)}\n")


if __name__ == "__main__":
    main()
