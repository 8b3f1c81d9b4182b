"""The command line of `build`, `deploy`, `replay` and `bench`. Each imports its work late."""

from pathlib import Path
from typing import Annotated

from typer import Option, Typer, echo

from rtpod import _options as options

app = Typer()


@app.command(
    epilog="Example: rtpod bench day/ --mission grace-a --ephemeris precise --rtklib ppp.conf"
)
def bench(
    inputs: options.Inputs,
    mission: options.Mission,
    ephemeris: options.Ephemeris,
    systems: options.Systems = None,
    prior: options.Prior = "orbit",
    step: options.Step = 30.0,
    model: options.Model = None,
    no_model: options.NoModel = False,
    rtklib: Annotated[
        Path | None,
        Option(metavar="CONF", help="Also time the whole command beside rnx2rtkp, set up by CONF."),
    ] = None,
    json: options.Json = None,
) -> None:
    """Time each epoch of the compiled step on this machine."""
    from gnss_io.configuration import Configuration
    from rtpod._bench import describe_benchmark, run_benchmark
    from rtpod._outputs import FIGURES, check_output, save_json

    check_output(json, FIGURES, *inputs, model, mission, rtklib)
    configuration = Configuration.parse(mission, ephemeris, systems, prior, step)
    figures = run_benchmark(
        inputs, mission, configuration, options.chosen_model(model, no_model), rtklib
    )
    save_json(json, figures)
    echo(describe_benchmark(figures))
