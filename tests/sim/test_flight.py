"""Both simulators, in the air, and the built-in copter against flights recorded from ArduCopter."""

import random

import numpy as np
import pytest
import shapely
from pymavlink.dialects.v20 import ardupilotmega as mav
from sim_support import SITE, east_north_m, item, offset, out_and_back

from mbsplan.errors import MbsplanError
from mbsplan.files.waypoints import read_waypoints
from mbsplan.fleet.ardupilot.launch import Launch
from mbsplan.fleet.mavlink.mission_protocol import upload_items
from mbsplan.fleet.mavlink.stored_items import MissionType, fence_items
from mbsplan.fleet.mavlink.tasks import wait_beats
from mbsplan.fleet.session import FleetSession
from mbsplan.geo.position import Position
from mbsplan.planning.mission.items import Fence
from mbsplan.sim.airframe import Setup
from mbsplan.sim.builtin.copter import Copter
from mbsplan.sim.simulated_vehicle import start_vehicle

CORNERS_M = (0, 0), (0, 60), (60, 60)
DOG_LEG = out_and_back(SITE, [(offset(*xy), 12.0) for xy in CORNERS_M[1:]], 600)
AUTO_RTL, RTL, BRAKE = 27, 6, 17


def stray_m(console, corners):
    places = shapely.points(np.array(console.track)[:, 1:3])
    return shapely.distance(places, shapely.LineString(corners)).max()


def test_it_flies_the_mission_and_lands_without_reporting_the_last_item(simulator, switch_on):
    console, reached = switch_on(simulator), []
    console.mav.set_callback(
        lambda m: m.get_type() == "MISSION_ITEM_REACHED" and reached.append(m.seq)
    )
    started_s = console.launch(
        out_and_back(SITE, [(offset(*xy), 12.0) for xy in CORNERS_M[1:]], 10)
    )
    assert console.until_disarmed() - started_s == pytest.approx(104, rel=0.05)  # As ArduCopter.
    time_s, east_m, north_m, up_m = np.array(console.track).T
    there_s = time_s[np.hypot(east_m - 60, north_m - 60) < 1]
    assert 10 <= np.ptp(there_s) <= 16
    assert up_m.max() == pytest.approx(12, abs=0.3)
    assert stray_m(console, CORNERS_M) < 1
    assert np.hypot(east_m[-1], north_m[-1]) < 0.3
    assert reached == [1, 2, 4, 5, 6]  # DO_RETURN_PATH_START's report overwrites the hold's.


@pytest.mark.parametrize(("action", "mode"), [(6, AUTO_RTL), (2, RTL)])
def test_a_battery_failsafe_returns_by_the_planned_legs_only_with_action_6(
    simulator, switch_on, action, mode
):
    console = switch_on(simulator, BATT_CAPACITY=3000, BATT_LOW_MAH=2600, BATT_FS_LOW_ACT=action)
    started_s = console.launch(DOG_LEG)
    console.vehicle.set_speedup(10_000)
    beat = console.wait("HEARTBEAT", lambda beat: beat.custom_mode == mode)
    assert beat.system_status == mav.MAV_STATE_CRITICAL
    assert console.time_s - started_s == pytest.approx(53, abs=5)  # 400 mAh at 29 A.
    console.until_disarmed()
    assert stray_m(console, CORNERS_M) == pytest.approx(0 if action == 6 else 30, abs=2)
    assert np.hypot(*console.track[-1][1:3]) < 0.5
    assert "Battery Failsafe" in console.texts


def test_a_recall_in_transit_turns_back_along_the_leg(simulator, switch_on):
    corners_m = (0, 0), (0, 40), (2000, 40)
    console = switch_on(simulator)
    console.launch(out_and_back(SITE, [(offset(*xy), 12.0) for xy in corners_m[1:]], 600))
    console.wait("GLOBAL_POSITION_INT", lambda _: console.track[-1][1] > 30)
    assert console.command(mav.MAV_CMD_DO_RETURN_PATH_START) == mav.MAV_RESULT_ACCEPTED
    console.until_disarmed()
    assert console.latest["HEARTBEAT"].custom_mode in (AUTO_RTL, 3)
    assert max(east_m for _, east_m, _, _ in console.track) < 1500
    assert stray_m(console, corners_m) < 1.5
    assert np.hypot(*console.track[-1][1:3]) < 0.5


