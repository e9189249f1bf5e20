"""Against real ArduCopter SITL. Run with -s to see the distances that were measured."""

import contextlib
import hashlib
import logging
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import shapely
from fleet_links import Lossy, lossy_proxy
from fleet_plans import ZONE_M, edit_mission, file_rows, offset
from fleet_witness import witness
from pymavlink.dialects.v20 import ardupilotmega as mav

from mbsplan.errors import MbsplanError
from mbsplan.fleet.operations.api import fly, recall, upload
from mbsplan.fleet.results import FleetError
from mbsplan.planning.scenario import TRACKING_ERROR_M
from mbsplan.sim.simulated_fleet import simulated_fleet
from mbsplan.sim.simulated_vehicle import start_vehicle

SPEEDUP = 40
MOMENTS = {
    "in the climb": lambda seen, at: at[2] > 8 and np.hypot(*at[:2]) < 1,
    "in transit": lambda seen, at: at[1] > 100 and np.linalg.norm(at - seen.station) > 20,
    "on station": lambda seen, at: np.linalg.norm(at - seen.station) < 1,
    "on the way back": lambda seen, at: 20 < at[1] < 330 and max(p[1] for p in seen.track) > 380,
}


@pytest.fixture
def start(arducopter, far):
    """Switch on the farthest UAV's copter, with a witness."""
    with contextlib.ExitStack() as stack:

        def run(speedup=SPEEDUP, **parameters):
            vehicle = start_vehicle(
                far.uav.pad, arducopter=arducopter, speedup=speedup, parameters=parameters
            )
            stack.enter_context(vehicle)
            return vehicle, stack.enter_context(witness(vehicle.address, far.file))

        yield run


@pytest.mark.parametrize(
    ("cause", "moment"),
    [
        *(("recall", moment) for moment in MOMENTS),
        ("recall from a halt", "in transit"),
        ("recall in a crosswind", "in transit"),
        ("battery failsafe", "in transit"),
        ("battery failsafe", "on station"),
    ],
)
def test_an_early_return_stays_inside_the_corridor(folder, far, start, cause, moment):
    vehicle, seen = start(SPEEDUP / 2, SIM_WIND_SPD=3 * ("wind" in cause), SIM_WIND_DIR=90)
    with ThreadPoolExecutor(1) as pool:
        flight = pool.submit(fly, folder, vehicle.address, only=[far.uav.id], set_parameters=True)
        seen.until(lambda: flight.done() or MOMENTS[moment](seen, seen.place))
        assert not flight.done(), flight.exception()
        vehicle.set_speedup(3)
        if cause == "recall from a halt":
            seen.command(mav.MAV_CMD_DO_SET_MODE, 1, 17)
            seen.until(lambda: seen.latest["HEARTBEAT"].custom_mode == 17)
            seen.until(lambda: np.linalg.norm(seen.place - seen.track[-5]) < 0.2)
        if cause == "battery failsafe":
            seen.set("BATT_LOW_MAH", 1e6)
            seen.until(lambda: seen.turned_at is not None)
        else:
            assert recall(vehicle.address)[0].detail == "returning by its planned legs"
        vehicle.set_speedup(SPEEDUP)
        with pytest.raises(FleetError, match=r"landed 0\.\d m from its pad; it"):
            flight.result()
    print(f"{cause} {moment}: at most {seen.farthest_from_path_m():.2f} m from the path")
    if cause == "recall from a halt":
        assert max(north for _, north, _ in seen.track) < 350
    else:
        assert MOMENTS[moment](seen, seen.turned_at)
    assert seen.farthest_from_path_m() < TRACKING_ERROR_M
    assert np.linalg.norm(seen.place) < 1
    assert ("Battery Failsafe" in seen.texts) == (cause == "battery failsafe")
    assert not seen.breaches


def test_a_fleet_flies_round_a_no_fly_zone_with_the_fence_on(arducopter, folder, plan, far, caplog):
    caplog.set_level(logging.INFO)
    index, tables = plan.uavs.index(far.uav), []
    with (
        simulated_fleet(folder, arducopter=arducopter, speedup=SPEEDUP) as fleet,
        witness(fleet.connections[index], far.file) as seen,
    ):
        outcomes = fly(
            folder, fleet.connections, set_parameters=True, confirm=lambda t: not tables.extend(t)
        )
        fence = seen.latest["SYS_STATUS"].onboard_control_sensors_enabled
    assert len(outcomes) == 3
    phases = [m.split(maxsplit=2)[2] for m in caplog.messages if m[0] == "T" and far.uav.name in m]
    assert " ".join(phases) == "launching climbing outbound on station returning landing landed"
    assert {row.result for table in tables for row in table.findings} == {"ok"}
    zone = shapely.Polygon([seen.flat(*offset(*corner)[::-1]) for corner in ZONE_M])
    assert zone.intersects(shapely.LineString([(0, 0), seen.station[:2]]))
    gap_m = zone.distance(shapely.LineString(np.array(seen.track)[:, :2]))
    print(f"{gap_m:.1f} m from the zone; at most {seen.farthest_from_path_m():.2f} m from the path")
    assert gap_m > plan.scenario.no_fly_buffer_m - TRACKING_ERROR_M
    assert fence & mav.MAV_SYS_STATUS_GEOFENCE
    assert "FENCE_STATUS" in seen.latest
    assert not seen.breaches


