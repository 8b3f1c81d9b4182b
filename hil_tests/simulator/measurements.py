"""The day's observations: true ranges, the ionosphere and the receiver, put together."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from gnss_io.arrays import Flags, Floats, Integers
from gnss_io.gps_time import DAY_NS, gps_minus_utc_s
from gnss_io.rinex.observations import Observations
from hil_tests.simulator import receiver
from hil_tests.simulator.channels import schedule_passes
from hil_tests.simulator.hardware_delays import receiver_delays
from hil_tests.simulator.heating import heating_shift_m
from hil_tests.simulator.ionosphere import (
    DELAY_M_HZ2,
    SOLAR_MAXIMUM,
    Ionosphere,
    electron_content_tecu,
)
from hil_tests.simulator.physics import DAY_S, LIGHT_M_S
from hil_tests.simulator.request import Request
from hil_tests.simulator.signal_path import Ranges, Reception, trace
from hil_tests.simulator.truth import Truth
from hil_tests.simulator.yaw import yaw_angles_rad

_ANTI_SPOOFING = 4  # RINEX 2's loss-of-lock bit, set on all of GRACE's healthy data


@dataclass(frozen=True)
class Incident:
    """A slip, a code outlier, or the first epoch of a biased pass."""

    satellite: str
    start_s: float


@dataclass(frozen=True)
class _Track:
    """One satellite's delivered rows."""

    epoch: Integers
    values: dict[str, Floats]  # by observation type
    flagged: Flags
    incidents: dict[str, Flags]  # which rows have one, by kind


def measure(request: Request, truth: Truth) -> tuple[Observations, dict[str, list[Incident]]]:
    receiving = _Receiver(request, truth)
    tracks = {
        satellite.id: track
        for index, satellite in enumerate(truth.satellites)
        if (track := receiving.track(index))
    }
    incidents: dict[str, list[Incident]] = {}
    for name, track in tracks.items():
        for kind, struck in track.incidents.items():
            times_s = receiving.tag_s[track.epoch[struck]].tolist()
            incidents.setdefault(kind, []).extend(Incident(name, time_s) for time_s in times_s)
    return _merge(request, truth.environment.time_ns(receiving.tag_s), tracks), incidents


def _tags_s(request: Request, truth: Truth) -> Floats:
    """Whole multiples of the interval in GPS time, through the GPS day or the UTC day.

    The last is the next day's first, which ties the ambiguities and is not delivered.
    """
    edges_s = np.array([0, DAY_S])
    if request.dialect.follows_utc:
        edges_s += gps_minus_utc_s(truth.environment.midnight_ns + np.array([0, DAY_NS]))
    first, last = np.ceil(edges_s / request.interval_s)
    return request.interval_s * np.arange(first, last + 1)


