"""Correcting the newest file."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from gnss_io.arrays import Floats, Integers
from gnss_io.gps_time import SECOND_NS
from orbit_forecast.gnss.corrector import FADE_S, SystemCorrector
from orbit_forecast.gnss.products import LEAD_NS, PREDICTED, Products
from orbit_forecast.gnss.rotation import (
    FEWEST_SATELLITES,
    displacement_m,
    partials_m,
    separate_inputs,
)
from orbit_forecast.gnss.samples import LARGEST_ERROR_M, Sampler


@dataclass(frozen=True, eq=False)
class Improvement:
    shift_m: Floats
    """(E, S, 3) Earth-fixed, at the file's own epochs and satellites."""
    corrected: list[str]
    left: dict[str, str]
    """Why each of the other satellites is as it was."""


def improve(
    products: Products, sampler: Sampler, correctors: Mapping[str, SystemCorrector]
) -> Improvement:
    file, (_, sp3) = products.ultra_rapids[-1], products.newest
    inputs, left = sampler.inputs(file)
    left |= {
        name: "neither GPS nor GLONASS" for name in sp3.satellites if name not in file.satellites
    }
    shift_m = np.zeros(sp3.position_m.shape)
    corrected = []
    for system in sorted({name[0] for name in file.satellites}):
        corrector = correctors.get(system, SystemCorrector())
        names = [name for name in file.satellites if name[0] == system and name not in left]
        if not names or not corrector.is_in_use:
            left |= dict.fromkeys(names, "no model is in use")
            continue
        rows = [*map(file.satellites.index, names)]
        if corrector.rotation is None:
            local_m = corrector.rest.correction(inputs[rows])
        elif len(names) >= FEWEST_SATELLITES:
            channels = sampler.features.error_channels
            past_mas, rest = separate_inputs(file, names, inputs[rows], channels)
            angles_mas = corrector.rotation.correction(past_mas[None])[0]
            turned_m = displacement_m(partials_m(file, names, PREDICTED), angles_mas)
            local_m = corrector.rest.correction(rest) + turned_m
        else:
            left |= dict.fromkeys(names, "too few satellites are usable to find their rotation")
            continue
        fixed_m = np.einsum("stij,sti->stj", file.frames[rows, PREDICTED], local_m)
        for name, series_m in zip(names, fixed_m, strict=True):
            if np.all(np.abs(series_m) <= LARGEST_ERROR_M):
                column = sp3.satellites.index(name)
                shift_m[:, column] = _at_leads(series_m, sp3.epoch_ns - file.issue_ns)
                corrected.append(name)
            else:
                left[name] = "its correction is too large to believe"
    return Improvement(shift_m, corrected, dict(sorted(left.items())))


def _at_leads(series_m: Floats, lead_ns: Integers) -> Floats:
    """For a file of any interval. A prediction longer than a day is rejoined smoothly."""
    beyond_s = (lead_ns - LEAD_NS[-1]) / SECOND_NS
    weight = (lead_ns > 0) * (0.5 + 0.5 * np.cos(np.pi * np.clip(beyond_s / FADE_S, 0, 1)))
    return weight[:, None] * CubicSpline(LEAD_NS, series_m)(lead_ns.clip(0, LEAD_NS[-1]))
