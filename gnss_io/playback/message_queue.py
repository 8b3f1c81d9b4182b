"""Navigation messages in the order in which a receiver would have got them."""

from collections.abc import Sequence

import numpy as np

from firmware_py.decoders.ephemeris import GNSS_SQRT_A, NO_ACCURACY_M, VALID_FROM_NS, VALID_UNTIL_NS
from gnss_io.arrays import Flags, Table
from gnss_io.gps_time import MINUTE_NS
from gnss_io.rinex.accuracy import NO_PREDICTION_M
from gnss_io.rinex.navigation import UNKNOWN_TIME, Navigation, is_fnav
from gnss_io.satellites import UNUSED, satellite_numbers
from recursive_ls.constants import GALILEO, SATELLITES_PER_SYSTEM
from recursive_ls.models.broadcast import ELEMENTS, FULL_MESSAGE, MessageSource
from recursive_ls.models.ephemerides import LARGEST_STEP_BACK_NS
from recursive_ls.uplink import in_order, new_queue

_USUAL_TRANSMISSION_NS = np.array([-120, 11]) * MINUTE_NS  # by system, from the time of ephemeris


def message_queue(files: Sequence[Navigation], with_every_inav: bool = False) -> Table:
    """Corrections are to I/NAV. Without them it serves only where there is no F/NAV."""
    messages = np.concatenate([file.messages for file in files])
    satellite = satellite_numbers(messages["satellite"])
    kept = (satellite != UNUSED) & _is_plausible(messages)
    messages, satellite = messages[kept], satellite[kept]
    system, orbit_time_ns = satellite // SATELLITES_PER_SYSTEM, messages["orbit_time_ns"]

    queue = new_queue(FULL_MESSAGE, len(messages))
    full, record = queue["record"], queue["record"]["message"]
    for name in (*ELEMENTS, "clock_time_ns", "orbit_time_ns"):
        record[name] = messages[name]
    record["satellite"], record["healthy"] = satellite, messages["health"] == 0
    record["valid_from_ns"] = orbit_time_ns + np.take(VALID_FROM_NS, system)
    record["valid_until_ns"] = orbit_time_ns + np.take(VALID_UNTIL_NS, system)
    galileo = np.where(is_fnav(messages), MessageSource.FNAV, MessageSource.INAV)
    full["source"] = np.where(system == GALILEO, galileo, MessageSource.LNAV)
    full["issue"], accuracy_m = messages["issue"], messages["accuracy_m"]
    is_napa = (system == GALILEO) & (accuracy_m == NO_PREDICTION_M)
    full["accuracy_m"] = np.where(is_napa, NO_ACCURACY_M, accuracy_m.clip(0.0, NO_ACCURACY_M))
    full["group_delay_s"] = np.column_stack(
        [messages["group_delay_s"], messages["group_delay_e5b_s"]]
    )

    sent_ns = messages["transmit_time_ns"]
    sent_ns = np.where(
        sent_ns == UNKNOWN_TIME, orbit_time_ns + _USUAL_TRANSMISSION_NS[system], sent_ns
    )
    queue["available_ns"] = np.maximum(sent_ns, record["valid_from_ns"])
    queue = queue[queue["available_ns"] < record["valid_until_ns"]]
    queue = in_order(queue[np.argsort(queue["record"]["message"]["orbit_time_ns"], kind="stable")])
    if not with_every_inav:
        _lend_e5b_delays(queue["record"])
        queue = queue[_is_preferred(queue["record"])]
    return _without_stale(queue)


def _is_plausible(messages: Table) -> Flags:
    in_orbit = (GNSS_SQRT_A[0] < messages["sqrt_a"]) & (messages["sqrt_a"] < GNSS_SQRT_A[1])
    return in_orbit & (messages["eccentricity"] >= 0.0) & (messages["eccentricity"] < 0.5)


def _is_preferred(full: Table) -> Flags:
    """Leave out an I/NAV message where there is the F/NAV one of the same epoch."""
    message, is_best = full["message"], full["source"] == MessageSource.FNAV
    key = (
        message["orbit_time_ns"] + message["satellite"]
    )  # times are whole seconds, so it is unique
    return is_best | ~np.isin(key, key[is_best])


def _lend_e5b_delays(full: Table) -> None:
    """Give each F/NAV message the BGD(E1, E5b) of the I/NAV one before it, as the engine would."""
    satellite, is_inav = full["message"]["satellite"], full["source"] == MessageSource.INAV
    for one in np.unique(satellite[is_inav]):
        rows = np.flatnonzero(satellite == one)
        lender = np.maximum.accumulate(np.where(is_inav[rows], rows, -1))
        full["group_delay_s"][rows[lender >= 0], 1] = full["group_delay_s"][lender[lender >= 0], 1]


def _without_stale(queue: Table) -> Table:
    """Merged files hold old messages that some station logged late; they replace nothing."""
    kept = np.ones(len(queue), bool)
    for satellite in np.unique(queue["record"]["message"]["satellite"]):
        rows = np.flatnonzero(queue["record"]["message"]["satellite"] == satellite)
        orbit_time_ns = queue["record"]["message"]["orbit_time_ns"][rows]
        kept[rows] = np.maximum.accumulate(orbit_time_ns) - orbit_time_ns <= LARGEST_STEP_BACK_NS
    return queue[kept]
