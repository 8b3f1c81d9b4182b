"""The command line of `rtpod forecast leo`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, BadParameter, Context, Option, echo

from rtpod._cli import options
from rtpod._cli.forecast import options as shared

EXAMPLE = "Example: rtpod forecast leo orbits/ --mission swarm-a --minutes 180 -o next.sp3"


def leo(
    context: Context,
    orbits: Annotated[
        list[Path],
        Argument(
            metavar="ORBIT...",
            help="The satellite's past orbit, as files or folders: SP3, EOF, GNV1B, or the output "
            "of `rtpod solve`. At least 3 hours are needed, and 2.5 days to learn.",
        ),
    ],
    mission: options.Mission,
    output: Annotated[
        Path,
        Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Write the predicted orbit to this SP3 file, whose name ends in .sp3.",
        ),
    ],
    minutes: Annotated[
        float,
        Option(
            metavar="MINUTES",
            help="Predict this many minutes past the last position, up to 1440. Learned "
            "corrections fade out between 180 and 190 minutes.",
        ),
    ] = 180.0,
    step: Annotated[
        float,
        Option(
            metavar="SECONDS", help="Write a position at each such interval, from 1 to 60 seconds."
        ),
    ] = 30.0,
    model: shared.Model = None,
    no_model: Annotated[
        bool,
        Option(
            "--no-model",
            help="Learn nothing, and predict from the last day with the force model alone.",
        ),
    ] = False,
    save_model: shared.SaveModel = None,
    method: Annotated[
        str | None,
        Option(
            metavar="svm|mlp|lstm|linear|none",
            help="Correct every horizon with this method: a support vector machine (svm), a "
            "perceptron (mlp), a recurrent network (lstm), ridge regression (linear), or no "
            "model of the error (none).  [default: what validation chose]",
        ),
    ] = None,
    seed: options.Seed = 0,
    html: shared.Html = None,
    json: options.Json = None,
) -> None:
    """Predict a low orbit from its past day.

    A dynamic orbit is fitted to the last 24 hours and propagated. Given several days, the command
    first learns the errors of such predictions, and reports how well that works on the last days.
    """
    options.chosen_model(model, no_model)
    if save_model and (model or no_model):
        raise BadParameter("--save-model keeps a new model, so it goes with neither model flag")
    if method and no_model:
        raise BadParameter("give --method or --no-model, not both")
    from orbit_forecast.leo.run import Request, forecast_leo, read_orbits
    from rtpod._outputs import ORBIT, REPORT
    from rtpod._progress import track
    from rtpod._report.forecast.leo import leo_report, leo_statistics

    request = Request(
        orbits=orbits,
        mission=mission,
        output=output,
        minutes=minutes,
        step_s=step,
        model=model,
        no_model=no_model,
        save_model=save_model,
        method=method,
        seed=seed,
    )
    history, known_mission = read_orbits(request)
    shared.check_outputs(
        [(output, ORBIT), (save_model, shared.FORECAST_MODEL), (html, REPORT), (json, REPORT)],
        [*orbits, *history.paths, model, mission],
    )
    outcome = forecast_leo(request, history, known_mission, track)
    if outcome.evaluation is None:
        shared.warn_of_unused(context, "no model is trained in this run", "seed")
    report = leo_report(outcome)
    shared.write_reports(report, leo_statistics(outcome), html, json)
    echo(f"{output}: {report.text()}")
