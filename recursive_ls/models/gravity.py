"""The Earth's gravity beyond the central term and J2, in Pines' (1973) form, which has no poles.

With (s, t, u) the unit position vector, the potential is

    GM / r × Σn (R / r)^n Σm A_nm(u) × Re[(C_nm − i S_nm) (s + i t)^m]

where A_nm is the m-th derivative of the Legendre polynomial, fully normalised. The sums over degree
n are taken first, for eight orders m at a time. They run in
single precision: these terms total 3e-4 m/s², so rounding stays near 1e-10 m/s².
"""

from typing import Annotated

import numpy as np

from recursive_ls.compiler.jit import kernel
from recursive_ls.compiler.lanes import LANES, load_lanes, store_lanes
from recursive_ls.compiler.records import Complexes, Float32s, Floats, Int32, Record, Records
from recursive_ls.constants import EARTH_GM_M3_S2, EARTH_J2, EARTH_RADIUS_M
from recursive_ls.models.tides import TIDE_DEGREE
from recursive_ls.vectors import Vector, add_scaled, dot, norm, scale

MAX_DEGREE = 120
_TIDAL_TERMS = (TIDE_DEGREE + 1) * (TIDE_DEGREE + 2) // 2  # by degree, then order
_ORDERS = (MAX_DEGREE // LANES + 1) * LANES


def _walk(degree: int) -> list[tuple[int, int]]:
    """Each term's degree and first order, in the sequence in which the kernel reads them."""
    firsts = range(0, degree + 1, LANES)
    return [(n, first) for first in firsts for n in range(first, degree + 1)]


# Over degree, A_nm is a multiple of B_nm = gain × u × B_(n−1)m + B_(n−2)m, where B_mm = 1, and the
# coefficients hold that multiple. The derivative of A_n(m−1) is in turn a multiple of A_nm, so the
# slope fields hold the coefficients of order m − 1 times both.
class _Term(Record):
    gain: Annotated[Float32s, LANES]
    cosine: Annotated[Float32s, LANES]
    sine: Annotated[Float32s, LANES]
    slope_cosine: Annotated[Float32s, LANES]
    slope_sine: Annotated[Float32s, LANES]


class _Sums(Record):
    cosine: Annotated[Float32s, _ORDERS]
    sine: Annotated[Float32s, _ORDERS]
    radial_cosine: Annotated[Float32s, _ORDERS]
    radial_sine: Annotated[Float32s, _ORDERS]
    slope_cosine: Annotated[Float32s, _ORDERS]
    slope_sine: Annotated[Float32s, _ORDERS]


# Until n passes m, the gain is zero and B_nm is 1 where n − m is even, else 0, so no order needs a
# start of its own. These are the values one and two degrees before a group of orders begins.
_BEFORE_START = (np.arange(LANES + 1) % 2).astype(np.float32)


class _TidalTerm(Record):
    """A coefficient that the tides change: its value without them, and its two multiples."""

    cosine: float
    sine: float
    multiple: float
    slope_multiple: float


class Gravity(Record):
    terms: Annotated[Records[_Term], len(_walk(MAX_DEGREE))]
    attenuation: Annotated[Float32s, _ORDERS]  # (R / r)^n
    sums: _Sums  # over degree, for each order
    tidal: Annotated[Records[_TidalTerm], _TIDAL_TERMS]
    degree: Int32


def set_gravity(gravity: Gravity, cosine: Floats, sine: Floats) -> None:
    """Precompute every factor, from square tables of fully normalised coefficients [n, m]."""
    degree = len(cosine) - 1
    padding = ((0, 0), (0, _ORDERS - degree - 1))
    cosine, sine = np.pad(cosine, padding), np.pad(sine, padding)
    cosine[:2] = 0.0
    cosine[2, 0] += EARTH_J2 / np.sqrt(5.0)  # the caller adds J2, in double precision
    n, m = np.indices(cosine.shape, dtype=float)
    with np.errstate(divide="ignore", invalid="ignore"):
        rise = np.sqrt((4 * n**2 - 1) / (n**2 - m**2))
        fall = np.sqrt((2 * n + 1) * ((n - 1) ** 2 - m**2) / ((2 * n - 3) * (n**2 - m**2)))
    slope = np.sqrt(np.maximum(n - m, 0) * (n + m + 1) / np.where(m == 0, 2, 1))
    sectorial = np.cumprod([1.0, np.sqrt(3.0), *np.sqrt(1 + 0.5 / np.arange(2, _ORDERS))])  # A_mm
    # A_nm = rise × u × A_(n−1)m − fall × A_(n−2)m, so the multiple takes up every other −fall.
    multiple = np.where(n > m + 1, -fall, 1.0)
    for parity in range(2):
        multiple[parity::2] = sectorial * np.cumprod(multiple[parity::2], axis=0)
    tables = {
        "gain": np.where(m < n, rise * np.roll(multiple, 1, axis=0) / multiple, 0.0),
        "cosine": multiple * cosine,
        "sine": multiple * sine,
        "slope_cosine": multiple * np.roll(slope * cosine, 1, axis=1),
        "slope_sine": multiple * np.roll(slope * sine, 1, axis=1),
    }
    degrees, firsts = np.array(_walk(degree)).T[:, :, None]
    for name, table in tables.items():
        gravity["terms"][name][: len(degrees)] = table[degrees, firsts + np.arange(LANES)]
    gravity.degree = degree
    tidal, at = gravity["tidal"], np.tril_indices(TIDE_DEGREE + 1)
    tidal["cosine"], tidal["sine"], tidal["multiple"] = cosine[at], sine[at], multiple[at]
    tidal["slope_multiple"] = (np.roll(multiple, -1, axis=1) * slope)[at]


@kernel
def set_tides(gravity: Gravity, coefficients: Complexes) -> None:
    """Let the field be the static one plus these C − iS, until the next call."""
    for n in range(2, TIDE_DEGREE + 1):
        for m in range(n + 1):
            static = gravity.tidal[n * (n + 1) // 2 + m]
            cosine = static.cosine + coefficients[n, m].real
            sine = static.sine - coefficients[n, m].imag
            term = _term_of(gravity, n, m)
            term.cosine[m % LANES] = static.multiple * cosine
            term.sine[m % LANES] = static.multiple * sine
            if m < n:
                term = _term_of(gravity, n, m + 1)
                term.slope_cosine[(m + 1) % LANES] = static.slope_multiple * cosine
                term.slope_sine[(m + 1) % LANES] = static.slope_multiple * sine


@kernel
def _term_of(gravity: Gravity, n: int, m: int) -> _Term:
    """For an order of the first two groups."""
    return gravity.terms[n if m < LANES else gravity.degree + 1 + n - LANES]


@kernel
def harmonic_acceleration(gravity: Gravity, position: Vector, lowest: int, highest: int) -> Vector:
    """Of the degrees from `lowest` to `highest`, as far as the field has them."""
    highest = min(highest, gravity.degree)
    radius_m = norm(position)
    direction = scale(1.0 / radius_m, position)
    s, t, u = direction
    attenuation = 1.0
    for n in range(highest + 1):
        gravity.attenuation[n] = attenuation if n >= lowest else 0.0
        attenuation *= EARTH_RADIUS_M / radius_m
    _sum_over_degree(gravity, u, highest)

    sums = gravity.sums
    by_s = by_t = by_u = radial = 0.0
    real, imaginary = 1.0, 0.0  # powers of s + i t
    radial += sums.radial_cosine[0]
    for m in range(1, highest + 1):
        by_s += m * (real * sums.cosine[m] + imaginary * sums.sine[m])
        by_t += m * (real * sums.sine[m] - imaginary * sums.cosine[m])
        by_u += real * sums.slope_cosine[m] + imaginary * sums.slope_sine[m]
        real, imaginary = s * real - t * imaginary, s * imaginary + t * real
        radial += real * sums.radial_cosine[m] + imaginary * sums.radial_sine[m]
    gradient = (float(by_s), float(by_t), float(by_u))
    total = add_scaled(gradient, -float(radial) - dot(gradient, direction), direction)
    return scale(EARTH_GM_M3_S2 / radius_m**2, total)


@kernel
def _sum_over_degree(gravity: Gravity, u: float, highest: int) -> None:
    sums = gravity.sums
    start = 0  # of this group of orders among the terms
    for first in range(0, highest + 1, LANES):
        last, before = load_lanes(_BEFORE_START, 0), load_lanes(_BEFORE_START, 1)
        cosine = sine = summed_cosine = summed_sine = slope_cosine = slope_sine = 0.0 * last
        for n in range(first, highest + 1):
            term = gravity.terms[np.uintp(start + n - first)]  # unsigned: no test for wrap-around
            last, before = load_lanes(term.gain, 0) * u * last + before, last
            legendre = gravity.attenuation[np.uintp(n)] * last
            cosine = cosine + legendre * load_lanes(term.cosine, 0)
            sine = sine + legendre * load_lanes(term.sine, 0)
            summed_cosine, summed_sine = summed_cosine + cosine, summed_sine + sine
            slope_cosine = slope_cosine + legendre * load_lanes(term.slope_cosine, 0)
            slope_sine = slope_sine + legendre * load_lanes(term.slope_sine, 0)
        start += gravity.degree + 1 - first
        store_lanes(sums.cosine, first, cosine)
        store_lanes(sums.sine, first, sine)
        # The radial sums weigh each term by n + 1, which summing by parts gives without a product.
        store_lanes(sums.radial_cosine, first, (highest + 2) * cosine - summed_cosine)
        store_lanes(sums.radial_sine, first, (highest + 2) * sine - summed_sine)
        store_lanes(sums.slope_cosine, first, slope_cosine)
        store_lanes(sums.slope_sine, first, slope_sine)
