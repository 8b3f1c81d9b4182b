"""Faults put into the first hours of the real day: each is made good or named, never ignored."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import rtpod
from gnss_io.reading.source import open_source
from gnss_io.rinex.navigation import read_navigation
from gnss_io.rinex.navigation_writer import write_navigation
from gnss_io.rinex.observations import read_observations
from gnss_io.rinex.observations_writer import write_observations
from recursive_ls.constants import FREQUENCY_HZ, LIGHT_SPEED_M_S
from rtpod._diagnosis import diagnose
from rtpod._stream import _pack
from tests import real_day
from tests.gnss_io.sample_files import with_warnings

TYPES = {"C1W": ("P1", 0), "C2W": ("P2", 1), "L1W": ("L1", 0), "L2W": ("L2", 1)}


@pytest.fixture(scope="module")
def short(grace_day, tmp_path_factory):
    return real_day.first_hours(grace_day, tmp_path_factory.mktemp("short"), 3)


def run(inputs, day, ephemeris="precise"):
    """The evaluation of the last two hours, the orbit, and the warnings."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        orbit = rtpod.solve(inputs, mission="grace-a", ephemeris=ephemeris)
    said = [str(one.message) for one in caught if "no usable" not in str(one.message)]
    return rtpod.evaluate(orbit, day, start="01:00"), orbit, " ".join(said)


@pytest.fixture
def changed(short, grace_day, tmp_path):
    """Solves the day after change(seconds, is_phase, band, metres) of each observation."""

    def solve(change):
        file, values = read_observations(open_source(short)), {}
        seconds = (file.epoch_ns - file.epoch_ns[0])[file.epoch_index] * 1e-9
        for name, (old, band) in TYPES.items():
            is_phase, column = name[0] == "L", file.values[old]
            unit_m = LIGHT_SPEED_M_S / FREQUENCY_HZ[0, band] if is_phase else 1.0
            values[name] = change(seconds, is_phase, band, column * unit_m) / unit_m
        locks = {name: file.loss_of_lock[TYPES[name][0]] & 1 for name in ("L1W", "L2W")}
        file = replace(file, values=values, loss_of_lock=locks)
        write_observations(tmp_path / "changed.rnx", file, {"G": list(TYPES)})
        return run([tmp_path / "changed.rnx", *real_day.products(grace_day)], grace_day)

    return solve


def test_clean_hours_give_no_warning(changed):
    result, _, said = changed(lambda seconds, is_phase, band, metres: metres)
    assert (said, result.solved) == ("", result.epochs)


@pytest.mark.parametrize(
    ("change", "flag", "words"),
    [
        (lambda t, is_phase, band, m: -m if is_phase else m, "phase_reversed", "wrong sign"),
        (lambda t, is_phase, band, m: m + 0.01 * t * is_phase, "phase_drift", "drift from"),
        (lambda t, is_phase, band, m: m - 0.4 * t * is_phase, "phase_drift", "drift from"),
        (lambda t, is_phase, band, m: m + 15.0 * t, "time_tags_wrong", "time tags"),
        (lambda t, is_phase, band, m: m - 9e4, "time_tags_wrong", "time tags"),
    ],
    ids=["sign", "slow drift", "fast drift", "drifting clock", "offset clock"],
)
def test_a_fault_is_made_good_and_named(changed, change, flag, words):
    result, orbit, said = changed(change)
    assert result.solved == result.epochs
    assert result.corrected.rms_3d_m < 0.05
    assert flag in orbit.flags[-1].split()
    assert words in said
    assert "given pole" not in said


def test_a_fault_that_cannot_be_made_good_ends_with_a_diagnosis(changed):
    _, _, said = changed(lambda t, is_phase, band, m: -m if is_phase and band else m)
    assert "both bands have the same sign" in said


