"""The flags of `rtpod forecast catalogue`."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, BadParameter, Context, Option, echo

from gnss_io.errors import InputError
from rtpod._cli.forecast import options
from rtpod._cli.options import Json, Seed

if TYPE_CHECKING:
    from rtpod._campaign.runner import Campaign

EXAMPLE = "Example: rtpod forecast catalogue --seed 1 --json study.json"


def catalogue(
    context: Context,
    history: Annotated[
        list[Path] | None,
        Argument(
            metavar="[OEM...]",
            help="Your estimated states of one object, as CCSDS OEM files or folders of them. "
            "Without any, the command runs a simulated study.",
        ),
    ] = None,
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            metavar="FILE",
            help="Write the prediction from your states to this OEM file.",
        ),
    ] = None,
    seed: Seed = 0,
    config: Annotated[
        Path | None,
        Option(
            metavar="FILE",
            help="Read the settings that differ from the defaults from this TOML file. Its tables "
            "are object, truth, assumed, tracking, radars, study, neighbours and search.",
        ),
    ] = None,
    step: Annotated[
        float | None,
        Option(
            metavar="SECONDS",
            help="Write a predicted state at each such interval, from 1 to 600 seconds.  "
            "[default: 60]",
        ),
    ] = None,
    model: options.Model = None,
    save_model: options.SaveModel = None,
    save_history: Annotated[
        Path | None,
        Option(
            metavar="FILE", help="Write the simulated study's estimated states to this OEM file."
        ),
    ] = None,
    html: options.Html = None,
    json: Json = None,
    workers: Annotated[
        int | None,
        Option(
            metavar="N",
            help="Share the work among this many processes.  [default: one for each core]",
        ),
    ] = None,
    scheduler: Annotated[
        str | None,
        Option(
            metavar="ADDRESS",
            help="Run the work on the Dask cluster at this address, such as tcp://HOST:8786, "
            "instead of on this computer.",
        ),
    ] = None,
) -> None:
    """Correct week-long predictions of a radar-tracked object.

    The command learns the errors of past predictions, from your own estimated states or in a
    simulated study. It suspends the correction while that does badly against the latest states.
    """
    for is_wrong, cause in (
        (history and not output, "give -o FILE for the prediction"),
        (history and save_history, "--save-history is for the study, which takes no OEM files"),
        (
            not history and (output or model or step is not None),
            "-o, --model and --step need OEM files",
        ),
        (
            model and (config or save_model or seed),
            "--model goes with none of --config, --seed and --save-model",
        ),
        (step is not None and not 1 <= step <= 600, "--step must be from 1 to 600 s"),
        (seed < 0, "--seed must be 0 or more"),
    ):
        if is_wrong:
            raise BadParameter(cause)
    from orbit_forecast.catalogue.history import HISTORY_SIGNATURE, PREDICTION_SIGNATURE
    from orbit_forecast.catalogue.run import Outcome, Request, forecast_catalogue
    from rtpod._campaign.runner import Campaign
    from rtpod._outputs import REPORT
    from rtpod._report.forecast.catalogue import (
        prediction_report,
        prediction_statistics,
        study_report,
        study_statistics,
    )

    request = Request(
        history=history or [],
        output=output,
        seed=seed,
        config=config,
        step_s=step or 60.0,
        model=model,
        save_model=save_model,
        save_history=save_history,
    )
    options.check_outputs(
        [
            (output, _kind_to_replace(output, PREDICTION_SIGNATURE)),
            (save_history, _kind_to_replace(save_history, HISTORY_SIGNATURE)),
            (save_model, options.FORECAST_MODEL),
            (html, REPORT),
            (json, REPORT),
        ],
        [*request.history, config, model],
    )
    with Campaign(workers, scheduler) as campaign:
        outcome = forecast_catalogue(request, partial(_run, campaign))
    if isinstance(outcome, Outcome):
        if not outcome.has_trained:
            cause = "no model is trained in this run"
            options.warn_of_unused(context, cause, "seed", "workers", "scheduler")
        report, statistics = prediction_report(outcome), prediction_statistics(outcome)
    else:
        report, statistics = study_report(outcome), study_statistics(outcome)
    options.write_reports(report, statistics, html, json)
    echo(report.text())


def _run(
    campaign: "Campaign", label: str, tasks: Mapping[str, Callable[[], Any]]
) -> dict[str, Any]:
    """Every later step needs every result."""
    results = campaign.run(label, tasks)
    for name in tasks:
        if name in campaign.failures:
            raise InputError(f"{name}: {campaign.failures[name]}")
    return results


def _kind_to_replace(path: Path | None, signature: str) -> str:
    """Of all OEM files, only those that this flag wrote may be overwritten."""
    from gnss_io.reading.source import open_source
    from orbit_forecast.catalogue.history import is_own
    from rtpod._outputs import OEM

    with suppress(InputError):
        if path and path.is_file() and is_own(open_source(path), signature):
            return OEM
    return signature
