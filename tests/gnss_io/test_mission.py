from pathlib import Path

import pytest

from gnss_io.errors import InputError
from gnss_io.mission import load_mission, preset_names

STORED = Path(__file__).parents[1] / "stored" / "mission-v1.toml"


def test_every_preset_opens():
    missions = [load_mission(name) for name in preset_names()]
    assert [mission.name.lower() for mission in missions] == preset_names()
    assert len({mission.sp3_id for mission in missions}) == len(missions) == 10


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_stored_mission_of_format_1_opens(tmp_path, encoding):
    (tmp_path / "m").write_bytes(STORED.read_text().replace("\n", "\r\n").encode(encoding))
    mission = load_mission(tmp_path / "m")
    assert (mission.name, mission.sp3_id, mission.systems) == ("CubeSat", "L99", "GE")
    assert mission.backwards and mission.geodetic and mission.yaw_steered
    assert mission.offsets_m["G02"] == mission.offsets_m["E05"] == (0.05, 0.0, -0.13)
    assert (mission.flight.height_m, mission.flight.channels) == (520e3, 16)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("forward", "foward", "line 7: `attitude.foward` is not a known key"),
        ('"-x"', '"z"', "line 7: `attitude.forward` must be one of"),
        ("-0.13]", "-130]", r"line \d+: `antenna.offset_m.G02` is longer than 100"),
        ("-0.13]", "nan]", "must be three numbers"),
        ("offset_m.G02", "# ", "`antenna.offset_m.G02` is missing"),
        ("format_version = 1", "format_version = 2", "line 1: `format_version` is not one"),
        ('"CubeSat"', "CubeSat", "not valid TOML.*line 2"),
        ("true", "1", "must be true or false"),
    ],
)
def test_a_wrong_mission_is_refused_with_its_line(tmp_path, old, new, cause):
    (tmp_path / "m.toml").write_text(STORED.read_text().replace(old, new))
    with pytest.raises(InputError, match=cause):
        load_mission(tmp_path / "m.toml")
