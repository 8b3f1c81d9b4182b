"""A planted error that no linear map can take out, from simulated files to the ARM program."""

import numpy as np
import pytest

import rtpod
from hil_tests.simulator.heating import heating_shift_m
from scripts.planted_error import DAYS, HEATING_M, MISSION, fly
from tests.bundles import need_to_run


def test_the_mast_grows_and_bends_in_side_light_only():
    """Over the subsolar point, over the terminator, and in the shadow. Body +z is nadir."""
    position_m = 7e6 * np.array([[1.0, 0, 0], [0, 1, 0], [-0.9, 0.4, 0]])
    nadir = -position_m / np.linalg.norm(position_m, axis=1, keepdims=True)
    north = np.tile([0.0, 0, 1], (3, 1))
    attitude = np.stack([np.cross(north, nadir), north, nadir], axis=2)
    shift_m = heating_shift_m(0.1, position_m, attitude, np.tile([1.5e11, 0, 0], (3, 1)))
    np.testing.assert_allclose(shift_m, [[0, 0, 0], [-0.1, 0.1, 0], [0, 0, 0]], atol=1e-4)


@pytest.mark.filterwarnings("ignore::rtpod.InputWarning")
def test_the_relu_layers_take_out_what_a_linear_map_leaves(tmp_path):
    need_to_run("aarch64")
    options = {"mission": MISSION, "days": DAYS, "step_s": 30, "antenna_heating_m": HEATING_M}
    rms_m = fly(tmp_path, rtpod.simulate(tmp_path / "days", seed=3, **options), "code")
    assert rms_m["network"] < 0.85 * rms_m["orbit_map"] < 0.85 * rms_m["kinematic"]
