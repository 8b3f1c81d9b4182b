"""Checking where a forecasting model may be saved."""

from pathlib import Path

from gnss_io.errors import InputError
from gnss_io.inputs import PathLike
from orbit_forecast.model_file import is_model_file
from rtpod._outputs import check_output

FORECAST_MODEL = "a forecasting model"


def check_forecast_output(path: Path | None, kind: str, *others: PathLike | None) -> None:
    """`check_output`, which also keeps a model file from being overwritten by anything else."""
    check_output(path, kind, *others)
    if path is not None and kind != FORECAST_MODEL and path.is_file() and is_model_file(path):
        cause = f"holds {FORECAST_MODEL}, and would be overwritten. Choose another name."
        raise InputError(cause, path)
