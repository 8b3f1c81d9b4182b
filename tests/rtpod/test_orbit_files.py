import csv
from dataclasses import replace
from pathlib import Path

import georinex
import numpy as np
import pytest

import rtpod
from tests.real_day import solved, table

STORED = Path(__file__).parents[1] / "stored"
HEADER = (
    "time_gps,status,x_m,y_m,z_m,kin_x_m,kin_y_m,kin_z_m,Epo,Nobs,PX,PY,PZ,dX,dY,dZ,Clk,dClk,LC,PC,"
    "Ele,SigX,SigY,SigZ,QXX,QXY,QXZ,QYY,QYZ,QZZ,Sig0,"
)


def test_the_csv_is_plain_and_reads_back(grace_day, tmp_path):
    orbit, path = solved(grace_day, "precise"), tmp_path / "orbit.csv"
    rtpod.write_orbit(orbit, path)
    assert path.read_text().startswith(HEADER)
    rows = list(csv.DictReader(path.read_text().splitlines()))
    assert [row["time_gps"] for row in rows[:2]] == ["2007-03-21T00:00:00", "2007-03-21T00:00:30"]
    assert (len(rows), rows[-1]["status"], rows[-1]["x_m"]) == (2880, "no_ephemeris", "")
    for row in rows[7:2851]:
        assert float(row["kin_x_m"]) == pytest.approx(float(row["PX"]) + float(row["dX"]), abs=1e-8)

    again = rtpod.read_orbit(path)
    np.testing.assert_array_equal(again.time, orbit.time)
    np.testing.assert_array_equal(again.status, orbit.status)
    np.testing.assert_allclose(again.position_m, orbit.position_m, rtol=0, atol=0.51e-4)
    np.testing.assert_allclose(table(again), table(orbit), rtol=1e-6, atol=1.01e-4)


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")
def test_georinex_reads_the_sp3(grace_day, tmp_path):
    orbit = solved(grace_day, "precise")
    rtpod.write_orbit(orbit, tmp_path / "orbit.sp3")
    theirs = georinex.load_sp3(tmp_path / "orbit.sp3", None)
    np.testing.assert_array_equal(theirs.time, orbit.time)
    np.testing.assert_allclose(
        1e3 * theirs.position[:, 0], np.nan_to_num(orbit.position_m), 0, 0.51e-3
    )


@pytest.mark.parametrize("name", ["orbit-v1.csv", "orbit-v1.sp3"])
def test_stored_orbits_of_format_1_open(name):
    orbit = rtpod.read_orbit(STORED / name)
    assert orbit.solved.tolist() == [False, True, True]
    assert orbit.time[2] == np.datetime64("2020-01-01T00:01:00")
    assert orbit.position_m[2].tolist() == pytest.approx([4000000.125, -3000000.25, 4600000.5])
    assert (orbit.point, orbit.sp3_id) == ("antenna", "L47")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("4000000.1250", "four", "line 4: x_m cannot be 'four'"),
        (
            "2020-01-01T00:01:00",
            "01/01/2020 00:01",
            "line 4: time_gps cannot be '01/01/2020 00:01'",
        ),
        ("2020-01-01T00:01:00", "2020-01-01T00:00:30", "line 4: the time is not later"),
        ("2020-01-01T00:01:00", "2020-13-01T00:01:00", "line 4: time_gps cannot be"),
        ("corrected,", "", "line 4: has 34 values where the header has 35"),
        ("4000000.1250", "inf", "line 4: x_m, y_m, z_m must be three numbers"),
        ("corrected", "=A1", "line 4: status cannot be"),
        ("x_m", "x", "line 1: .*lacks x_m"),
        (",1\n", ",2\n", "format newer than 1"),
    ],
)
def test_a_damaged_table_is_refused_with_its_line(tmp_path, old, new, cause):
    (tmp_path / "bad.csv").write_text((STORED / "orbit-v1.csv").read_text().replace(old, new))
    with pytest.raises(rtpod.InputError, match=cause):
        rtpod.read_orbit(tmp_path / "bad.csv")


def test_a_formula_is_never_written(tmp_path):
    orbit = replace(rtpod.read_orbit(STORED / "orbit-v1.csv"), point="=1+1")
    with pytest.raises(rtpod.InputError, match="not a plain word"):
        rtpod.write_orbit(orbit, tmp_path / "orbit.csv")
