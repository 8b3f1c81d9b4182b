"""The runtime's state fits a flight computer."""

from firmware_py.step import RUNTIME


def test_all_the_state_fits_in_a_megabyte():
    assert not RUNTIME.hasobject
    assert RUNTIME.itemsize < 2**20
