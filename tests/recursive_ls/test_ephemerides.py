"""Satellite states from the uplink, against real precise orbits."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from gnss_io.gps_time import SECOND_NS
from gnss_io.orbits.sp3 import read_sp3
from gnss_io.playback.message_queue import message_queue
from gnss_io.playback.segment_queues import clock_queue, clocks_of, orbit_queue
from gnss_io.reading.source import open_source
from gnss_io.rinex.clock import Clocks
from gnss_io.rinex.navigation import UNKNOWN_TIME, read_navigation
from gnss_io.satellites import SATELLITE_IDS
from recursive_ls.compiler.records import allocate
from recursive_ls.constants import LIGHT_SPEED_M_S
from recursive_ls.models.broadcast import broadcast_state, reference_state, sine_and_cosine
from recursive_ls.models.precise import ClockSegment, precise_state

HOUR_NS = 3600 * SECOND_NS


@pytest.fixture(scope="module")
def station_day(data):
    return data / "station-2020-177"


@pytest.fixture(scope="module")
def final(station_day):
    return read_sp3(open_source(station_day / "COD0MGXFIN_20201770000_01D_05M_ORB.SP3.gz"))


@pytest.fixture(scope="module")
def navigation(station_day):
    return read_navigation(open_source(station_day / "ESBC00DNK_R_20201770000_01D_MN.rnx.gz"))


@pytest.mark.parametrize(("system", "clock_limit_m"), [("G", 0.8), ("E", 0.4)])
def test_broadcast_states_agree_with_final_ones(navigation, final, system, clock_limit_m):
    misses_m, clock_misses_m = [], []
    for item in message_queue([navigation]):
        message, satellite = item.record.message, SATELLITE_IDS[item.record.message.satellite]
        epoch = np.searchsorted(final.epoch_ns, item.available_ns)
        if satellite[0] != system or not message.healthy or not 0 < epoch < 288:
            continue
        time_ns, column = int(final.epoch_ns[epoch]), final.satellites.index(satellite)
        position, velocity, clock_m = broadcast_state(message, time_ns)
        later, earlier = (broadcast_state(message, time_ns + h)[0] for h in (10**8, -(10**8)))
        np.testing.assert_allclose(velocity, np.subtract(later, earlier) / 0.2, rtol=0, atol=1e-4)
        misses_m.append(np.linalg.norm(position - final.position_m[epoch, column]))
        relativity_m = -2 * np.dot(position, velocity) / LIGHT_SPEED_M_S
        clock_misses_m.append(
            clock_m - relativity_m - LIGHT_SPEED_M_S * final.clock_s[epoch, column]
        )
    assert len(misses_m) > 100
    assert np.median(misses_m) < 1.6  # with the antenna's offset of about a metre
    assert np.nanstd(clock_misses_m) < clock_limit_m


def test_no_message_is_available_before_it_was_sent(navigation):
    queue, messages = message_queue([navigation]), navigation.messages
    assert np.all(np.diff(queue["available_ns"]) >= 0)
    for item in queue:
        same = (messages["satellite"] == SATELLITE_IDS[item.record.message.satellite]) & (
            messages["orbit_time_ns"] == item.record.message.orbit_time_ns
        )
        assert item.available_ns >= messages["transmit_time_ns"][same].min()


def test_a_message_with_no_transmission_time_comes_when_it_usually_would(navigation):
    messages = navigation.messages.copy()
    messages["transmit_time_ns"] = UNKNOWN_TIME
    queue = message_queue([replace(navigation, messages=messages)])
    delay_min = (queue["available_ns"] - queue["record"]["message"]["orbit_time_ns"]) // (
        60 * SECOND_NS
    )
    assert set(delay_min[queue["record"]["message"]["satellite"] < 36]) == {-120}
    assert set(delay_min[queue["record"]["message"]["satellite"] >= 36]) == {11}


def test_group_delays_turn_inav_clocks_into_fnav_ones(navigation):
    messages = navigation.messages[np.char.startswith(navigation.messages["satellite"], "E")]
    is_fnav = messages["data_sources"] & 256 != 0

    def clocks(chosen):
        queue = message_queue([replace(navigation, messages=chosen)])
        keys = queue["record"]["message"][["satellite", "clock_time_ns"]].tolist()
        return {
            key: reference_state(item.record, key[1])[2]
            for key, item in zip(keys, queue, strict=True)
        }

    unconverted = messages[~is_fnav].copy()
    unconverted["group_delay_s"] = unconverted["group_delay_e5b_s"] = 0
    fnav = clocks(messages[is_fnav])
    converted_s, unconverted_s = (
        np.std([inav[key] - fnav[key] for key in inav.keys() & fnav.keys()])
        for inav in (clocks(messages[~is_fnav]), clocks(unconverted))
    )
    assert converted_s < 0.6 * unconverted_s


def every(sp3, rows):
    names = ("epoch_ns", "position_m", "clock_s", "manoeuvre", "clock_event")
    return replace(sp3, **{name: getattr(sp3, name)[rows].copy() for name in names})


def test_segments_from_15_minute_nodes_reproduce_the_nodes_left_out(final):
    inner_m, edge_m = [], []
    clock = allocate(ClockSegment)
    for item in orbit_queue([every(final, slice(None, None, 3))]).queue:
        segment, satellite = item.record, SATELLITE_IDS[item.record.satellite]
        if satellite in ("E14", "E18"):  # on eccentric orbits, which need denser nodes
            continue
        epoch = np.searchsorted(final.epoch_ns, segment.start_ns) + 1
        position = precise_state(segment, clock, int(final.epoch_ns[epoch]))[0]
        deviation_m = np.linalg.norm(
            position - final.position_m[epoch, final.satellites.index(satellite)]
        )
        (inner_m if 12 < epoch < 276 else edge_m).append(deviation_m)
    assert np.sqrt(np.mean(np.square(inner_m))) < 0.002
    assert np.sqrt(np.mean(np.square(edge_m))) < 0.01


def test_no_segment_spans_a_gap_or_a_manoeuvre(final):
    sparse = every(final, slice(None, None, 3))
    column = sparse.satellites.index("G05")
    sparse.position_m[30, column] = sparse.clock_s[30, column] = np.nan
    sparse.manoeuvre[60, column] = True
    for queue, absent in (
        (orbit_queue([sparse]).queue, {29, 30, 59}),
        (clock_queue([clocks_of(sparse)]).queue, {29, 30}),
    ):
        records = queue["record"][queue["record"]["satellite"] == SATELLITE_IDS.index("G05")]
        starts = np.searchsorted(sparse.epoch_ns, records["start_ns"])
        assert set(range(95)) - set(starts) == absent


@pytest.mark.parametrize("interval_s", [30, 900])
def test_clock_noise_is_recovered_at_any_interval(interval_s):
    walk_m = np.random.default_rng(0).normal(0, np.sqrt(4e-6 * interval_s), 4000).cumsum()
    time_ns = np.arange(4000) * interval_s * SECOND_NS
    clocks = Clocks(
        Path(), np.full(4000, "G01"), time_ns, walk_m / LIGHT_SPEED_M_S + 1e-20 * time_ns
    )
    noise = clock_queue([clocks]).queue["record"]["noise_m2_s"]
    assert np.mean(noise[100:]) == pytest.approx(5e-6, rel=0.15)  # drawn a little to the typical


def test_the_table_of_angles_agrees_with_the_maths_library():
    angles = [*np.random.default_rng(0).uniform(-110.0, 110.0, 2000), 0.0, 1e300, np.nan]
    found = np.array([sine_and_cosine(angle) for angle in angles])
    np.testing.assert_allclose(found.T, [np.sin(angles), np.cos(angles)], 0, 2e-14)
