"""The times of arrival that stand in for those that a recording lacks."""

import numpy as np
import pytest

from gnss_io.gps_time import SECOND_NS
from gnss_io.streams.correction_log import rising


@pytest.mark.parametrize(
    ("given_s", "expected_s"),
    [
        ([], []),
        ([30, 0, 35, 5, 10, 15, 40], [30, 30, 35, 35, 35, 35, 40]),
        ([0, 5, 1810, 1810, 1810, 1810, 15, 20, 25], [0, 5, 15, 15, 15, 15, 15, 20, 25]),
        ([1800, 5, 10], [5, 5, 10]),
        ([9000, 9005, 9010, 15, 9020], [9000, 9005, 9010, 9010, 9020]),
        ([9000, 9005, 9010, 15], [9000, 9005, 9010, 9010]),
        ([0, 5, 3600, 3605], [0, 5, 3600, 3605]),
    ],
    ids=["none", "two latencies", "ahead", "first ahead", "behind", "last behind", "outage"],
)
def test_a_wrong_time_moves_no_other(given_s, expected_s):
    assert (rising(np.array(given_s, np.int64) * SECOND_NS) // SECOND_NS).tolist() == expected_s
