"""Train on the real day's first hours, and judge after 17:00: `python -m scripts.own_day DAY`."""

import argparse
import sys
import tempfile
import warnings
from itertools import product
from pathlib import Path

import rtpod
from rtpod._report.text import align
from scripts.real_day import END
from scripts.shipped_models.days import without_clocks

_JUDGED_FROM = "17:00"  # the first 70 % of the epochs end at 16:40


def own_day_table(day: Path, scratch: Path) -> str:
    files, model = sorted(day.glob("*.gz")), scratch / "model.tflite"
    cases = {
        "30 s clocks": (files, "precise"),
        "SP3 clocks": (without_clocks(files), "precise"),
        "broadcast": (files, "broadcast"),
    }
    table = [["3D RMS, m", "prior", "kinematic", "prior alone", "network", "gain, %", "ReLU"]]
    for (title, (inputs, ephemeris)), prior in product(cases.items(), ("orbit", "code")):
        training = rtpod.train(
            inputs, model, mission="grace-a", ephemeris=ephemeris, prior=prior, force=True
        )
        orbit = rtpod.solve(
            inputs, mission="grace-a", ephemeris=ephemeris, prior=prior, model=model
        )
        result = rtpod.evaluate(orbit, day, start=_JUDGED_FROM, end=END)
        assert result.kinematic and result.prior  # a solved orbit has both
        rms_m = [one.rms_3d_m for one in (result.kinematic, result.prior, result.corrected)]
        gain, layers = 100 * (1 - rms_m[2] / rms_m[0]), "no" if training.is_linear else "yes"
        table.append([title, prior, *(f"{one:.4f}" for one in rms_m), f"{gain:.1f}", layers])
    return align(table)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m scripts.own_day", description=__doc__)
    parser.add_argument("day", type=Path, help="The folder of the GRACE-A day.")
    warnings.simplefilter("ignore", rtpod.InputWarning)  # the GPS orbits end at 23:45
    try:
        with tempfile.TemporaryDirectory() as scratch:
            table = own_day_table(parser.parse_args().day, Path(scratch))
    except rtpod.InputError as error:
        sys.exit(f"error: {error}")
    sys.stdout.write(f"REAL GRACE-A, {_JUDGED_FROM} to {END}\n{table}\n")


if __name__ == "__main__":
    main()
