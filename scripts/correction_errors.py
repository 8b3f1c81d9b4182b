"""Prints the errors of real corrections, and how they grow with age.

python -m scripts.correction_errors DATA_FOLDER   (the recordings lie beside it, in streams)
"""

import sys
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from gnss_io.arrays import Floats, Table
from gnss_io.biases.code_biases import Biases
from gnss_io.earth.frames import orbit_frames
from gnss_io.gps_time import HOUR_NS, SECOND_NS, from_calendar
from gnss_io.inputs import read_inputs
from gnss_io.orbits.interpolation import sp3_track
from gnss_io.reading.source import FileKind, open_source
from gnss_io.satellites import SATELLITE_IDS
from gnss_io.streams.corrected_products import centres_of_mass_m, corrected_states, received_biases
from gnss_io.streams.recording import read_recording
from recursive_ls.constants import FREQUENCY_HZ, LIGHT_SPEED_M_S, SATELLITES_PER_SYSTEM

_SYSTEMS = ("GPS", "Galileo")
_AGES_S = (10, 30, 60, 120, 300, 600, 1200)
_RECORDINGS = {
    "HAS pages": "has-2023-189/gale6_189e.txt.gz",
    "HAS by RTCM": "has-rtcm-2023-229/idd2023229c.rtc.gz",
    "RTCM, 5 s": "ssr/clk.rtcm.gz",
}
_ANY_DATE_NS = from_calendar(2023, 8, 17)


@dataclass(frozen=True)
class Errors:
    """Against CODE's final products, by epoch and satellite number; NaN where there is none."""

    orbit_m: Floats  # (E, S, 3) of the centre of mass: radial, along-track, cross-track
    antenna_m: Floats  # (E, S, 3) with the antenna's offset left in
    clock_m: Floats  # (E, S) of the same signals, but in another time scale


def has_errors(data: Path) -> dict[str, Errors]:
    """Of the hour of HAS pages, and of the very messages that they correct."""
    folder = data.parent / "streams/has-2023-189"
    kinds = {FileKind.NAVIGATION, FileKind.SP3, FileKind.BIAS, FileKind.ANTEX}
    inputs = read_inputs([folder, data / "antennas/igs14_sats_only.atx.gz"], kinds)
    log = read_recording(open_source(folder / "gale6_189e.txt.gz")).corrections
    final, messages = inputs.orbits[0], inputs.navigation[0].messages
    rows = (log.arrival_ns[0] < final.epoch_ns) & (final.epoch_ns <= log.arrival_ns[-1])
    time_ns = final.epoch_ns[rows]
    position_m, velocity_m_s = np.full((2, len(time_ns), len(SATELLITE_IDS), 3), np.nan)
    clock_s = np.full(position_m.shape[:2], np.nan)
    for number, name in enumerate(SATELLITE_IDS):
        if name in final.satellites:
            track = sp3_track([final], name, HOUR_NS)
            position_m[:, number], velocity_m_s[:, number] = track.state_at(time_ns)
            clock_s[:, number] = final.clock_s[rows, final.satellites.index(name)]
    axes = orbit_frames(position_m.reshape(-1, 3), velocity_m_s.reshape(-1, 3))

    def in_axes(others_m: Floats) -> Floats:
        difference_m = (others_m - position_m).reshape(-1, 3)
        return np.einsum("nij,nj->ni", axes, difference_m).reshape(position_m.shape)

    nothing = log.corrections.copy()
    nothing["orbit"]["offset_m"] = nothing["clock"]["offset_m"] = 0.0
    datum_m = _pair_biases_m(received_biases(log, int(time_ns[-1])))
    datum_m -= _pair_biases_m(inputs.biases[0])
    errors = {}
    for name, one, shift_m in (
        ("HAS", log, datum_m),
        ("Broadcast", replace(log, corrections=nothing), _inav_shifts_m(messages)),
    ):
        states = corrected_states(one, messages, time_ns)
        errors[name] = Errors(
            in_axes(centres_of_mass_m(states, inputs.antennas)),
            in_axes(states.position_m),
            LIGHT_SPEED_M_S * (states.clock_s - clock_s) - shift_m,
        )
    return errors


def sideways_m(errors_m: Floats) -> float:
    return float(np.nanmedian(np.hypot(errors_m[..., 1], errors_m[..., 2])))


def constant_and_varying_m(errors_m: Floats) -> tuple[float, float]:
    """The RMS of satellites' means and about them, once each epoch's common part is taken out."""
    errors_m = errors_m[:, np.isfinite(errors_m).any(axis=0)]
    epoch, satellite = np.nonzero(np.isfinite(errors_m))
    design = np.hstack([np.eye(errors_m.shape[1])[satellite], np.eye(len(errors_m))[epoch]])
    fitted_m, _, rank, _ = np.linalg.lstsq(design, errors_m[epoch, satellite])
    residual_m = errors_m[epoch, satellite] - design @ fitted_m
    varying_m = np.sqrt(residual_m @ residual_m / (len(residual_m) - rank))
    return float(np.std(fitted_m[: errors_m.shape[1]])), float(varying_m)


