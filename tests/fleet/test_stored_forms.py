"""What real ArduCopter makes of a fence that is too large, and of Mission Planner's form."""

import numpy as np
import pytest
from fleet_plans import offset
from fleet_witness import witness

from mbsplan import MbsplanError, recall
from mbsplan.files.waypoints import read_waypoints
from mbsplan.fleet.ardupilot.launch import launch
from mbsplan.fleet.mavlink.mission_protocol import download_items, upload_items
from mbsplan.fleet.mavlink.stored_items import MissionType, fence_items
from mbsplan.fleet.operations.recall import recall_vehicle
from mbsplan.fleet.session import FleetSession
from mbsplan.planning.mission.items import Fence
from mbsplan.planning.scenario import TRACKING_ERROR_M
from mbsplan.sim.simulated_vehicle import start_vehicle


def ring(count):
    turns = np.linspace(0, 2 * np.pi, count, endpoint=False)
    return fence_items(Fence(tuple(offset(900 * np.cos(t), 900 * np.sin(t)) for t in turns)))


def test_a_fence_of_too_many_bytes_is_refused_and_the_old_one_stays(arducopter, far):
    """SITL holds 70 items and 560 bytes. 69 corners take 559, and 70 take 567."""
    with (
        start_vehicle(far.uav.pad, arducopter=arducopter, speedup=10) as simulated,
        FleetSession(simulated.address) as session,
    ):
        (vehicle,) = session.discover(list, 60)
        session.finish(vehicle, upload_items(vehicle, ring(69), MissionType.FENCE))
        with pytest.raises(MbsplanError, match=r"exceeds storage size.* takes 567 bytes"):
            session.finish(vehicle, upload_items(vehicle, ring(70), MissionType.FENCE))
        assert len(session.finish(vehicle, download_items(vehicle, MissionType.FENCE))) == 69


@pytest.mark.parametrize(("cause", "north_m"), [("recall", 300), ("battery failsafe", 90)])
def test_mission_planners_form_returns_by_the_corridor(arducopter, far, cause, north_m):
    """The path bends round a no-fly zone between 170 and 230 m north."""
    items = read_waypoints(far.file.with_suffix(".mission-planner.txt"))
    options = {"arducopter": arducopter, "speedup": 20, "parameters": {"BATT_FS_LOW_ACT": 6}}
    with (
        start_vehicle(far.uav.pad, **options) as simulated,
        witness(simulated.address, far.file) as seen,
    ):
        with FleetSession(simulated.address) as session:
            (vehicle,) = session.discover(list, 60)
            session.finish(vehicle, upload_items(vehicle, items, MissionType.MISSION))
            session.finish(vehicle, launch(vehicle))
        seen.until(lambda: seen.place[1] > north_m - 40)
        simulated.set_speedup(4)
        if cause == "recall":
            assert recall(simulated.address)[0].detail == "returning by its planned legs"
        else:
            seen.set("BATT_LOW_MAH", 1e6)
        seen.until(lambda: seen.turned_at is not None)
        simulated.set_speedup(100)
        seen.until(lambda: "Disarming motors" in seen.texts)
    print(f"{cause}: at most {seen.farthest_from_path_m():.2f} m from the path")
    assert "Landing sequence start" in seen.texts
    assert np.linalg.norm(seen.turned_at - seen.station) > 15
    assert seen.farthest_from_path_m() < TRACKING_ERROR_M
    assert np.linalg.norm(seen.place) < 1


def test_the_built_in_copter_flies_that_form_too(far):
    items = read_waypoints(far.file.with_suffix(".mission-planner.txt"))
    with (
        start_vehicle(far.uav.pad, simulator="builtin", speedup=25) as simulated,
        FleetSession(simulated.address) as session,
    ):
        (vehicle,) = session.discover(list, 60)
        session.finish(vehicle, upload_items(vehicle, items, MissionType.MISSION))
        session.finish(vehicle, launch(vehicle))
        assert session.finish(vehicle, recall_vehicle(vehicle)) == "returning by its planned legs"
        recalled_s = vehicle.clock_s
        session.wait_until(lambda: not vehicle.armed)
        assert vehicle.position == pytest.approx((far.uav.pad.lat, far.uav.pad.lon), abs=1e-6)
        assert vehicle.clock_s - recalled_s < far.uav.flight_s / 2