@pytest.mark.parametrize("phases", [2, 0])
def test_losses_of_lock_are_blamed_only_where_there_is_a_carrier_phase(short, grace_day, phases):
    solver = rtpod.Solver(grace_day / real_day.NAVIGATION, mission="grace-a", ephemeris="broadcast")
    playback, rows = solver._playback, []
    for epoch in list(rtpod.read_epochs(short))[:360]:
        lost = [
            replace(one, phase_cycles=one.phase_cycles[:phases], lost_lock=True, signals=())
            for one in epoch.observations
        ]
        rows.append(playback.run(_pack(replace(epoch, observations=lost), "G")))
    said = with_warnings(diagnose, np.concatenate(rows), playback.runtime.engine)[1]
    assert ("losses of lock" in " ".join(said)) == bool(phases)


@pytest.mark.parametrize("error_rad", [3e-5, 1e-3, 0.3])
def test_a_wild_but_healthy_ephemeris_costs_only_its_satellite(
    short, grace_day, tmp_path, error_rad
):
    messages = read_navigation(open_source(grace_day / real_day.NAVIGATION)).messages.copy()
    messages["mean_anomaly"][messages["satellite"] == "G11"] += error_rad
    write_navigation(tmp_path / "wild.rnx", messages, version=3)
    result, orbit, said = run([short, tmp_path / "wild.rnx"], grace_day, "broadcast")
    assert result.solved >= 0.97 * result.epochs
    assert result.corrected.rms_3d_m < 0.6
    assert "G11 was excluded" in said
    assert any("satellite_excluded" in flags for flags in orbit.flags)


@pytest.mark.parametrize(
    ("first", "count", "most_lost"), [(450, 1, 1), (451, 1, 0), (450, 5, 2), (0, 1, 4)]
)
def test_tags_half_an_hour_ahead_block_nothing(short, grace_day, first, count, most_lost):
    solver = rtpod.Solver(grace_day / real_day.NAVIGATION, mission="grace-a", ephemeris="broadcast")
    epochs, ahead = list(rtpod.read_epochs(short))[:600], np.timedelta64(30, "m")
    epochs[first : first + count] = [
        replace(epoch, time=epoch.time + ahead) for epoch in epochs[first : first + count]
    ]
    solutions = [one for one in map(solver.feed, epochs) if one and np.isfinite(one.position_m[0])]
    assert len(solutions) >= 199 - most_lost
    clean = real_day.solved(grace_day, "broadcast")
    rows = np.searchsorted(clean.time, [one.time for one in solutions[-20:]])
    apart_m = [one.kinematic_m for one in solutions[-20:]] - clean.kinematic_m[rows]
    assert np.abs(apart_m).max() < 0.3
    assert solutions[-1].status == "corrected"


def test_forces_that_the_model_lacks_are_flagged_and_leave_it_near_the_kinematic_orbit(grace_day):
    """A wrong C22 pulls with about 5e-7 m/s², as the Moon does on a track of another day."""
    solver = rtpod.Solver(real_day.products(grace_day), mission="grace-a", ephemeris="precise")
    solver._playback.runtime.engine.dynamic.environment.gravity["tidal"]["cosine"][5] += 2e-8
    epochs = list(rtpod.read_epochs(grace_day / real_day.OBSERVATIONS))[: 6 * 360]
    with pytest.warns(rtpod.InputWarning, match="does not follow the force model"):
        solutions = [one for one in map(solver.feed, epochs) if one][-360:]
    clean = real_day.solved(grace_day, "precise")
    rows = np.searchsorted(clean.time, [one.time for one in solutions])
    apart_m = [one.position_m for one in solutions] - clean.kinematic_m[rows]
    assert np.sqrt(np.mean(np.sum(apart_m**2, axis=1))) < 0.05


def test_pseudoranges_ten_times_as_noisy_lose_few_steps(changed):
    random = np.random.default_rng(0)
    result, _, _ = changed(
        lambda t, is_phase, band, m: m + random.normal(0, 1, len(m)) * (not is_phase)
    )
    assert result.solved >= 0.9 * result.epochs
    assert result.corrected.rms_3d_m < 0.15