class _Receiver:
    def __init__(self, request: Request, truth: Truth) -> None:
        self._request, self._truth = request, truth
        self.tag_s = _tags_s(request, truth)
        self._is_on = np.ones(len(self.tag_s), bool)
        for gap in truth.gaps:
            self._is_on &= (self.tag_s < gap.start_s) | (self.tag_s >= gap.end_s)
        self._clock_m = truth.clock.offset_m(self.tag_s)
        time_s = self.tag_s - self._clock_m / LIGHT_M_S
        position_m, attitude = truth.position_m(time_s), truth.attitude(time_s)
        if size_m := request.options.antenna_heating_m:
            sun_m = truth.environment.sun_m(time_s)
            position_m = position_m + heating_shift_m(size_m, position_m, attitude, sun_m)
        self._reception = Reception(time_s, position_m, attitude)
        self._delays = receiver_delays(request.noise("receiver delays"), request.mission.name)
        self._yaw_rad = yaw_angles_rad(truth.environment, truth.satellites)
        is_strong = request.options.ionosphere == "solar-maximum"
        self._ionosphere = SOLAR_MAXIMUM if is_strong else Ionosphere(truth.solar_activity)
        channels = request.mission.flight.channels
        self._passes = schedule_passes(
            request.noise("channels"),
            truth.position_m,
            truth.satellites,
            channels,
            request.dialect.mask_deg,
        )

    def track(self, index: int) -> _Track | None:
        request, truth, satellite = self._request, self._truth, self._truth.satellites[index]
        pass_index = np.full(len(self.tag_s), -1)
        for number, one in enumerate(one for one in self._passes if one.satellite == index):
            pass_index[slice(*np.searchsorted(self.tag_s, (one.start_s, one.end_s)))] = number
        epoch = np.flatnonzero(pass_index >= 0)
        if not len(epoch):
            return None

        random, system = request.random(f"signals {satellite.id}"), satellite.system
        reception, step_s = self._reception[epoch], request.interval_s
        signals, carriers_hz = (
            request.dialect.signals(satellite),
            request.dialect.carriers_hz(system),
        )
        ranges = trace(reception, truth.antenna, satellite, self._yaw_rad[index], carriers_hz)
        content_tecu, scintillation_tecu = electron_content_tecu(
            random, truth.environment, reception, ranges.direction, self._ionosphere, step_s
        )
        rows = receiver.Rows(
            self.tag_s[epoch],
            pass_index[epoch],
            ranges.body_direction,
            truth.antenna.code_multipath(ranges.body_direction),
            scintillation_tecu,
            step_s,
            has_second_band=any(signal[1] != "1" for signal in signals.values()),
        )
        at_midnight = self._midnight_cycles(satellite.id, epoch, ranges)
        lock = receiver.hold_lock(random, rows, self._is_on[epoch], *at_midnight)
        outliers_m = receiver.code_outliers_m(random, rows)
        bias_m = receiver.pass_biases_m(random, rows)
        bias_m[np.isin(rows.pass_index, pass_index[[0, -1]])] = 0  # the other day could not know

        ionosphere_m = DELAY_M_HZ2 * content_tecu[:, None] / carriers_hz**2
        clock_m = (self._clock_m[epoch] + self._delays.system_bias_m(system, rows.time_s))[:, None]
        code_m = ranges.code_m + clock_m + ionosphere_m + outliers_m + bias_m[:, None]
        phase_m = ranges.phase_m + clock_m - ionosphere_m + receiver.phase_noise_m(random, rows)
        phase_cycles = phase_m * carriers_hz / LIGHT_M_S + lock.cycles
        strength = receiver.strength_db_hz(rows)
        if request.dialect.version < 3:
            strength = 10 ** (strength / 20)  # GRACE gives a voltage ratio

        values = {}
        for name, signal in signals.items():
            band = 0 if signal[1] == "1" else 1
            if signal[0] == "C":
                delay_m = truth.delays_m[satellite.id][signal] + self._delays.code_m[system][signal]
                noise_m = receiver.code_noise_m(random, rows, system, band)
                values[name] = code_m[:, band] + delay_m + noise_m
            else:
                values[name] = (phase_cycles if signal[0] == "L" else strength)[:, band]

        kept = lock.tracked & (epoch < len(self.tag_s) - 1)
        has_phase = any(signal[0] == "L" for signal in signals.values())
        opens_pass = np.diff(rows.pass_index[kept], prepend=-1) != 0
        incidents = {
            "unflagged_slips": (lock.slipped & ~lock.flagged & has_phase)[kept],
            "code_outliers": outliers_m[kept].any(axis=1),
            "biased_passes": opens_pass & (bias_m[kept] != 0),
        }
        values = {name: column[kept] for name, column in values.items()}
        return _Track(epoch[kept], values, lock.flagged[kept], incidents)

    def _midnight_cycles(
        self, satellite: str, epoch: Integers, ranges: Ranges
    ) -> tuple[Integers | None, Integers | None]:
        """The ambiguities at this day's first epoch and at the next day's, for arcs that cross."""
        noise = self._request.noise(f"ambiguities {satellite}")
        first, last = (receiver.draw_ambiguities(noise.daily(day))[0] for day in (0, 1))
        last -= round(ranges.wind_up_cycles[-1])  # the next day counts the wind-up afresh
        joins = self._truth.joins
        return (
            first if joins and epoch[0] == 0 and self._request.day > 0 else None,
            last if joins and epoch[-1] == len(self.tag_s) - 1 else None,
        )


def _merge(request: Request, tag_ns: Integers, tracks: dict[str, _Track]) -> Observations:
    epoch = np.concatenate([track.epoch for track in tracks.values()])
    order = np.argsort(epoch, kind="stable")
    delivered, epoch_index = np.unique(epoch[order], return_inverse=True)
    counts = [len(track.epoch) for track in tracks.values()]
    types = request.dialect.types(request.mission.systems)
    values = {
        name: np.concatenate(
            [track.values.get(name, np.full(len(track.epoch), np.nan)) for track in tracks.values()]
        )[order]
        for name in dict.fromkeys(name for names in types.values() for name in names)
    }
    digits = np.concatenate([track.flagged for track in tracks.values()])[order].astype(np.uint8)
    if request.dialect.version < 3:
        digits |= _ANTI_SPOOFING
    return Observations(
        path=Path(),
        version=request.dialect.version,
        marker=request.mission.name,
        epoch_ns=tag_ns[delivered],
        power_failure=np.zeros(len(delivered), bool),
        epoch_index=epoch_index,
        satellite=np.repeat(list(tracks), counts)[order],
        values=values,
        loss_of_lock={name: digits for name in values if name.startswith("L")},
    )
