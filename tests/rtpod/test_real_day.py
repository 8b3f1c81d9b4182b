"""The whole method on the real GRACE-A day, against JPL's orbit."""

import numpy as np
import pytest

import rtpod
from tests import real_day
from tests.real_day import WINDOW, solve, solved, table


def judged(orbit, day):
    result = rtpod.evaluate(orbit, day, **WINDOW)
    assert result.solved >= 0.98 * result.epochs
    return result


def test_final_orbits_and_30_s_clocks(grace_day):
    result = judged(solved(grace_day, "precise"), grace_day)
    assert result.epochs == 2791
    assert result.kinematic.rms_3d_m < 0.050
    assert result.prior.rms_3d_m < 0.050


def test_broadcast(grace_day):
    result = judged(solved(grace_day, "broadcast"), grace_day)
    assert result.kinematic.rms_3d_m < 1.0
    assert result.prior.rms_3d_m < 0.38


def test_sp3_clocks_alone(grace_day):
    files = [grace_day / name for name in (real_day.OBSERVATIONS, real_day.ORBITS, real_day.ANTEX)]
    result = judged(solve(files, "precise"), grace_day)
    assert result.kinematic.rms_3d_m < 0.26
    assert result.prior.rms_3d_m < 0.12


@pytest.mark.parametrize(("step_s", "limit_m"), [(10, 0.05), (60, 0.05), (300, 0.07)])
def test_other_steps(grace_day, step_s, limit_m):
    orbit = solve(grace_day, "precise", step_s=step_s)
    assert len(orbit) == 86_400 // step_s
    result = judged(orbit, grace_day)
    assert max(result.kinematic.rms_3d_m, result.prior.rms_3d_m) < limit_m


@pytest.mark.parametrize("ephemeris", ["broadcast", "precise"])
def test_the_kinematic_position_owes_nothing_to_the_prior(grace_day, ephemeris):
    with_code, with_orbit = solved(grace_day, ephemeris, "code"), solved(grace_day, ephemeris)
    np.testing.assert_array_equal(with_code.kinematic_m, with_orbit.kinematic_m)
    assert 1 < judged(with_code, grace_day).prior.rms_3d_m < 6


def test_features_mean_what_the_docs_say(grace_day):
    orbit = solved(grace_day, "precise")
    feature = {name: values[orbit.solved] for name, values in orbit.features.items()}
    assert np.isfinite(list(feature.values())).all()
    np.testing.assert_allclose(feature["Epo"], 30 * np.flatnonzero(orbit.solved))
    for column, axis in enumerate("XYZ"):
        np.testing.assert_allclose(
            feature[f"P{axis}"] + feature[f"d{axis}"],
            orbit.kinematic_m[orbit.solved, column],
            0,
            1e-8,
        )
        sigma_m = feature["Sig0"] * np.sqrt(feature[f"Q{axis}{axis}"])
        np.testing.assert_allclose(feature[f"Sig{axis}"], sigma_m)
    rows = [[feature["Q" + "".join(sorted(a + b))] for a in "XYZ"] for b in "XYZ"]
    assert np.all(np.linalg.eigvalsh(np.transpose(rows)) > 0)
    typical = {
        "Nobs": (7, 9),
        "LC": (1e-3, 6e-3),
        "PC": (0.5, 2),
        "Ele": (25, 40),
        "Sig0": (0.4, 1.3),
    }
    for name, (low, high) in typical.items():
        assert low < np.median(feature[name]) < high, name
    # The clock's estimate does not depend on the prior that it is split about.
    other = solved(grace_day, "precise", "code").features
    np.testing.assert_allclose(
        other["Clk"] + other["dClk"], orbit.features["Clk"] + orbit.features["dClk"], 0, 1e-8
    )


@pytest.mark.filterwarnings("ignore::rtpod.InputWarning")
@pytest.mark.parametrize("ephemeris", ["broadcast", "precise"])
@pytest.mark.parametrize("seed", range(3))
def test_cutting_the_observations_leaves_earlier_rows_identical(
    grace_day, tmp_path, ephemeris, seed
):
    text = real_day.plain(grace_day, real_day.OBSERVATIONS)
    cut = np.random.default_rng(seed).integers(5000, len(text) // 10**seed)
    (tmp_path / "cut").write_bytes(text[:cut])
    rtpod.write_orbit(
        solve([tmp_path / "cut", *real_day.products(grace_day)], ephemeris), tmp_path / "cut.csv"
    )
    rtpod.write_orbit(solved(grace_day, ephemeris), tmp_path / "whole.csv")
    part, whole = ((tmp_path / name).read_text() for name in ("cut.csv", "whole.csv"))
    assert whole.startswith(part)
    assert abs(len(part) / len(whole) - cut / len(text)) < 0.02


@pytest.mark.parametrize("ephemeris", ["broadcast", "precise"])
def test_removing_the_reference_leaves_every_row_identical(grace_day, ephemeris):
    files = [path for path in grace_day.iterdir() if path.name != real_day.REFERENCE]
    np.testing.assert_array_equal(
        table(solve(files, ephemeris)), table(solved(grace_day, ephemeris))
    )


def test_messages_sent_later_change_no_earlier_row(grace_day, tmp_path):
    header, body = real_day.plain(grace_day, real_day.NAVIGATION).split(b"END OF HEADER       \n")
    lines = body.splitlines(keepends=True)
    messages = [lines[first : first + 8] for first in range(0, len(lines), 8)]
    noon_of_week_s = 3.5 * 86_400
    early = [b"".join(one) for one in messages if float(one[7][3:22]) <= noon_of_week_s]
    (tmp_path / "early").write_bytes(header + b"END OF HEADER       \n" + b"".join(early))
    orbit = solve([grace_day / real_day.OBSERVATIONS, tmp_path / "early"], "broadcast")
    np.testing.assert_array_equal(table(orbit)[:1441], table(solved(grace_day, "broadcast"))[:1441])
    assert set(orbit.status[-600:]) == {"no_ephemeris"}


def test_files_in_any_order_that_overlap_give_the_same_orbit(grace_day, tmp_path):
    text = real_day.plain(grace_day, real_day.OBSERVATIONS)
    header = text[: text.index(b" 07  3 21  0  0  0.0")]
    (tmp_path / "a_late").write_bytes(header + text[text.index(b" 07  3 21  1  0  0.0") :])
    real_day.first_hours(grace_day, tmp_path, 2)
    orbit = solve([tmp_path, grace_day / real_day.NAVIGATION], "broadcast")
    np.testing.assert_array_equal(table(orbit), table(solved(grace_day, "broadcast")))


def test_a_lower_gravity_degree_weakens_the_prior_but_never_misleads_it(grace_day):
    def prior_m(ephemeris, degree):
        orbit = real_day.solve(grace_day, ephemeris, gravity_degree=degree)
        return rtpod.evaluate(orbit, grace_day, **real_day.WINDOW).prior.rms_3d_m

    assert 0.45 < prior_m("broadcast", 40) < 0.7  # the kinematic error is 0.93
    assert prior_m("precise", 20) < 0.06
