"""RTKLIB's accuracy on the real day: `python -m scripts.rtklib_day DAY [--settings CONF]`."""

import argparse
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from gnss_io.errors import InputError
from gnss_io.gps_time import DAY_S, SECOND_NS
from gnss_io.inputs import read_inputs
from gnss_io.orbits.interpolation import Track
from gnss_io.orbits.reference import reference_track
from gnss_io.playback.configuration import Configuration
from gnss_io.reading.source import FileKind
from hil_tests.bench.command_timing import RTKLIB_SETTINGS, rtklib_command, unpack_plain
from rtpod._report.text import align
from scripts.real_day import END, START
from scripts.shipped_models.days import without_clocks
from trainer.metrics import rms_3d_m

_ANTENNA_HEIGHT_M = 0.414  # GRACE-A's ionosphere-free phase centre, above the centre of mass
_PPP_QUALITY = 6


def rtklib_row(files: list[Path], ephemeris: str, settings: Path, reference: Track) -> list[str]:
    """How many steps it solves by PPP, and their 3D RMS and median error at the centre of mass."""
    configuration = Configuration.parse("grace-a", ephemeris, None, "orbit", 30.0)
    with tempfile.TemporaryDirectory() as name:
        plain, output = (
            unpack_plain(files, configuration.ephemeris, Path(name)),
            Path(name, "o.pos"),
        )
        command = rtklib_command(plain, settings, configuration, output)
        subprocess.run([*command[:3], "-d", "9", *command[3:]], capture_output=True, check=True)
        table = np.loadtxt(output, comments="%", usecols=range(6), ndmin=2)
    week, second, quality = table[:, 0].astype(np.int64), table[:, 1], table[:, 5]
    first_s, last_s = (3600 * int(one[:2]) + 60 * int(one[3:]) for one in (START, END))
    of_day_s = np.round(second % DAY_S)
    kept = (first_s <= of_day_s) & (of_day_s <= last_s) & (quality == _PPP_QUALITY)
    time_ns = 7 * round(DAY_S) * SECOND_NS * week + np.round(second * 1e9).astype(np.int64)
    antenna_m = table[kept, 2:5]
    centre_m = antenna_m * (1 - _ANTENNA_HEIGHT_M / np.linalg.norm(antenna_m, axis=1))[:, None]
    error_m = centre_m - reference.state_at(time_ns[kept])[0]
    sizes_m = rms_3d_m(error_m), np.median(np.linalg.norm(error_m, axis=1))
    return [str(kept.sum()), *(f"{one:.3f}" for one in sizes_m)]


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m scripts.rtklib_day", description=__doc__)
    parser.add_argument("day", type=Path, help="The folder of the GRACE-A day.")
    parser.add_argument("--settings", type=Path, default=RTKLIB_SETTINGS, help="RTKLIB's.")
    options = parser.parse_args()
    files = sorted(options.day.glob("*.gz"))
    cases = {
        "broadcast": (files, "broadcast"),
        "SP3 clocks": (without_clocks(files), "precise"),
        "30 s clocks": (files, "precise"),
    }
    try:
        reference = reference_track(read_inputs(files, {FileKind.SP3}).references)
        rows = [
            [name, *rtklib_row(*case, options.settings, reference)] for name, case in cases.items()
        ]
    except InputError as error:
        sys.exit(f"error: {error}")
    table = align([["RTKLIB", "steps", "3D RMS, m", "median, m"], *rows])
    sys.stdout.write(f"REAL GRACE-A, {START} to {END}\n{table}\n")


if __name__ == "__main__":
    main()
