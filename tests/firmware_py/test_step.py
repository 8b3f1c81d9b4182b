"""The runtime's state fits a flight computer."""

from firmware_py.step import Runtime


def test_all_the_state_fits_in_a_megabyte():
    assert not Runtime.dtype.hasobject
    assert Runtime.dtype.itemsize < 2**20
