"""Checking where a forecasting model may be saved."""

from pathlib import Path

from gnss_io.errors import InputError
from gnss_io.inputs import PathLike
from orbit_forecast.model_file import is_model_file
from rtpod._outputs import check_output

FORECAST_MODEL = "a forecasting model"


def check_forecast_output(path: Path | None, kind: str, *others: PathLike | None) -> None:
    """`check_output`, and a model file replaces, or is replaced by, nothing but another."""
    check_output(path, kind, *others)
    # A model is a ZIP, and so are the deliveries that its name may be mistaken for.
    if path is not None and path.is_file() and is_model_file(path) != (kind == FORECAST_MODEL):
        held = "is no model" if kind == FORECAST_MODEL else f"holds {FORECAST_MODEL}"
        raise InputError(f"{held}, and would be overwritten. Choose another name.", path)
