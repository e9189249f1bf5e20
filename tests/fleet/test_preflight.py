import pytest
from fleet_copter import Copter
from fleet_plans import edit_mission, offset
from pymavlink.dialects.v20 import ardupilotmega as mav

from mbsplan.errors import InputError
from mbsplan.fleet.operations.api import fly
from mbsplan.fleet.results import FleetError

FENCE_ON = {"FENCE_ENABLE": 1, "FENCE_TYPE": 5, "FENCE_ACTION": 4}


@pytest.fixture
def table(world, folder, far):
    """The rows for the farthest UAV, by name. The launch is declined."""

    def check(copter=far.copter, **options):
        shown = []
        world.links.clear()
        with pytest.raises(FleetError) as caught:
            options |= {"only": [far.uav.id], "assign": {far.uav.id: copter.system}}
            fly(folder, world.link(copter), confirm=shown.extend, **options)
        assert not copter.count("COMMAND_LONG", command=400)
        assert copter.mode == 0
        (only,) = shown or caught.value.preflight
        assert only.passed == bool(shown)
        return {row.name: (row.result, row.detail) for row in only.findings}

    return check


def second_battery(action):
    values = {"MONITOR": 4, "FS_LOW_ACT": action, "FS_CRT_ACT": 0, "LOW_VOLT": 10.5, "LOW_MAH": 0}
    return {
        f"BATT2_{key}": value for key, value in (values | {"CRT_VOLT": 0, "CRT_MAH": 0}).items()
    }


def odd_row(rows):
    ((name, (result, detail)),) = ((name, row) for name, row in rows.items() if row[0] != "ok")
    return f"{result} {name}: {detail}"


@pytest.mark.parametrize("version", [(4, 6), (4, 7)])
def test_a_sound_vehicle_passes_every_row(table, far, version):
    copter = Copter(1, far.copter.lat, far.copter.lon, version=version)
    copter.parameters |= FENCE_ON
    rows = table(copter)
    assert {result for result, _ in rows.values()} == {"ok"}
    assert rows["autopilot"][1] == f"ArduCopter 4.{version[1]}.2"
    assert len(rows) == 15


@pytest.mark.parametrize(
    ("state", "words"),
    [
        ({"kind": (1, 3)}, "fail autopilot: not an ArduCopter"),
        ({"version": (4, 5)}, "fail autopilot: ArduCopter 4.5.2 cannot follow a return path"),
        ({"armed": True, "height_m": 1}, "fail disarmed: armed"),
        ({"prearm_complaint": "PreArm: Compass not calibrated"}, "fail pre-arm: PreArm: Compass"),
        ({"battery": 20}, "fail battery: 20%, 12.6 V"),
        ({"battery": 28}, "warn battery: 28%"),
        ({"volts": 10.2}, "fail battery: it reads 100%, but 3 cells at 10.2 V hold at most 2"),
        ({"battery": -1}, "warn battery: it reports no charge"),
        ({"stores": {0: [], 1: [], 2: [None]}}, "warn rally points: 1 rally point"),
    ],
)
def test_state(table, far, state, words):
    far.copter.parameters |= FENCE_ON
    vars(far.copter).update(state)
    rows = table()
    if "kind" in state:
        rows = {"autopilot": rows["autopilot"]}
    assert odd_row(rows).startswith(words)
    if "autopilot" in words or "disarmed" in words:
        assert not far.copter.count("MISSION_COUNT")


def test_no_fix(table, far):
    far.copter.has_fix = False
    rows = table()
    assert rows["position"][0] == rows["pad"][0] == "fail"


@pytest.mark.parametrize(
    ("east_m", "options", "result"),
    [(1, {}, "ok"), (2, {}, "warn"), (4, {}, "fail"), (4, {"pad_tolerance_m": 5}, "warn")],
)
def test_distance_from_the_pad(table, far, east_m, options, result):
    far.copter.lat, far.copter.lon = offset(east_m, 0, (far.copter.lat, far.copter.lon))
    row = table(**options)["pad"]
    assert row[0] == result
    assert row[1].startswith(f"{east_m}.0 m " + "E of" * (east_m > 1))


def test_a_pad_tolerance_that_reaches_other_corridors_is_refused(world, folder, copters):
    with pytest.raises(InputError, match="--pad-tolerance"):
        fly(folder, world.link(*copters), pad_tolerance_m=7)


