"""Telling the epochs of a file whose time tags are out of sequence."""

from bisect import bisect_left
from enum import IntEnum

import numpy as np

from gnss_io.arrays import Flags, Integers

_LEAST_BLOCK = 10  # so many epochs in a row are a piece of a file, not a receiver's fault
_ISOLATING_INTERVALS = 10


class Trust(IntEnum):
    """Of two epochs with one time, the lower is kept."""

    IN_SEQUENCE = 0
    ISOLATED = 1  # the first or last of a file, and far from the others
    MISPLACED = 2  # out of sequence, and used if no other epoch has its time
    WRONG = 3  # out of sequence, and outside the span of the others


def trust_in(epoch_ns: Integers) -> Integers:
    """A Trust for each epoch of one file, in the file's order."""
    trust, intervals_ns = np.zeros(len(epoch_ns), np.int64), np.diff(epoch_ns)
    if len(intervals_ns) > 1:
        is_far = intervals_ns[[0, -1]] > _ISOLATING_INTERVALS * np.median(intervals_ns)
        trust[[0, -1]] = is_far * Trust.ISOLATED
    if (intervals_ns > 0).all():
        return trust
    is_rising = longest_rising(epoch_ns)
    run = np.cumsum(is_rising)[~is_rising]
    first_ns, last_ns = epoch_ns[is_rising][[0, -1]]
    reach_ns = np.median(np.abs(intervals_ns))
    stray_ns = epoch_ns[~is_rising]
    is_inside = (first_ns - reach_ns <= stray_ns) & (stray_ns <= last_ns + reach_ns)
    is_credible = is_inside | (np.bincount(run)[run] >= _LEAST_BLOCK)
    trust[~is_rising] = np.where(is_credible, Trust.MISPLACED, Trust.WRONG)
    return trust


def longest_rising(epoch_ns: Integers) -> Flags:
    """The longest increasing subsequence, by patience sorting.

    Of two equal tags the first is taken, unless a gap before it shows that it came too early.
    """
    times_ns: list[int] = epoch_ns.tolist()
    usual_ns = np.median(np.abs(np.diff(epoch_ns)))
    ends_ns: list[int] = []
    ends: list[int] = []
    before = [-1] * len(times_ns)
    for index, time_ns in enumerate(times_ns):
        place = bisect_left(ends_ns, time_ns)
        if place < len(ends) and ends_ns[place] == time_ns:
            rival = before[ends[place]]
            if rival < 0 or time_ns - times_ns[rival] <= 1.5 * usual_ns:
                continue
        before[index] = ends[place - 1] if place else -1
        ends_ns[place : place + 1], ends[place : place + 1] = [time_ns], [index]
    is_rising, index = np.zeros(len(times_ns), bool), ends[-1]
    while index >= 0:
        is_rising[index], index = True, before[index]
    return is_rising
