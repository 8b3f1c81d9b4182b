"""Flags, checks and outputs that the forecasting commands share."""

import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Context, Option

from gnss_io.errors import InputError, InputWarning

if TYPE_CHECKING:
    from rtpod._report.report import Report

FORECAST_MODEL = "a forecasting model"

Model = Annotated[
    Path | None,
    Option(
        metavar="FILE",
        help="Use this model, which an earlier run saved with --save-model, instead of "
        "learning one.",
    ),
]
SaveModel = Annotated[
    Path | None,
    Option(
        metavar="FILE",
        help="Save what this run learns as a ZIP file, for later runs to use with --model.",
    ),
]
Html = Annotated[
    Path | None,
    Option(metavar="FILE", help="Also write the report, with its plots, as one HTML page."),
]


def warn_of_unused(context: Context, cause: str, *names: str) -> None:
    """Of each of these flags that was typed, even with its default value."""
    for name in names:
        if getattr(context.get_parameter_source(name), "name", None) == "COMMANDLINE":
            warnings.warn(f"--{name} changes nothing, as {cause}", InputWarning, stacklevel=2)


def check_outputs(
    outputs: Iterable[tuple[Path | None, str]], inputs: Iterable[Path | str | None]
) -> None:
    """`check_output` for each path and kind. A model replaces, or is replaced by, only a model."""
    from orbit_forecast.model_file import is_model_file
    from rtpod._outputs import check_output

    taken = list(inputs)
    for path, kind in outputs:
        check_output(path, kind, *taken)
        # A model is a ZIP, and so are the deliveries that its name may be mistaken for.
        if path is not None and path.is_file() and is_model_file(path) != (kind == FORECAST_MODEL):
            held = "is no model" if kind == FORECAST_MODEL else f"holds {FORECAST_MODEL}"
            raise InputError(f"{held}, and would be overwritten. Choose another name.", path)
        taken.append(path)


def write_reports(
    report: "Report", statistics: Mapping[str, Any], html: Path | None, json: Path | None
) -> None:
    from rtpod._outputs import save_json

    save_json(json, statistics)
    if html:
        report.page().write(html)