@pytest.mark.parametrize(
    ("version", "parameters", "words"),
    [
        (6, {"BATT_FS_LOW_ACT": 2}, "fail low battery: BATT_FS_LOW_ACT 2: flies straight home"),
        (6, {"BATT_FS_LOW_ACT": 1}, "fail low battery: BATT_FS_LOW_ACT 1: lands on the spot"),
        (6, {"BATT_FS_LOW_ACT": 0}, "warn low battery"),
        (6, {"BATT_FS_LOW_ACT": 9}, "fail low battery"),
        (6, {"BATT_LOW_VOLT": 0}, "warn low battery"),
        (6, {"BATT_LOW_TIMER": 0}, "warn low battery: BATT_FS_LOW_ACT 6 never fires in time"),
        (6, {"BATT_LOW_MAH": 9900}, "warn low battery: BATT_FS_LOW_ACT 6: returns by its corridor"),
        (6, {"BATT_LOW_VOLT": 0, "BATT_LOW_MAH": 100}, "warn low battery: BATT_FS_LOW_ACT 6: ret"),
        (6, {"BATT_FS_CRT_ACT": 6}, "warn critical battery: BATT_FS_CRT_ACT 6 never fires"),
        (6, second_battery(2), "fail low battery 2: BATT2_FS_LOW_ACT 2: flies straight home"),
        (6, second_battery(0), "warn low battery 2: once BATT2_FS_LOW_ACT 0 has fired"),
        (6, {"BATT_FS_CRT_ACT": 1}, "warn critical battery"),
        (6, {"BATT_FS_CRT_ACT": 5}, "fail critical battery: BATT_FS_CRT_ACT 5: stops its motors"),
        (6, {"FS_THR_ENABLE": 1}, "fail RC loss: FS_THR_ENABLE 1: flies straight home"),
        (6, {"FS_THR_ENABLE": 3}, "fail RC loss: FS_THR_ENABLE 3: lands"),
        (6, {"FS_THR_ENABLE": 1, "FS_OPTIONS": 1}, "warn RC loss: the mission goes on"),
        (6, {"FS_THR_ENABLE": 1, "FS_OPTIONS": 2}, "fail RC loss"),
        (6, {"FS_THR_ENABLE": 7}, "warn RC loss: FS_THR_ENABLE 7: hovers"),
        (6, {"FS_GCS_ENABLE": 3}, "fail GCS loss: FS_GCS_ENABLE 3: flies SmartRTL"),
        (6, {"FS_GCS_ENABLE": 6}, "warn GCS loss: FS_GCS_ENABLE 6: with SYSID_MYGCS 255, the loss"),
        (6, {"FS_GCS_ENABLE": 6, "SYSID_MYGCS": 250}, "warn GCS loss"),
        (7, {"FS_GCS_ENABLE": 6, "MAV_GCS_SYSID": 250}, "warn GCS loss"),
        (6, {"FS_DR_ENABLE": 2}, "warn GPS loss"),
        (6, {"FS_THR_ENABLE": None}, "fail RC loss: FS_THR_ENABLE could not be read"),
        (6, {"ARMING_CHECK": 0}, "fail pre-arm: ARMING_CHECK 0 switches"),
        (7, {"ARMING_SKIPCHK": -1}, "fail pre-arm: ARMING_SKIPCHK -1 switches"),
        (6, {"ARMING_CHECK": 8}, "warn pre-arm"),
        (7, {"ARMING_SKIPCHK": 8}, "warn pre-arm: passed, but ARMING_SKIPCHK 8 skips"),
        (6, {"LAND_SPEED": 25}, "warn speeds: LAND_SPEED 25, not 50, adds up to 20 s"),
        (7, {"LAND_SPD_MS": 0.25}, "warn speeds: LAND_SPD_MS 0.25, not 0.5, adds up to 20 s"),
        (6, {"LAND_SPEED_HIGH": 50}, "warn speeds: LAND_SPEED_HIGH 50, not 0, adds up to"),
        (7, {"LAND_ALT_LOW_M": 25}, "warn speeds: LAND_ALT_LOW_M 25, not 10, adds up to 20 s"),
        (6, {"WPNAV_ACCEL": 50}, "warn speeds: WPNAV_ACCEL 50, not 250, adds"),
        (6, {"WPNAV_SPEED": 500}, "warn speeds: a recall from BRAKE or GUIDED flies at WPNAV_SP"),
        (6, {"WPNAV_SPEED": 20}, "fail speeds: a recall"),
        (6, {"OA_TYPE": 2}, "fail avoidance: OA_TYPE 2"),
        (6, {"AVD_ENABLE": 1}, "warn ADS-B avoidance"),
        (6, {"WPNAV_SPEED_UP": 3}, "fail speeds"),
        (6, {"FENCE_ENABLE": 0}, "warn fence: off"),
        (6, {"FENCE_ALT_MAX": 61}, "fail fence: FENCE_ALT_MAX 61, but it climbs to 60 m; set 62"),
        (6, {"FENCE_ENABLE": 0, "FENCE_AUTOENABLE": 3, "FENCE_TYPE": 7}, "fail fence: FENCE_RA"),
        (6, {"FENCE_TYPE": 13, "FENCE_ALT_MIN": 59}, "fail fence: FENCE_ALT_MIN 59"),
        (6, {"FENCE_TYPE": 1}, "warn fence: FENCE_TYPE 1 leaves out"),
        (6, {"FENCE_ACTION": 1}, "warn fence: with FENCE_ACTION 1, a breach may cross"),
        (6, {"FENCE_MARGIN": 35}, "fail fence: the path comes within 35 m"),
        (6, {"FENCE_ALT_MAX": None}, "fail fence: FENCE_ALT_MAX could not be read"),
        (7, {"FENCE_ALT_MAX_TP": 0}, "fail fence: FENCE_ALT_MAX_TP 0 is not above home"),
    ],
)  # fmt: skip
def test_settings(table, far, version, parameters, words):
    copter = Copter(1, far.copter.lat, far.copter.lon, version=(4, version))
    wanted = copter.parameters | FENCE_ON | parameters
    copter.parameters = {name: value for name, value in wanted.items() if value is not None}
    assert odd_row(table(copter)).startswith(words)


