"""Days with a reference orbit in, the receiver antenna's ANTEX file out."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from gnss_io.antex.reader import Antenna, Pattern
from gnss_io.antex.writer import origin_comment, write_antex
from gnss_io.arrays import Table
from gnss_io.errors import InputError
from gnss_io.inputs import Inputs, PathLike, Paths
from gnss_io.mission import ANTEX_BANDS, Mission
from gnss_io.orbits.interpolation import Track
from gnss_io.playback.configuration import Configuration
from gnss_io.playback.receiver_antenna import AZIMUTH_DEG, FLIP_UP, ZENITH_DEG
from gnss_io.playback.residuals import reference_residuals
from gnss_io.playback.signals import merge_observations
from recursive_ls.constants import SYSTEM_LETTERS
from rtpod._outputs import CALIBRATION, CALIBRATION_SIGNATURE, check_output
from rtpod._samples import map_days
from rtpod._solve import new_playback
from trainer.antenna_fit import AntennaFit, fit_antenna

FORMAT_VERSION = 1
_LARGEST_RMS_M = 0.06


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """What `calibrate` found. The map of the phase centre variation (PCV) is in its file."""

    offset_m: Mapping[str, tuple[float, float, float]]
    """The phase centre offset (PCO) in metres, under "G" for GPS and "E" for Galileo.

    It is of the ionosphere-free combination, from the centre of mass, in the body frame.
    """
    phases: int
    """The number of carrier phase observations that were fitted."""
    offset_rms_m: float
    """The RMS of their residuals in metres, with the offset alone."""
    map_rms_m: float
    """The same RMS with the PCV map too. Both are of the data that were fitted."""


def calibrate(
    days: Paths,
    output: PathLike,
    *,
    mission: PathLike,
    systems: str | None = None,
    step_s: float = 30.0,
) -> Calibration:
    """Estimate the receiver antenna's phase centre offset (PCO) and variation (PCV) in flight.

    The estimate starts from zero, whatever the mission, a RINEX header or an ANTEX file says.

    Args:
        days: One folder for each day, with its observations, precise orbits, clock file, ANTEX file
            and reference orbit. A file that is named beside the folders serves every day.
        output: The ANTEX file to write. Give it to `solve` after the other inputs.
        mission: The satellite, as a preset's name such as "grace-a" or as a mission file in TOML.
        systems: "G" for GPS, "E" for Galileo, or "GE" for both. None takes the mission's.
        step_s: The time between the epochs that are fitted, from 0.1 to 300 s.

    Returns:
        The offsets, and how well they fit.

    Raises:
        InputError: A day lacks one of its files, the carrier phases miss the reference orbit by
            over 0.06 m RMS, or the output would overwrite other data.

    Warns:
        InputWarning: Some input was dropped, guessed or stale.
    """
    check_output(Path(output), CALIBRATION, mission)
    configuration = Configuration.parse(mission, "precise", systems, "code", step_s)
    known = replace(configuration, mission=replace(configuration.mission, verified=True))

    def day_residuals(files: Inputs, reference: Track) -> Table:
        if not files.clocks:
            raise InputError("calibration needs a RINEX clock file: SP3 clocks are too far apart")
        # Not `set_up`: no ANTEX entry or header is chosen, since the estimate starts from zero.
        tracking = merge_observations(files.observations, known.systems)
        playback = new_playback(tracking, files, known, None)
        antennas = playback.runtime.engine.settings["antennas"]
        antennas["offset_m"], antennas["has_variation"] = 0.0, False
        return reference_residuals(tracking, playback, reference)

    fit = fit_antenna(map_days(day_residuals, days, configuration))
    if not fit.offset_rms_m <= _LARGEST_RMS_M:
        raise InputError(
            f"the carrier phases miss the reference orbit by {fit.offset_rms_m:,.2f} m RMS, where "
            "0.01 m is usual. Is it of another satellite or time scale, or is the attitude wrong?"
        )
    _write(Path(output), configuration.mission, fit)
    return Calibration(
        offset_m={
            SYSTEM_LETTERS[system]: tuple((FLIP_UP * offset_m).tolist())
            for system, offset_m in fit.offset_m.items()
        },
        phases=fit.phases,
        offset_rms_m=fit.offset_rms_m,
        map_rms_m=fit.map_rms_m,
    )


def _write(path: Path, mission: Mission, fit: AntennaFit) -> None:
    patterns = {
        band: Pattern(
            offset_m - FLIP_UP * mission.reference_point_m,
            ZENITH_DEG,
            fit.variation_m[:-1].mean(axis=0),
            AZIMUTH_DEG,
            fit.variation_m,
        )
        for system, offset_m in fit.offset_m.items()
        for band in ANTEX_BANDS[system]
    }
    always = np.iinfo(np.int64)
    comments = (
        f"{CALIBRATION_SIGNATURE} {FORMAT_VERSION}",
        "Ionosphere-free values, written for both bands.",
        "North is body +x, east is body +y, up is body -z.",
        origin_comment(mission.reference_point_m),
    )
    antenna = Antenna(mission.antex_type, "", "", always.min, always.max, False, patterns)
    write_antex(path, [antenna], comments)
