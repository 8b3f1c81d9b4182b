"""The command line of `simulate`."""

from pathlib import Path
from typing import Annotated

from typer import BadParameter, Option, Typer, echo

import rtpod
from rtpod._cli import options

app = Typer()


@app.command(epilog="Example: rtpod simulate --mission swarm-a --days 3 --step 30 -o days")
def simulate(
    mission: options.Mission,
    output: Annotated[
        Path,
        Option(
            "--output",
            "-o",
            metavar="FOLDER",
            help="The folder to write the days to. Each day gets a folder that is named by its "
            "date.",
        ),
    ],
    days: Annotated[int, Option(metavar="N", help="The number of days to simulate.")] = 1,
    seed: options.Seed = 0,
    start: Annotated[
        str | None,
        Option(
            metavar="YYYY-MM-DD",
            help="The date of the first day.  [default: 2023-03-01, or the first whole day of "
            "--leo-orbits]",
        ),
    ] = None,
    step: Annotated[
        float | None,
        Option(
            metavar="SECONDS",
            help="The time between observations: 1, 2, 3, 5, 6, 10, 15, 20, 30 or 60 s.  "
            "[default: the mission's]",
        ),
    ] = None,
    products: Annotated[
        str,
        Option(
            metavar="final|real-time",
            help="The quality of the precise GNSS orbits and clocks: that of final products, or "
            "that of a real-time service.",
        ),
    ] = "final",
    gnss_days: Annotated[
        list[Path] | None,
        Option(
            metavar="PATH",
            help="Take the GNSS orbits and their errors from the real navigation and SP3 files in "
            "this file or folder. It may be repeated.",
        ),
    ] = None,
    leo_orbits: Annotated[
        list[Path] | None,
        Option(
            metavar="PATH",
            help="Fly along the real orbit in this file or folder, instead of a simulated one. It "
            "may be repeated.",
        ),
    ] = None,
    manoeuvres: Annotated[
        int,
        Option(
            metavar="N",
            help="The number of manoeuvres on each day, up to 24. It cannot be used with "
            "--leo-orbits.",
        ),
    ] = 0,
    faulty_ephemerides: Annotated[
        int,
        Option(
            metavar="N",
            help="The number of times on each day, up to 24, that a GNSS satellite's ephemeris is "
            "wrong although it is marked healthy.",
        ),
    ] = 0,
    gaps: Annotated[
        int | None,
        Option(
            metavar="N",
            help="The number of gaps in the observations on each day, up to 24.  [default: about "
            "one in two days]",
        ),
    ] = None,
    clock_jumps: Annotated[
        int | None,
        Option(
            metavar="N",
            help="The number of jumps of the receiver's clock on each day, up to 24.  [default: "
            "about one in two days]",
        ),
    ] = None,
    antenna_offset: Annotated[
        tuple[float, float, float] | None,
        Option(
            metavar="X Y Z",
            help="The true phase centre offset of the receiver's antenna from the centre of mass, "
            "in metres in the body frame.  [default: near the mission's]",
        ),
    ] = None,
    receiver_antex: Annotated[
        bool,
        Option(help="Whether each day's ANTEX file holds a calibration of the receiver's antenna."),
    ] = True,
    signals: Annotated[
        str,
        Option(
            metavar="NAME",
            help="The signals that the receiver tracks: mission (the mission's own), l1 "
            "(pseudorange and carrier phase on one band), l1-pseudorange (no carrier phase), "
            "l1-l5 (GPS) or e1-e5b (Galileo).",
        ),
    ] = "mission",
    ionosphere: Annotated[
        str,
        Option(
            metavar="varied|solar-maximum",
            help="The strength of the ionosphere: varied follows the simulated solar activity, "
            "and solar-maximum is strong throughout.",
        ),
    ] = "varied",
    antenna_heating: Annotated[
        float,
        Option(
            metavar="METRES",
            help="Plant an error for a network to learn: the antenna moves by about this much when "
            "the Sun shines on it from the side.",
        ),
    ] = 0.0,
    stream: Annotated[
        Path | None,
        Option(
            metavar="FOLDER", help="Also write each day to this folder as one RTCM 3 recording."
        ),
    ] = None,
    corrections: Annotated[
        str | None,
        Option(
            metavar="exact|cnes|has",
            help="Add SSR corrections to the recording of --stream. They add no error (exact), or "
            "the errors of the CNES service (cnes) or of Galileo's High Accuracy Service "
            "(has).",
        ),
    ] = None,
    latency: Annotated[
        float | None,
        Option(
            metavar="SECONDS",
            help="The time from a correction's epoch to its arrival.  [default: 5]",
        ),
    ] = None,
    update_intervals: Annotated[
        tuple[int, int] | None,
        Option(
            metavar="ORBITS CLOCKS",
            help="The seconds between orbit corrections, and between clock corrections. The first "
            "must be a multiple of the second.  [default: 30 5]",
        ),
    ] = None,
    dropout: Annotated[
        list[str] | None,
        Option(
            metavar="START:LENGTH",
            help="No corrections arrive for LENGTH seconds, from START seconds after midnight. It "
            "may be repeated.",
        ),
    ] = None,
    ssr_reference: Annotated[
        str | None,
        Option(
            metavar="apc|com",
            help="The point that the corrections refer to: apc is the GNSS antenna's phase "
            "centre, and com is the centre of mass.  [default: apc]",
        ),
    ] = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
) -> None:
    """Simulate days of GNSS data, each with its true orbit.

    Each day's folder holds RINEX observations, navigation messages, precise products and
    reference.sp3. No existing day is overwritten.
    """
    folders = rtpod.simulate(
        output,
        mission=mission,
        days=days,
        seed=seed,
        start=start,
        step_s=step,
        products=products,
        gnss_days=gnss_days or (),
        leo_orbits=leo_orbits or (),
        manoeuvres=manoeuvres,
        faulty_ephemerides=faulty_ephemerides,
        gaps=gaps,
        clock_jumps=clock_jumps,
        antenna_offset_m=antenna_offset,
        receiver_antex=receiver_antex,
        signals=signals,
        ionosphere=ionosphere,
        antenna_heating_m=antenna_heating,
        stream=stream,
        corrections=corrections,
        latency_s=latency,
        update_intervals_s=update_intervals,
        dropouts_s=[_span_s(text) for text in dropout or ()],
        ssr_reference=ssr_reference,
        workers=workers,
        scheduler=scheduler,
    )
    echo("\n".join(map(str, folders)))


def _span_s(text: str) -> tuple[float, float]:
    start, _, length = text.partition(":")
    try:
        return float(start), float(length)
    except ValueError:
        cause = f"{text!r} is not two numbers of seconds, such as 3600:1200"
        raise BadParameter(cause, param_hint="--dropout") from None