def test_the_uploaded_fence_stops_a_copter_that_heads_into_the_zone(folder, far, start):
    """So "no breach" means something. It boots with its fence on, but without polygons."""
    vehicle, seen = start(FENCE_ENABLE=1, FENCE_TYPE=1, AVOID_ENABLE=0)
    upload(folder, vehicle.address, only=[far.uav.id], set_parameters=True)
    lat, lon = (round(degrees * 1e7) for degrees in offset(10, 200))
    takeoff, stray = [
        mav.MAVLink_mission_item_int_message(0, 0, seq, 3, code, 0, 1, 0, 0, 0, 0, lat, lon, 20)
        for seq, code in ((1, 22), (3, 16))
    ]
    for item in (takeoff, stray):
        seen.latest.pop("MISSION_ACK", None)
        seen.send(mav.MAVLink_mission_write_partial_list_message(0, 0, item.seq, item.seq))
        seen.send(item)
        seen.until(lambda: "MISSION_ACK" in seen.latest)
    seen.command(mav.MAV_CMD_DO_SET_MODE, 1, 4)
    seen.command(mav.MAV_CMD_COMPONENT_ARM_DISARM, 1)
    seen.command(mav.MAV_CMD_MISSION_START)
    seen.until(lambda: seen.breaches and seen.latest["HEARTBEAT"].custom_mode == 17)
    assert 100 < seen.place[1] < 200
    seen.latest.pop("COMMAND_ACK")
    seen.command(mav.MAV_CMD_COMPONENT_ARM_DISARM, 0)  # As when a launch is called off too late.
    seen.until(lambda: "COMMAND_ACK" in seen.latest)
    assert seen.latest["COMMAND_ACK"].result == mav.MAV_RESULT_FAILED


@pytest.mark.parametrize(
    ("parameters", "words"),
    [
        ({"FENCE_ENABLE": 1, "FENCE_RADIUS": 150}, "fence: FENCE_RADIUS 150, but it flies"),
        ({"BATT_FS_LOW_ACT": 2}, "low battery: BATT_FS_LOW_ACT 2: flies straight home"),
        ({"FS_THR_ENABLE": 6}, "pre-arm: PreArm: RC not found"),
    ],
)
def test_refused_on_the_ground(folder, far, start, parameters, words):
    vehicle, seen = start(**parameters)
    with pytest.raises(FleetError, match=words):
        fly(folder, vehicle.address, only=[far.uav.id])
    assert "Arming motors" not in seen.texts


def test_the_gcs_failsafe_stays_quiet_at_speed_up(folder, far, start):
    """ArduPilot/ardupilot#16921. The time-out leaves room for a computer that is busy."""
    vehicle, seen = start(FS_GCS_ENABLE=6, SYSID_MYGCS=250, FS_GCS_TIMEOUT=30)
    fly(folder, vehicle.address, only=[far.uav.id])
    assert "GCS Failsafe" not in seen.texts
    seen.until(lambda: "GCS Failsafe" in seen.texts)


def test_signing(folder, far, start):
    """ArduCopter signs on this port, though it takes unsigned orders there too, as on USB."""
    vehicle, seen = start(speedup=10)
    seen.send(mav.MAVLink_setup_signing_message(1, 1, hashlib.sha256(b"meadow").digest(), 1))
    seen.until(lambda: seen.latest["SIM_STATE"].get_header().incompat_flags)
    with pytest.raises(MbsplanError, match="not signed with this key"):
        upload(folder, vehicle.address, only=[far.uav.id], signing_key="field", timeout_s=1)
    assert upload(folder, vehicle.address, only=[far.uav.id], signing_key="meadow")[0].ok


@pytest.mark.timeout(3600)
def test_uploads_through_a_link_that_drops_30_percent(folder, far, start):
    """MBSPLAN_LOSSY_UPLOADS=200 gives the full run. The witness reads back on a clean link."""
    count, verified = int(os.environ.get("MBSPLAN_LOSSY_UPLOADS", 4)), 0
    vehicle, seen = start(speedup=4)
    for seed in range(count):
        edit_mission(far.file, 19, hold=100 + seed)
        ways = [Lossy(2 * seed + way, delay_s=0.005, late_s=0.075) for way in (0, 1)]
        with lossy_proxy(vehicle.address, *ways) as connection:
            try:
                upload(folder, connection, only=[far.uav.id], fence=seed % 4 == 0)
            except MbsplanError as error:
                print(f"seed {seed}: {error}")
                continue
        assert seen.download(len(far.uav.mission)) == file_rows(far.file), f"seed {seed}"
        verified += 1
    print(f"{verified} of {count} verified")
    assert verified >= count - max(1, count // 100)