def test_a_fence_breach_brakes(simulator, switch_on):
    console = switch_on(simulator, FENCE_TYPE=4, FENCE_ACTION=4)
    square = [
        item(5001, offset(*xy), p1=4, frame=0)
        for xy in ((-30, -30), (10, -30), (10, 90), (-30, 90))
    ]
    console.upload(square, mav.MAV_MISSION_TYPE_FENCE)
    console.set("FENCE_ENABLE", 1)
    console.launch(DOG_LEG)
    console.vehicle.set_speedup(10_000)
    assert console.wait("HEARTBEAT", lambda beat: beat.custom_mode == BRAKE, 100)
    console.wait("nothing", within_s=10)
    assert 10 < console.track[-1][1] < 45
    assert any("Polygon fence breached" in text for text in console.texts), console.texts


def launch_fault(simulator, pad, stores, **parameters):
    """Why it does not take off with these items, which no safety check has seen."""
    with (
        start_vehicle(pad, simulator=simulator, speedup=10, parameters=parameters) as simulated,
        FleetSession(simulated.address) as session,
    ):
        (vehicle,) = session.discover(list, 60)
        for store, items in stores.items():
            session.finish(vehicle, upload_items(vehicle, items, store))
        session.finish(vehicle, wait_beats(vehicle, 2))
        with pytest.raises(MbsplanError) as caught:
            session.finish(vehicle, Launch(vehicle, arm_within_s=5).run())
    return str(caught.value)


def test_a_polygon_fence_across_the_date_line_keeps_it_from_arming(simulator):
    site = 65.0, 179.9999
    fence = Fence(tuple(offset(*xy, site) for xy in ((-60, -60), (60, -60), (60, 60), (-60, 60))))
    mission = out_and_back(site, [(offset(0, 20, site), 5.0)], 1)
    stores = {MissionType.FENCE: fence_items(fence), MissionType.MISSION: mission}
    fault = launch_fault(simulator, Position(*site, 0.0), stores, FENCE_TYPE=4, FENCE_ENABLE=1)
    assert "Vehicle breaching Polygon fence" in fault


def test_a_mission_without_a_takeoff_stays_down(simulator):
    mission = tuple(row for row in DOG_LEG if row.command != mav.MAV_CMD_NAV_TAKEOFF)
    fault = launch_fault(simulator, Position(*SITE, 0.0), {MissionType.MISSION: mission})
    assert "Missing Takeoff Cmd" in fault


def test_the_gcs_failsafe_fires_once_system_255_falls_silent(simulator, switch_on):
    console = switch_on(simulator, system=255, FS_GCS_ENABLE=1)
    console.launch(DOG_LEG)
    console.wait("GLOBAL_POSITION_INT", lambda m: m.relative_alt > 3000)
    assert console.latest["HEARTBEAT"].custom_mode == 3
    console.mav.heartbeat_send(mav.MAV_TYPE_GCS, mav.MAV_AUTOPILOT_INVALID, 0, 0, 0)
    silent_from_s = console.time_s
    assert console.wait("HEARTBEAT", lambda beat: beat.custom_mode == RTL, 300)
    assert console.time_s - silent_from_s > 4
    console.until_disarmed()
    assert "GCS Failsafe" in console.texts


def test_guided_takeoff_and_land(simulator, switch_on):
    console = switch_on(simulator)
    console.guided()
    console.send_command(mav.MAV_CMD_COMPONENT_ARM_DISARM, 1)
    assert console.command(mav.MAV_CMD_NAV_TAKEOFF, *[0] * 6, 4) == mav.MAV_RESULT_ACCEPTED
    assert console.wait("GLOBAL_POSITION_INT", lambda m: abs(m.relative_alt - 4000) < 100, 30)
    assert console.command(mav.MAV_CMD_COMPONENT_ARM_DISARM, 0) == mav.MAV_RESULT_FAILED
    assert console.command(mav.MAV_CMD_NAV_LAND) == mav.MAV_RESULT_ACCEPTED
    console.until_disarmed()
    assert console.track[-1][3] == pytest.approx(0, abs=0.2)


