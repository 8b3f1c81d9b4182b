"""Invented ultra-rapid files: circular orbits, with a planted error in every prediction."""

import numpy as np

from gnss_io.gps_time import DAY_NS, MINUTE_NS, from_calendar
from gnss_io.orbits.sp3 import Sp3, write_sp3
from recursive_ls.constants import EARTH_RATE_RAD_S

START_NS = from_calendar(2018, 7, 2)
SATELLITES = ("G01", "G02", "G03", "G04", "R01", "R02", "R03")
HOUR_NS = 60 * MINUTE_NS


def true_orbit(time_ns, satellites=SATELLITES):
    """Positions (E, S, 3), and the radial, along-track and cross-track axes (E, S, 3, 3)."""
    seconds, index = (time_ns - START_NS)[:, None] * 1e-9, np.arange(len(satellites))
    radius_m = np.array([25_510e3 if name[0] == "R" else 26_560e3 for name in satellites])
    angle = np.sqrt(3.986e14 / radius_m**3) * seconds + index
    node = index - EARTH_RATE_RAD_S * seconds
    first = np.stack([np.cos(node), np.sin(node), 0 * node], axis=-1)
    second = np.stack([-0.6 * np.sin(node), 0.6 * np.cos(node), 0.8 + 0 * node], axis=-1)
    radial = np.cos(angle)[..., None] * first + np.sin(angle)[..., None] * second
    cross = np.cross(first, second)
    return radius_m[:, None] * radial, np.stack([radial, np.cross(cross, radial), cross], axis=2)


def write_orbits(path, time_ns, position_m, satellites=SATELLITES, velocity_m_s=None):
    flags = np.zeros(position_m.shape[:2], bool)
    clock_s = 1e-4 + 1e-9 * np.arange(flags.size).reshape(flags.shape)
    sp3 = Sp3(
        path, time_ns, satellites, position_m, clock_s, velocity_m_s, flags, flags, "IGS14", ()
    )
    write_sp3(path, sp3, interval_s=(time_ns[1] - time_ns[0]) * 1e-9)
    return path


def write_ultra_rapid(
    folder, hour, sizes_m, step_min=15, satellites=SATELLITES, early=0.0, angles_mas=(0, 0, 0)
):
    """Truth − prediction grows to `sizes_m` (S, 3) in a day. `early` of it is in the observed.

    A rotation of all satellites grows to `angles_mas` in the same way.
    """
    issue_ns = START_NS + hour * HOUR_NS
    time_ns = np.arange(issue_ns - DAY_NS, issue_ns + DAY_NS, step_min * MINUTE_NS)
    position_m, axes = true_orbit(time_ns, satellites)
    days = (time_ns - issue_ns) / DAY_NS
    growth = np.where(days < 0, -early * days, days)
    turned_m = np.cross(np.radians(angles_mas) / 3.6e6, position_m)
    position_m -= growth[:, None, None] * (np.einsum("esij,si->esj", axes, sizes_m) + turned_m)
    path = write_orbits(folder / f"ultra-{hour:04}.sp3", time_ns, position_m, satellites)
    epochs = path.read_text().split("\n*")
    for epoch in range(1 + len(time_ns) // 2, len(epochs)):
        lines = epochs[epoch].split("\n")
        epochs[epoch] = "\n".join(x.ljust(75) + "P   P" if x[:1] == "P" else x for x in lines)
    path.write_text("\n*".join(epochs))
    return path


def write_history(folder, days, every_h=24, memory=0.97, **options):
    """Each satellite's error keeps `memory` of itself from one file to the next."""
    random = np.random.default_rng(0)
    sizes_m, paths = random.normal(size=(len(SATELLITES), 3)), []
    for hour in range(0, 24 * days, every_h):
        sizes_m = memory * sizes_m + np.sqrt(1 - memory**2) * random.normal(size=sizes_m.shape)
        paths.append(write_ultra_rapid(folder, hour, sizes_m * [0.05, 0.3, 0.1], **options))
    return paths


def edit_records(path, satellite, change, epochs=slice(None)):
    lines = path.read_text().split("\n")
    for row in [row for row, line in enumerate(lines) if line[:4] == f"P{satellite}"][epochs]:
        lines[row] = change(lines[row].ljust(80))
    path.write_text("\n".join(lines))
