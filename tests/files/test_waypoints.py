import random
import re

import pytest
from pymavlink import mavwp

from mbsplan.errors import InputError
from mbsplan.files.waypoints import parse_waypoints, read_waypoints, render_waypoints
from mbsplan.planning.mission.items import MissionItem

TEXT = (
    "QGC WPL 110\n"
    "0\t1\t0\t16\t0\t0\t0\t0\t47.3977003\t8.5456075\t488.25\t1\n"
    "1\t0\t3\t22\t0\t0\t0\t0\t47.3977003\t8.5456075\t43\t1\n"
    "2\t0\t3\t19\t360\t0\t0\t0\t-0.0000001\t-179.9999999\t100.5\t1\n"
)
ITEMS = (
    MissionItem(16, 0, (0, 0, 0, 0), 473977003, 85456075, 488.25),
    MissionItem(22, 3, (0, 0, 0, 0), 473977003, 85456075, 43),
    MissionItem(19, 3, (360, 0, 0, 0), -1, -1799999999, 100.5),
)


def by_pymavlink(path):
    loader = mavwp.MAVWPLoader()
    return tuple(
        MissionItem(
            w.command,
            w.frame,
            (w.param1, w.param2, w.param3, w.param4),
            round(w.x * 1e7),
            round(w.y * 1e7),
            w.z,
        )
        for w in map(loader.wp, range(loader.load(str(path))))
    )


def test_the_text_is_what_ground_stations_insist_on():
    assert render_waypoints(ITEMS) == TEXT
    assert parse_waypoints(TEXT, "a") == ITEMS


def test_pymavlink_reads_the_planned_items(full, full_folder):
    for uav in full.uavs:
        assert by_pymavlink(full_folder / uav.mission_file) == uav.mission


def test_any_items_come_back_exactly():
    rng = random.Random(1)
    for _ in range(300):
        params = tuple(rng.choice([0, -1, 1e-7, 65535, rng.uniform(-1e4, 1e4)]) for _ in range(4))
        place = rng.randint(-9 * 10**8, 9 * 10**8), rng.randint(-18 * 10**8, 18 * 10**8)
        item = MissionItem(rng.choice([16, 19, 177]), rng.choice([0, 3, 10]), params, *place, 9.01)
        text = render_waypoints((ITEMS[0], item))
        assert parse_waypoints(text, "a") == (ITEMS[0], item)
        assert re.fullmatch(r"QGC WPL 110\n((-?[\d.]+\t){11}1\n)+", text)


@pytest.mark.parametrize(
    "name",
    [
        "ap_copter_mission",
        "ap_copter_terrain_mission",
        "ap_do_change_speed",
        "ap_copter_nav_delay_takeoff",
    ],
)
def test_others_files_read_as_pymavlink_reads_them(data, name):
    path = data / "mission-files" / f"{name}.txt"
    mission = read_waypoints(path)
    assert len(mission) > 3
    assert mission == by_pymavlink(path)


def test_a_file_without_a_home_row_is_refused(data):
    with pytest.raises(InputError, match="no home row"):
        read_waypoints(data / "mission-files" / "mavsdk_mission_planner_sample.txt")


def test_a_qgroundcontrol_plan_under_the_wrong_name_is_refused(data):
    with pytest.raises(InputError, match="does not start with 'QGC WPL 110'"):
        read_waypoints(data / "mission-files" / "mavsdk_qgroundcontrol_sample.plan")


@pytest.mark.parametrize(
    "content",
    [
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.encode("utf-8-sig"),
        TEXT.encode("utf-16"),
        TEXT.rstrip().encode(),
        TEXT.replace("\t", "   ").encode(),
        TEXT.replace("\t", ",").encode(),
        TEXT.replace("\t", ";").replace(".", ",").encode(),
        TEXT.replace("\n1", "\n\n# take off\n1").encode(),
        TEXT.replace("\n2\t", "\n7\t").encode(),
        TEXT.replace("22\t0\t0\t0\t0", "22\t0\t0\t0\tNaN").encode(),
    ],
)
def test_files_as_editors_save_them(tmp_path, content):
    (tmp_path / "m").write_bytes(content)
    assert read_waypoints(tmp_path / "m") == ITEMS


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("110", "120", "does not start with"),
        ("\t43\t", "\t", "line 3: a row has 12 fields, but this one has 11"),
        ("\t43\t", "\tnan\t", "line 3: altitude is 'nan'"),
        ("\t43\t", "\t1e99\t", "line 3: altitude is '1e99'"),
        ("\t360\t", "\t1,200\t", "line 4: param1 is '1,200', which is ambiguous"),
        ("\t22\t", "\t22.5\t", "line 3: command is '22.5'; give a whole number"),
        ("-0.0000001", "91", "line 4: 91, -179.9999999 is not a position"),
    ],
)
def test_faults_are_named_by_line(old, new, message):
    with pytest.raises(InputError, match=re.escape(message)):
        parse_waypoints(TEXT.replace(old, new), "m")


def test_damage_gives_a_message_or_a_mission():
    rng, refused = random.Random(2), 0
    for _ in range(1500):
        letters = list(TEXT)
        for _ in range(rng.randint(1, 4)):
            letters[rng.randrange(len(letters))] = rng.choice([*'\t\n,;.-e9#" x', "", "e400"])
        try:
            assert parse_waypoints("".join(letters), "m")[0].command in (0, 16)
        except InputError:
            refused += 1
    assert 500 < refused < 1500
