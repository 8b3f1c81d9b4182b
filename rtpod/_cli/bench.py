"""The command line of `bench`."""

from pathlib import Path
from typing import Annotated

from typer import BadParameter, Context, Option, Typer, echo

from gnss_io.errors import InputError
from rtpod._cli import options

app = Typer()


@app.command(epilog="Example: rtpod bench day/ --mission grace-a --ephemeris precise")
def bench(
    context: Context,
    inputs: options.Inputs,
    mission: Annotated[
        str | None,
        Option(
            metavar="NAME|FILE",
            help="The satellite, as a preset such as grace-a or as a mission file in TOML. It is "
            "required unless --bundle is given.",
        ),
    ] = None,
    ephemeris: Annotated[
        str | None,
        Option(
            metavar="broadcast|precise",
            help="The source of the GNSS orbits and clocks: broadcast messages or precise "
            "products. It is required unless --bundle is given.",
        ),
    ] = None,
    systems: options.Systems = None,
    prior: options.Prior = "orbit",
    step: options.Step = 30.0,
    model: options.Model = None,
    no_model: options.NoModel = False,
    gravity_degree: options.GravityDegree = options.GRAVITY_DEGREE,
    date: options.Date = None,
    ssr_reference: options.SsrReference = "apc",
    budget: Annotated[
        float,
        Option(
            metavar="SECONDS",
            help="The command fails if the 99th percentile of the time is longer than this. The "
            "time is that of a whole epoch, or with --bundle from the observations to the "
            "output.",
        ),
    ] = 1e-4,
    bundle: Annotated[
        Path | None,
        Option(
            "--bundle",
            metavar="BUNDLE",
            help="Also time this bundle from `rtpod build`. If it must be emulated here, its time "
            "is estimated instead.",
        ),
    ] = None,
    port: options.Port = None,
    baud: options.Baud = None,
    inference: options.Inference = None,
    passes: Annotated[
        int,
        Option(
            metavar="N",
            min=1,
            max=100,
            help="The number of runs through the input. Each epoch's time is the median of its "
            "runs.",
        ),
    ] = 5,
    peers: Annotated[
        bool,
        Option(
            help="Whether to time RTKLIB and the TensorFlow Lite interpreters too, where they are "
            "installed."
        ),
    ] = True,
    rtklib: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Run RTKLIB with this configuration file, and also time the whole `rtpod solve` "
            "command beside it.",
        ),
    ] = None,
    interpreters: Annotated[
        list[Path] | None,
        Option(
            metavar="PYTHON",
            help="Also time the TensorFlow Lite interpreters that this Python executable has "
            "installed. It may be repeated.",
        ),
    ] = None,
    json: options.Json = None,
) -> None:
    """Time each epoch on this computer or on a board.

    The exit status is 1 if the time is over the budget.
    """
    from export.bundle import read_bundle
    from gnss_io.playback.configuration import Configuration, StreamOptions
    from rtpod._board.bench import Peers, Subject, budgeted, run_benchmark
    from rtpod._board.connection import Connection
    from rtpod._outputs import REPORT, check_output, save_json
    from rtpod._report.bench_text import describe_benchmark

    options.check_positive(budget=budget)
    if not peers and (rtklib or interpreters):
        raise BadParameter("--rtklib and --interpreters are not for --no-peers")
    if bundle is not None:
        subject = Subject.of_bundle(
            read_bundle(bundle), Connection(port, baud, inference=inference)
        )
        given = {
            name: value
            for name, value in context.params.items()
            if getattr(context.get_parameter_source(name), "name", None) == "COMMANDLINE"
        }
        subject.check_flags(given)
    elif inference is not None:
        raise BadParameter("--inference needs --bundle")
    elif mission is None or ephemeris is None or port or baud:
        raise BadParameter(
            "give --mission and --ephemeris, or --bundle; --port and --baud need --bundle"
        )
    else:
        choices = mission, ephemeris, systems, prior, step, gravity_degree
        chosen = options.chosen_model(model, no_model)
        subject = Subject(mission, Configuration.parse(*choices), chosen)
    own = subject.bundle.paths() if subject.bundle else []
    check_output(json, REPORT, *inputs, model, mission, rtklib, *own)
    beside = Peers(rtklib, interpreters or ()) if peers else None
    statistics = run_benchmark(
        inputs, subject, beside, passes, StreamOptions.parse(date, ssr_reference)
    )
    what, time_us = budgeted(statistics, subject)
    save_json(json, statistics | {"budget_us": budget * 1e6})
    echo(describe_benchmark(statistics))
    if time_us is None:
        raise InputError("there is no time or estimate to hold to the budget")
    verdict = f"{what} takes {time_us:.1f} µs at the 99th percentile"
    if time_us > budget * 1e6:
        raise InputError(f"over the budget of {budget * 1e6:g} µs: {verdict}")
    echo(f"\nWithin the budget of {budget * 1e6:g} µs: {verdict}.")