def growth_m(corrections: Table, age_s: int) -> tuple[float, float, float]:
    """RMS of clock, radial and sideways: the correction that came `age_s` later, less this one.

    Both are to the same navigation message. What all the clocks share is taken out.
    """
    parts = []
    for number in np.unique(corrections["satellite"]):
        own = corrections[corrections["satellite"] == number]
        epoch_ns = own["clock"]["epoch_ns"]
        later = own[np.searchsorted(epoch_ns, epoch_ns + age_s * SECOND_NS).clip(max=len(own) - 1)]
        kept = later["clock"]["epoch_ns"] == epoch_ns + age_s * SECOND_NS
        kept &= later["message_issue"] == own["message_issue"]
        old, new = own[kept], later[kept]
        span_s = (new["orbit"]["reference_ns"] - old["orbit"]["reference_ns"])[:, None] / SECOND_NS
        carried_m = old["orbit"]["offset_m"] + span_s * old["orbit"]["rate_m_s"]
        clock_m = new["clock"]["offset_m"] - old["clock"]["offset_m"]
        parts.append((epoch_ns[kept], clock_m, new["orbit"]["offset_m"] - carried_m))
    time_ns, clock_m, orbit_m = map(np.concatenate, zip(*parts, strict=True))
    for one_ns in np.unique(time_ns):
        clock_m[time_ns == one_ns] -= np.median(clock_m[time_ns == one_ns])
    return _rms(clock_m), _rms(orbit_m[:, 0]), _rms(np.hypot(orbit_m[:, 1], orbit_m[:, 2]))


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.nanmean(values**2)))


def _pair_biases_m(biases: Biases) -> Floats:
    """By satellite number, of C1C and P(Y) on L2, or of C1C and C5Q, free of the ionosphere."""
    known_m = {(one.satellite, one.code.replace("2P", "2W")): one.bias_m for one in biases.entries}
    pairs_m = []
    for number, name in enumerate(SATELLITE_IDS):
        system = number // SATELLITES_PER_SYSTEM
        squared = (FREQUENCY_HZ[system, 0] / FREQUENCY_HZ[system, 1]) ** 2
        first_m, second_m = (
            known_m.get((name, c), np.nan) for c in ("C1C", ("C2W", "C5Q")[system])
        )
        pairs_m.append((squared * first_m - second_m) / (squared - 1))
    return np.array(pairs_m)


def _inav_shifts_m(messages: Table) -> Floats:
    """By satellite number, by how much an I/NAV clock exceeds that of E1 and E5a."""
    inav = messages[(messages["data_sources"] & 1 << 9 != 0) & (messages["satellite"] < "G")]
    delay_s = inav["group_delay_e5b_s"] - inav["group_delay_s"]
    known_s = dict(zip(inav["satellite"].tolist(), delay_s, strict=True))
    return LIGHT_SPEED_M_S * np.array([known_s.get(name, 0.0) for name in SATELLITE_IDS])


def _accuracy_rows(data: Path) -> Iterator[list[str]]:
    errors = has_errors(data)
    for system, system_name in enumerate(_SYSTEMS):
        own = slice(system * SATELLITES_PER_SYSTEM, (system + 1) * SATELLITES_PER_SYSTEM)
        for name, one in errors.items():
            orbit_m, clock_m = one.orbit_m[:, own], one.clock_m[:, own]
            values_m = [_rms(orbit_m[..., axis]) for axis in range(3)]
            values_m += [sideways_m(orbit_m), *constant_and_varying_m(clock_m)]
            values_m += constant_and_varying_m(orbit_m[..., 0] - clock_m)
            yield [f"{system_name}, {name}", *(f"{100 * value:.1f}" for value in values_m)]
    for name, one in errors.items():
        medians_m = sideways_m(one.orbit_m), sideways_m(one.antenna_m)
        yield [
            f"{name}, both: sideways, with and without ANTEX",
            *(f"{100 * m:.1f}" for m in medians_m),
        ]


def _growth_rows(data: Path) -> Iterator[list[str]]:
    for name, path in _RECORDINGS.items():
        log = read_recording(open_source(data.parent / "streams" / path), _ANY_DATE_NS).corrections
        span_s = (log.arrival_ns[-1] - log.arrival_ns[0]) / SECOND_NS
        for system, system_name in enumerate(_SYSTEMS):
            own = log.corrections[log.corrections["satellite"] // SATELLITES_PER_SYSTEM == system]
            grown_m = [growth_m(own, age_s) for age_s in _AGES_S if age_s < span_s / 2]
            cells = [" / ".join(f"{100 * value:.1f}" for value in one) for one in grown_m]
            yield [f"{name}, {system_name}", *cells]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for row in (*_accuracy_rows(Path(sys.argv[1])), *_growth_rows(Path(sys.argv[1]))):
        sys.stdout.write(f"| {' | '.join(row)} |\n")
