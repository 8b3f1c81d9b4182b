from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from gnss_io.errors import InputError
from gnss_io.gps_time import (
    SECOND_NS,
    WEEK_NS,
    format_time,
    from_calendar,
    from_datetime64,
    gps_minus_utc_s,
    to_datetime64,
    to_gps,
)


def test_calendar_agrees_with_gps_weeks():
    assert from_calendar(1980, 1, 6) == 0
    assert from_calendar(2007, 3, 21) == 1419 * WEEK_NS + 259_200 * SECOND_NS


def test_second_60_carries_into_the_next_minute():
    assert from_calendar(2019, 12, 31, 23, 59, 60.0) == from_calendar(2020, 1, 1)


@pytest.mark.parametrize(
    "time",
    [(2021, 2, 29), (2020, 13, 1), (2020, 1, 1, 24), (9999, 1, 1), (2020, 1, 1, 0, 0, np.nan)],
)
def test_impossible_times_are_refused(time):
    with pytest.raises(InputError, match="not a valid time"):
        from_calendar(*time)


@pytest.mark.parametrize(
    ("scale", "offset_s"),
    [("GPS", 0), ("GAL", 0), ("QZS", 0), ("TAI", -19), ("BDT", 14), ("UTC", 18), ("GLO", 18)],
)
def test_scales(scale, offset_s):
    time_ns = from_calendar(2020, 6, 1)
    assert to_gps(time_ns, scale) == time_ns + offset_s * SECOND_NS
    assert type(to_gps(time_ns, scale)) is int
    assert to_gps(np.array([time_ns]), scale).tolist() == [time_ns + offset_s * SECOND_NS]


def test_unknown_scale_is_named():
    with pytest.raises(InputError, match="'UT1'"):
        to_gps(0, "UT1")


def test_leap_second_takes_effect_at_utc_midnight():
    midnight = from_calendar(2017, 1, 1)
    before, after = to_gps(np.array([midnight - SECOND_NS, midnight]), "UTC")
    assert after - before == 2 * SECOND_NS
    assert gps_minus_utc_s(np.array([before, after - 1, after])).tolist() == [17, 17, 18]


def test_leap_table_agrees_with_brahe():
    import brahe

    for year in range(1981, 2026):
        for month in (1, 6, 7, 12):
            epoch = brahe.Epoch.from_datetime(year, month, 2, 0, 0, 0.0, 0.0, brahe.TimeSystem.UTC)
            second = epoch.to_datetime_as_time_system(brahe.TimeSystem.GPS)[5]
            assert gps_minus_utc_s(from_calendar(year, month, 2)) == round(second)


@given(st.datetimes(datetime(1980, 1, 6), datetime(2150, 1, 1)))
def test_datetime64_round_trip(time):
    time_ns = from_calendar(*time.timetuple()[:5], time.second + time.microsecond / 1e6)
    assert to_datetime64(time_ns) == np.datetime64(time)
    assert from_datetime64(np.datetime64(time)) == time_ns
    assert from_datetime64(to_datetime64(np.array([time_ns]))).tolist() == [time_ns]


def test_format_rounds_to_the_second():
    assert format_time(from_calendar(2007, 3, 21) - 100) == "2007-03-21 00:00:00"