def test_the_vehicles_own_speed_counts_once_the_mission_sets_none(table, far):
    edit_mission(far.file, 178, hold=2)
    far.copter.parameters |= {"WPNAV_SPEED": 500}
    assert table()["speeds"][1].startswith("WPNAV_SPEED 500, not 1000, adds up to")


def test_a_board_without_avoidance_passes(table, far):
    far.copter.parameters |= FENCE_ON
    del far.copter.parameters["OA_TYPE"], far.copter.parameters["AVD_ENABLE"]
    assert {result for result, _ in table().values()} == {"ok"}


def test_a_wide_corner_radius_counts_only_where_a_corner_has_no_hold(table, far):
    far.copter.parameters |= FENCE_ON | {"WPNAV_RADIUS": 1500}
    assert {result for result, _ in table().values()} == {"ok"}
    edit_mission(far.file, 16, hold=0)
    assert odd_row(table()).startswith("fail corners: WPNAV_RADIUS 1500")


def test_a_mission_that_goes_on_is_not_said_to_return(table, far):
    far.copter.parameters |= {"FS_THR_ENABLE": 6, "FS_GCS_ENABLE": 6, "FS_OPTIONS": 3}
    rows = table()
    assert rows["RC loss"] == ("ok", "FS_THR_ENABLE 6, but with FS_OPTIONS 3 the mission goes on")
    assert rows["GCS loss"][1].endswith("the mission goes on")


def square(command, west_m, south_m, east_m, north_m):
    corners = (west_m, south_m), (east_m, south_m), (east_m, north_m), (west_m, north_m)
    return [(command, 4, *corner) for corner in corners]


@pytest.mark.parametrize(
    ("shapes", "result"),
    [
        (square(5001, -500, -500, 500, 500), "warn"),
        (square(5001, -500, -500, 500, 300), "fail"),
        (square(5001, 600, 600, 700, 700), "fail"),
        (square(5002, 600, 600, 700, 700), "warn"),
        (square(5002, -500, 100, 500, 101), "fail"),
        (square(5002, -900, -900, 900, 900), "fail"),
        ([(5003, 500, 0, 0), (5000, 0, 0, 0)], "warn"),
        ([(5003, 150, 0, 0)], "fail"),
        ([(5004, 50, 500, 0)], "warn"),
        ([(5004, 50, 30, 400)], "fail"),
        (square(5001, -500, -500, 500, 500)[:2], "fail"),
    ],
)
def test_the_vehicles_own_fence_is_judged_against_the_path(table, far, shapes, result):
    for seq, (command, size, east_m, north_m) in enumerate(shapes):
        place = [round(degrees * 1e7) for degrees in offset(east_m, north_m)]
        item = mav.MAVLink_mission_item_int_message(
            0, 0, seq, 0, command, 0, 0, size, 0, 0, 0, *place, 0, 1
        )
        far.copter.stores[1].append(item)
    far.copter.parameters |= FENCE_ON
    assert odd_row(table(fence=False)).startswith(f"{result} fence")


def test_set_parameters_fixes_a_factory_copter(table, far):
    far.copter.parameters |= {"FS_THR_ENABLE": 1, "BATT_FS_LOW_ACT": 0, "FS_DR_ENABLE": 2}
    far.copter.parameters |= second_battery(2) | {"WPNAV_SPEED": 300, "BATT_LOW_TIMER": 0}
    far.copter.volts = 25.2
    assert {result for result, _ in table(set_parameters=True).values()} == {"ok"}


def test_one_failure_keeps_the_whole_fleet_on_the_ground(world, folder, copters):
    copters[2].battery = 5
    with pytest.raises(FleetError, match="nothing was armed: uav-03 battery") as caught:
        fly(folder, world.link(*copters))
    assert [table.passed for table in caught.value.preflight] == [True, True, False]
    assert not any(copter.count("COMMAND_LONG", command=400) for copter in copters)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda copter: copter.stores[0].pop(), "mission: no longer uav-02.waypoints"),
        (lambda copter: copter.parameters.update(FS_THR_ENABLE=1), "RC loss"),
        (lambda copter: setattr(copter, "lat", copter.lat + 5e-5), "pad: 5.6 m N of"),
    ],
)
def test_what_changes_while_the_question_waits_is_caught(world, folder, copters, change, words):
    def confirm(_tables):
        change(copters[1])
        return True

    with pytest.raises(FleetError, match=words):
        fly(folder, world.link(*copters), confirm=confirm)
    assert not any(copter.armings for copter in copters)
