"""A recording's corrections as an SP3, a clock and a bias file."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np

from gnss_io.antex.reader import Antex
from gnss_io.arrays import Flags, Floats, Integers, Table
from gnss_io.biases.sinex import write_bias_sinex
from gnss_io.errors import warn
from gnss_io.gps_time import MINUTE_NS, SECOND_NS
from gnss_io.orbits.sp3 import Sp3, write_sp3
from gnss_io.rinex.clock import Clocks
from gnss_io.rinex.clock_writer import write_clocks
from gnss_io.satellites import SATELLITE_IDS
from gnss_io.streams.corrected_products import (
    CorrectedStates,
    centres_of_mass_m,
    corrected_states,
    received_biases,
)
from gnss_io.streams.recording import Recording
from recursive_ls.models.corrections import ReferencePoint

_CLOCK_STEP_NS, _ORBIT_STEP_NS = 10 * SECOND_NS, 30 * SECOND_NS
_SHORT_NS = 10 * MINUTE_NS  # a shorter recording has its orbits at the clocks' step
_REACH_NS = 5 * MINUTE_NS  # no epoch is tried that lies further past an arrival
_NAMES = np.array(SATELLITE_IDS)
_POINTS = {
    ReferencePoint.FIRST_BAND: "L1 or E1",
    ReferencePoint.MESSAGE_PAIR: "L1 and L2 or E1 and E5b, ionosphere-free",
}
_CAUSAL = "Real-time corrections, as received by each epoch"
_DATUM = "The clocks go with the service's code biases"


def correction_outputs(
    recording: Recording, messages: Table, antennas: Sequence[Antex], signature: str
) -> Iterator[tuple[str, Callable[[Path], None]]]:
    """Each file's ending, and how to write it. With `antennas`, orbits are of centres of mass."""
    log, path = recording.corrections, recording.path
    if len(log.arrival_ns):
        states = corrected_states(log, messages, _epochs_ns(log.arrival_ns))
        known = np.isfinite(states.clock_s)
        if states.unmatched.any():
            warn(
                f"{states.unmatched.sum() / (states.unmatched | known).sum():.0%} of the "
                f"corrections, for {_list(states.unmatched)}, are left out: the LNAV or I/NAV "
                "messages that they correct are missing. Add a RINEX navigation file with them.",
                path,
            )
        if known.any():
            epoch, number = np.nonzero(known)
            clocks = Clocks(path, _NAMES[number], states.time_ns[epoch], states.clock_s[known])
            yield from _orbit_output(path, states, antennas, signature)
            yield (
                ".clk",
                partial(write_clocks, clocks=clocks, comments=[signature, _CAUSAL, _DATUM]),
            )
    if len(log.biases):
        last_ns = int(max(log.bias_arrival_ns[-1], log.arrival_ns.max(initial=0)))
        biases = received_biases(log, last_ns + MINUTE_NS)
        if biases.entries:
            comment = f"{signature}. {_CAUSAL}. They refer to the service's own clocks."
            yield (
                ".bia",
                partial(write_bias_sinex, biases=biases, comment=comment, igs_clocks=False),
            )


def _epochs_ns(arrival_ns: Integers) -> Integers:
    """Up to the first at or after the last arrival. Long gaps, as a wild time makes, have none."""
    steps = np.unique(-(-arrival_ns // _CLOCK_STEP_NS))
    reached = np.unique(steps[:, None] + np.arange(_REACH_NS // _CLOCK_STEP_NS))
    return reached[reached <= steps[-1]] * _CLOCK_STEP_NS


def _orbit_output(
    path: Path, states: CorrectedStates, antennas: Sequence[Antex], signature: str
) -> Iterator[tuple[str, Callable[[Path], None]]]:
    position_m, point = _positions_m(path, states, antennas)
    known = np.isfinite(position_m[..., 0])
    is_short = known.any(axis=1).sum() * _CLOCK_STEP_NS < _SHORT_NS
    step_ns = _CLOCK_STEP_NS if is_short else _ORBIT_STEP_NS
    rows = np.flatnonzero(known.any(axis=1) & (states.time_ns % step_ns == 0))
    if not len(rows):
        return
    cells = np.ix_(rows, np.flatnonzero(known[rows].any(axis=0)))
    never = np.zeros(known[cells].shape, bool)
    orbits = Sp3(
        path,
        states.time_ns[rows],
        tuple(_NAMES[cells[1][0]].tolist()),
        position_m[cells],
        np.where(known, states.clock_s, np.nan)[cells],
        velocity_m_s=None,
        manoeuvre=never,
        clock_event=never,
        frame="ITRF",
        comments=(signature, point, _CAUSAL, _DATUM),
    )
    yield ".sp3", partial(write_sp3, sp3=orbits, interval_s=step_ns / SECOND_NS)


def _positions_m(
    path: Path, states: CorrectedStates, antennas: Sequence[Antex]
) -> tuple[Floats, str]:
    """And the words that say what they are of."""
    known = np.isfinite(states.clock_s)
    found = states.point[known]
    points = "; ".join(words for point, words in _POINTS.items() if point in found)
    if not points:
        return states.position_m, "Positions are of the CENTRE OF MASS, as the service gives them"
    if not antennas and ReferencePoint.CENTRE_OF_MASS in found:
        cause = "the orbits from HAS are of the antennas, unlike the others, and are left out"
        warn(f"{cause}. Add an ANTEX file to move them to the centres of mass.", path)
        return centres_of_mass_m(states, ()), "Positions are of the CENTRE OF MASS"
    if not antennas:
        cause = "the orbits are of the antennas' phase centres, where SP3 usually has centres of"
        warn(f"{cause} mass. Add an ANTEX file to move them there.", path)
        return states.position_m, f"Positions are of the ANTENNA PHASE CENTRE ({points})"
    position_m = centres_of_mass_m(states, antennas)
    if (unlisted := known & np.isnan(position_m[..., 0])).any():
        warn(f"no ANTEX file lists {_list(unlisted)}, so their orbits are left out", path)
    files = ", ".join(file.path.name for file in antennas)
    moved = f"moved from the antenna ({points}) by the offsets in {files}, under nominal yaw"
    return position_m, f"Positions are of the CENTRE OF MASS, {moved}"


def _list(cells: Flags) -> str:
    return " ".join(_NAMES[cells.any(axis=0)])
