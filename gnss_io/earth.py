"""Gravity and Earth orientation, from the tables that brahe ships. Nothing is downloaded."""

import warnings
from functools import cache
from typing import Any

import numpy as np

from gnss_io.errors import InputWarning
from gnss_io.gps_time import DAY_NS, format_time, gps_minus_utc_s
from recursive_ls.gravity import MAX_DEGREE
from recursive_ls.jit import Array
from recursive_ls.sun_moon import EARTH_ORIENTATION
from recursive_ls.uplink import new_queue

GPS_EPOCH_MJD = 44_244


@cache
def gravity_coefficients() -> Array:
    """EGM2008's fully normalised, tide-free cosine and sine coefficients, (2, degree, order)."""
    import brahe

    model = brahe.GravityModel.from_model_type(brahe.GravityModelType.EGM2008_120)
    degrees, orders = np.tril_indices(MAX_DEGREE + 1)
    coefficients = np.zeros((2, MAX_DEGREE + 1, MAX_DEGREE + 1))
    values = list(map(model.get, degrees.tolist(), orders.tolist()))
    coefficients[:, degrees, orders] = np.transpose(values)
    return coefficients


@cache
def orientation_table() -> Any:
    import brahe

    return brahe.FileEOPProvider.from_default_standard(True, "Hold")


def last_orientation_day() -> int:
    """Counted from the GPS epoch."""
    return int(orientation_table().mjd_max()) - GPS_EPOCH_MJD


def earth_queue(start_ns: int, end_ns: int) -> Array:
    """Each day's Earth orientation at 00:00, held through that day."""
    table = orientation_table()
    days = np.arange(start_ns // DAY_NS, end_ns // DAY_NS + 1)
    last_day = last_orientation_day()
    if days[-1] > last_day:
        warnings.warn(
            f"the Earth orientation table ends on {format_time(last_day * DAY_NS)[:10]}. Its last "
            "values are held, which weakens the orbit prior across track. Upgrade brahe.",
            InputWarning,
            stacklevel=2,
        )
    queue = new_queue(EARTH_ORIENTATION, len(days))
    queue["available_ns"] = days * DAY_NS
    for item, day in zip(queue, days.tolist(), strict=True):
        pole_x_rad, pole_y_rad, ut1_minus_utc_s, *_ = table.get_eop(float(day + GPS_EPOCH_MJD))
        item.record = (
            pole_x_rad,
            pole_y_rad,
            ut1_minus_utc_s - gps_minus_utc_s(day * DAY_NS + DAY_NS // 2),
        )
    return queue
