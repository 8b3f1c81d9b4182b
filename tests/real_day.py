"""Helpers for tests on the GRACE-A day."""

import gzip
import warnings
from functools import cache

import numpy as np

import rtpod

WINDOW = {"start": "00:30", "end": "23:45"}
OBSERVATIONS, NAVIGATION, REFERENCE = "graa0800.07o.gz", "brdc0800.07n.gz", "GRAA_07_080.sp3.gz"
ORBITS, CLOCKS, ANTEX = "cod14193.sp3.gz", "cod14193.clk.gz", "igs05_1402.atx.gz"


def solve(inputs, ephemeris, **options):
    """Without the warning that the precise products end at 23:45."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*Epochs outside get no position")
        return rtpod.solve(
            inputs, ephemeris=ephemeris, **{"mission": "grace-a", "model": None} | options
        )


@cache
def solved(day, ephemeris, prior="orbit"):
    return solve(day, ephemeris, prior=prior)


@cache
def plain(day, name):
    return gzip.decompress((day / name).read_bytes())


def first_hours(day, folder, hours):
    """A file of the first whole hours of observations."""
    text, path = plain(day, OBSERVATIONS), folder / "short.07o"
    path.write_bytes(text[: text.index(b" 07  3 21 %2d  0  0.0" % hours)])
    return path


def products(day):
    return [day / name for name in (NAVIGATION, ORBITS, CLOCKS, ANTEX)]


def table(orbit):
    return np.column_stack([orbit.position_m, orbit.kinematic_m, *orbit.features.values()])
