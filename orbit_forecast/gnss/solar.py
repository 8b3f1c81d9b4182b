"""The optional solar features, as more channels beside the errors (the paper's section 3.5.1)."""

from collections.abc import Sequence

import numpy as np

from gnss_io.arrays import Floats, Integers
from gnss_io.earth.tables import GPS_EPOCH_MJD
from gnss_io.errors import warn
from gnss_io.gps_time import DAY_NS, HOUR_NS, format_time
from orbit_forecast.gnss.ionosphere import Series
from orbit_forecast.gnss.products import OBSERVED, PREDICTED, STEPS, UltraRapid
from orbit_forecast.physics.atmosphere import weather_table
from orbit_forecast.physics.environment import environment_at, matvec

_KP_PERIOD_NS = 3 * HOUR_NS


def solar_channels(
    file: UltraRapid, names: Sequence[str], ionosphere: Series | None, uses_future: bool
) -> Floats:
    """(S, STEPS, channels). Only with `uses_future` is anything measured after the issue used."""
    observed_ns, predicted_ns = file.time_ns[OBSERVED], file.time_ns[PREDICTED]
    channels = []
    if "flux" in names:
        channels.append(_index("get_f107_observed", observed_ns - DAY_NS))
    if "kp" in names:
        channels.append(_index("get_kp", observed_ns - _KP_PERIOD_NS))
    sunward = list(np.moveaxis(sun_directions(file), -1, 0)) if "sun" in names else []
    channels += sunward
    if ionosphere and "ionosphere" in names:
        if uses_future:
            content = ionosphere.at(predicted_ns, int(ionosphere.time_ns[-1]))
        else:
            content = ionosphere.at(observed_ns, file.issue_ns)
        # Projected on each axis, it was the only solar feature that helped the paper.
        channels += [content, *(content * part for part in sunward)]
    shape = len(file.satellites), STEPS
    return np.stack([np.broadcast_to(channel, shape) for channel in channels], axis=-1)


def sun_directions(file: UltraRapid) -> Floats:
    """(S, STEPS, 3) through the predicted day, in the orbit's axes. The last is sin(beta)."""
    environment = environment_at(file.time_ns[None, PREDICTED])
    sun_m = matvec(environment.rotation, environment.sun_m)
    return matvec(file.frames[:, PREDICTED], sun_m / np.linalg.norm(sun_m, axis=-1, keepdims=True))


def _index(getter: str, time_ns: Integers) -> Floats:
    """The value of the period that holds each time. Interpolation would reach ahead."""
    table = weather_table()
    days = time_ns / DAY_NS + GPS_EPOCH_MJD
    last_day = table.mjd_last_observed()
    if days[-1] >= last_day + 1:
        date = format_time(round(last_day - GPS_EPOCH_MJD) * DAY_NS)[:10]
        cause = f"measured flux and Kp end on {date}; later ones are forecasts. Upgrade brahe."
        warn(cause)
    return np.array([getattr(table, getter)(day) for day in days.tolist()])