BATTERY = {"BATT_CAPACITY": 3300, "BATT_LOW_MAH": 3300 - 29 * (170 - 3.5) / 3.6}


@pytest.mark.parametrize(
    ("name", "parameters"),
    [
        ("straight_2km_10ms", {}),
        ("short_150m_5ms", {}),
        ("fast_1km_15ms", {}),
        ("corner_90deg_10ms", {}),
        ("wind_5ms_1km_10ms", {"SIM_WIND_SPD": 5, "SIM_WIND_DIR": 90}),
        ("wind_8ms_1km_10ms", {"SIM_WIND_SPD": 8, "SIM_WIND_DIR": 90}),
        ("battery_failsafe_action6", BATTERY | {"BATT_FS_LOW_ACT": 6}),
        ("battery_failsafe_rtl", BATTERY | {"BATT_FS_LOW_ACT": 2}),
    ],
)
def test_the_builtin_copter_matches_recorded_flights(data, switch_on, name, parameters):
    recorded = np.loadtxt(data / "flights" / f"{name}.csv", delimiter=",", skiprows=1)
    console = switch_on("builtin", **parameters)
    started_s = console.launch(read_waypoints(data / "flights" / f"{name}.waypoints"))
    flight_s = console.until_disarmed() - started_s
    print(f"{name}: {flight_s:.0f} s, recorded {recorded[-1, 0]:.0f} s")
    assert flight_s == pytest.approx(recorded[-1, 0], rel=0.05)
    assert stray_m(console, [east_north_m(lat, lon) for _, lat, lon, _ in recorded]) < 3
    assert max(up_m for *_, up_m in console.track) == pytest.approx(recorded[:, 3].max(), abs=0.3)


@pytest.mark.parametrize("seed", range(6))
def test_no_message_stops_the_builtin_copter(seed):
    """Well-formed messages with any values, sent to a copter that is flying."""
    chance, sender = random.Random(seed), mav.MAVLink(None, 255, 190)
    copter = Copter(Setup(Position(*SITE, 0.0)))
    numbers = [0, 0, 1, 1, 2, 3, 4, 27, -1, 0.5, 33, 1e-30, 1e30, -1e30, float("nan"), float("inf")]
    codes = [16, 19, 20, 21, 22, 176, 178, 188, 224, 300, 400, 511, 512, 5001, 5004]

    def send(message):
        copter.hear(message.pack(sender))

    def command(code, *values):
        send(mav.MAVLink_command_long_message(1, 1, code, 0, *values, *[0] * (7 - len(values))))

    for _ in range(450):
        copter.step()
    send(mav.MAVLink_request_data_stream_message(1, 1, 0, 2, 1))
    for _ in range(600):
        values, kind = chance.choices(numbers, k=7), chance.choice([0, 0, 0, 1, 2, 255])
        if chance.random() < 0.1:
            command(176, 1, 4), command(400, 1), command(22, 0, 0, 0, 0, 0, 0, 20)
        command(chance.choice(codes), *values)
        if chance.random() < 0.1:
            name = chance.choice(list(copter.parameters)).encode()
            send(mav.MAVLink_param_set_message(1, 1, name, values[0], 9))
        send(mav.MAVLink_mission_count_message(1, 1, count := chance.randrange(5), kind))
        for seq in range(count):
            head = (
                seq,
                chance.choice([0, 3, 10, 99]),
                chance.choice(codes),
                chance.choice([0, 0, 2]),
                1,
            )
            send(mav.MAVLink_mission_item_message(1, 1, *head, *chance.choices(numbers, k=7), kind))
        for _ in range(5):
            copter.step()
        copter.take()
    for _ in range(10):
        copter.step()
    assert "HEARTBEAT" in [m.get_type() for m in mav.MAVLink(None).parse_buffer(copter.take())]
