"""Accuracy from streams of corrections: `python -m scripts.stream_days DATA_FOLDER`."""

import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import rtpod
from hil_tests.simulator.correction_service import Service
from hil_tests.simulator.day_stream import day_stream, read_day
from scripts.real_day import DAY, END, START

_SAMPLED: dict[str, Any] = {"clock_interval_s": 30}
_REAL_SERVICES = {
    "Exact, every 30 s, no latency": Service(latency_s=0, **_SAMPLED),
    "10 s late, every 5 s": Service(latency_s=10),
    "30 s late": Service(latency_s=30),
    "60 s late": Service(latency_s=60),
    "CNES's quality, 10 s late": Service(quality="cnes", latency_s=10, clock_interval_s=10),
    "HAS's quality, 10 s late": Service(quality="has", latency_s=10, clock_interval_s=10),
}
_LOSS = Service(dropouts_s=((36_000, 1200),))
_LOSS_SPANS = {"Lost from 10:00 to 10:20": ("10:00", "10:20"), "10:20 to 10:50": ("10:20", "10:50")}
_PAPER_CASES = {"sentinel-6a": ("G", "E", "GE"), "sentinel-3a": ("G",), "swarm-a": ("G",)}
_SIMULATED_DAY = "2023-03-01"


def real_rows(day: Path, path: Path) -> Iterator[str]:
    files, reference = read_day(day), day / "GRAA_07_080.sp3.gz"
    cases = [(service, {title: (START, END)}) for title, service in _REAL_SERVICES.items()]
    for service, spans in [*cases, (_LOSS, _LOSS_SPANS)]:
        path.write_bytes(day_stream(files, service))
        inputs = path, day / "igs05_1402.atx.gz"
        orbit = rtpod.solve(inputs, mission="grace-a", ephemeris="precise", date="2007-03-21")
        for title, (start, end) in spans.items():
            result = rtpod.evaluate(orbit, reference, start=start, end=end)
            assert result.kinematic and result.prior
            errors = (one.rms_3d_m for one in (result.kinematic, result.prior, result.corrected))
            inside = result.coverage["all"]
            shares = inside.radial, inside.along_track, inside.cross_track
            cells = [f"{one:.3f}" for one in errors], " / ".join(f"{100 * x:.0f}" for x in shares)
            yield f"| {title} | {' | '.join(cells[0])} | {cells[1]} |"


def simulated_rows(folder: Path, path: Path) -> Iterator[str]:
    """1D RMS in centimetres, as the paper has it. Both days of a satellite have the same truth."""
    for mission, all_systems in _PAPER_CASES.items():
        options: dict[str, Any] = {"mission": mission, "start": _SIMULATED_DAY, "step_s": 30}
        (final,) = rtpod.simulate(folder / f"{mission}-final", **options)
        (ahead,) = rtpod.simulate(folder / f"{mission}-ahead", products="real-time", **options)
        service = Service(quality="cnes", latency_s=10, clock_interval_s=10)
        path.write_bytes(day_stream(read_day(final), service))
        streamed = [path, *final.glob("*.atx"), *final.glob("attitude*")]
        for systems in all_systems:
            cells = []
            for inputs in ([ahead], streamed):
                orbit = rtpod.solve(
                    inputs,
                    mission=mission,
                    ephemeris="precise",
                    systems=systems,
                    date=_SIMULATED_DAY,
                )
                result = rtpod.evaluate(orbit, final / "reference.sp3", start=START)
                assert result.kinematic
                cells += [
                    f"{100 * one.rms_1d_m:.1f}" for one in (result.kinematic, result.corrected)
                ]
            yield f"| {mission} {systems} | {' | '.join(cells)} |"


def main() -> None:
    warnings.simplefilter("ignore", rtpod.InputWarning)
    with tempfile.TemporaryDirectory() as name:
        path = Path(name, "stream.rtcm3")
        for rows in (real_rows(Path(sys.argv[1], DAY), path), simulated_rows(Path(name), path)):
            sys.stdout.writelines(f"{row}\n" for row in rows)
            sys.stdout.write("\n")
            sys.stdout.flush()


if __name__ == "__main__":
    main()
