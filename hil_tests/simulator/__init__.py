"""Days of GNSS data from a simulated LEO, as ordinary files. See docs/explanation/simulator.md.

The truth shares no model code with the engine, so that a mistake in either shows as an error.
"""

from typing import TYPE_CHECKING, Any

from hil_tests.simulator.options import Options

if TYPE_CHECKING:
    from hil_tests.simulator.day import simulate_day

__all__ = ["Options", "simulate_day"]


def __getattr__(name: str) -> Any:
    """The simulator needs SciPy and brahe, which a command that only reads its days can spare."""
    if name != "simulate_day":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from hil_tests.simulator.day import simulate_day

    return simulate_day
