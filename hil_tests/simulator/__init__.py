"""Days of GNSS data from a simulated LEO, as ordinary files. See docs/simulator.md.

The truth shares no model code with the engine, so that a mistake in either shows as an error.
"""

from hil_tests.simulator.day import simulate_day
from hil_tests.simulator.options import Options

__all__ = ["Options", "simulate_day"]
