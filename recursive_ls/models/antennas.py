"""Phase centres and wind-up. Every value is that of the ionosphere-free combination."""

import math
from typing import Annotated

from recursive_ls.compiler.jit import kernel
from recursive_ls.compiler.records import Float32s, Floats, Int32, Record
from recursive_ls.models.attitude import YawLimits
from recursive_ls.vectors import Axes, Vector, add_scaled, cross, dot, scale

NADIR_STEP_RAD = math.radians(1.0)
NADIR_NODES = 21
GRID_STEP_RAD = math.radians(5.0)
AZIMUTH_NODES = 73
ZENITH_NODES = 19


class Transmitter(Record):
    satellite: Int32
    valid_until_ns: int
    offset_m: Annotated[Floats, 3]  # from the centre of mass, body frame
    variation_m: Annotated[Floats, NADIR_NODES]
    yaw: YawLimits


TRANSMITTER = Transmitter.dtype


class ReceiverAntenna(Record):
    offset_m: Annotated[Floats, 3]  # from the centre of mass, body frame
    has_variation: bool
    variation_m: Annotated[Float32s, AZIMUTH_NODES, ZENITH_NODES]


RECEIVER_ANTENNA = ReceiverAntenna.dtype


@kernel
def antenna_axes(body: Axes) -> Axes:
    """East, north and up of a LEO's antenna, as ANTEX names them: body +y, +x and −z."""
    return body[1], body[0], scale(-1.0, body[2])


@kernel
def transmitter_variation_m(transmitter: Transmitter, cos_nadir: float) -> float:
    return _interpolate(transmitter.variation_m, math.acos(min(cos_nadir, 1.0)) / NADIR_STEP_RAD)


@kernel
def receiver_variation_m(
    antenna: ReceiverAntenna, azimuth_rad: float, sin_elevation: float
) -> float:
    zenith = math.acos(min(sin_elevation, 1.0)) / GRID_STEP_RAD
    row, fraction = _cell(azimuth_rad / GRID_STEP_RAD, AZIMUTH_NODES)
    below = _interpolate(antenna.variation_m[row], zenith)
    return below + fraction * (_interpolate(antenna.variation_m[row + 1], zenith) - below)


@kernel
def wind_up_cycles(transmitter: Axes, receiver: Axes, direction: Vector, previous: float) -> float:
    """The angle between the two effective dipoles (Wu et al. 1993), kept nearest to `previous`.

    Each set of axes has z along its boresight; `direction` points from receiver to transmitter.
    """
    travel = scale(-1.0, direction)
    sending = add_scaled(transmitter[0], -dot(travel, transmitter[0]), travel)
    sending = add_scaled(sending, -1.0, cross(travel, transmitter[1]))
    receiving = add_scaled(receiver[0], -dot(travel, receiver[0]), travel)
    receiving = add_scaled(receiving, 1.0, cross(travel, receiver[1]))
    angle = math.atan2(dot(travel, cross(sending, receiving)), dot(sending, receiving))
    cycles = angle * (1.0 / math.tau)
    turns = previous - cycles + 0.5
    return cycles + math.floor(turns) if math.isfinite(turns) else cycles


@kernel
def _interpolate(values: Floats, place: float) -> float:
    node, fraction = _cell(place, len(values))
    return values[node] + fraction * (values[node + 1] - values[node])


@kernel
def _cell(place: float, nodes: int) -> tuple[int, float]:
    """The grid cell that holds `place`, and how far into it; clamped, also for NaN."""
    if not place > 0.0:
        return 0, 0.0
    if place >= nodes - 1:
        return nodes - 2, 1.0
    return int(place), place - int(place)
