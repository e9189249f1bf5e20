"""Faults that other ground stations and autopilots have had, each named by its GitHub thread."""

from itertools import pairwise

import pytest
from fleet_copter import Copter
from fleet_links import calling, free_port
from fleet_plans import edit_mission, file_rows, held_rows
from pymavlink.dialects.v20 import ardupilotmega as mav

from mbsplan.errors import MbsplanError
from mbsplan.files.waypoints import read_waypoints, render_waypoints
from mbsplan.fleet.ardupilot.parameters import read_parameters
from mbsplan.fleet.mavlink.mission_protocol import download_items
from mbsplan.fleet.operations.api import fly, upload
from mbsplan.fleet.results import FleetError


def ask(world, link, task):
    """Run one task on the link's only vehicle."""
    with world.pump() as pump:
        pump.add(link)
        while not pump.vehicles:
            pump.step()
        (vehicle,) = pump.vehicles
        running = pump.start(vehicle, task(vehicle))
        while not running.done:
            pump.step()
        return running.result()


def once(kind, seq):
    """A filter that is true for the first such message."""
    seen = []

    def is_first(message):
        if message.get_type() == kind and message.seq == seq and not seen:
            seen.append(message)
            return True
        return False

    is_first.seen = seen
    return is_first


def test_takeoff_is_item_1_on_read_back(world, folder, far):
    """ArduPilot/ardupilot#1379"""
    link = world.link(far.copter)
    upload(folder, link, only=[far.uav.id])
    assert [item.command for item in ask(world, link, download_items)[:2]] == [16, 22]


def test_three_rounds_of_export_import_and_upload_change_nothing(world, folder, far):
    """dronekit/dronekit-python#852"""
    link, first = world.link(far.copter), file_rows(far.file)
    for _ in range(3):
        upload(folder, link, only=[far.uav.id])
        assert held_rows(far.copter) == first
        far.file.write_text(render_waypoints(ask(world, link, download_items)))
        far.copter.stores[0].clear()
    assert len(read_waypoints(far.file)) == len(far.uav.mission)


def test_latitude_is_rounded_and_not_cut(world, folder, far):
    """mavlink/qgroundcontrol#4172"""
    assert int(47.3977003 * 1e7) == 473977002
    edit_mission(far.file, 22, lat="47.3977003")  # A takeoff's position is stored, but not flown.
    upload(folder, world.link(far.copter), only=[far.uav.id])
    assert far.copter.count("MISSION_ITEM_INT", command=22, x=473977003) == 1


def test_every_item_arrives_twice(world, folder, far):
    """mavlink/qgroundcontrol#6718"""
    link = world.link(far.copter)
    link.up.duplication = 1
    upload(folder, link, only=[far.uav.id])
    assert far.copter.count("MISSION_ITEM_INT", seq=2, mission_type=0) >= 2
    assert held_rows(far.copter) == file_rows(far.file)


def test_link_cut_while_replacing_a_mission_of_equal_length(world, folder, far, copters):
    """ArduPilot/ardupilot#138"""
    links = {copter: world.link(copter) for copter in copters}
    upload(folder, links.values())
    old = held_rows(far.copter)
    edit_mission(far.file, 178, hold=0)
    edit_mission(far.file, 19, hold=77)

    def cut(message):
        links[far.copter].is_cut |= message.get_type() == "MISSION_ITEM_INT" and message.seq == 3
        return links[far.copter].is_cut

    far.copter.drop_in = cut
    with pytest.raises(FleetError, match=r"nothing was armed.*part old and part new"):
        fly(folder, links.values())
    assert held_rows(far.copter) not in (old, file_rows(far.file))
    assert not any(copter.count("COMMAND_LONG", command=400) for copter in copters)


@pytest.mark.parametrize(
    ("way", "kind"),
    [
        ("drop_in", "MISSION_ITEM_INT"),
        ("drop_out", "MISSION_REQUEST"),
        ("drop_in", "MISSION_REQUEST_INT"),
        ("drop_out", "MISSION_ITEM_INT"),
    ],
)
def test_a_lost_item_is_asked_for_again(world, folder, far, way, kind):
    """mavlink/MAVSDK#230"""
    setattr(far.copter, way, lost := once(kind, 3))
    upload(folder, world.link(far.copter), only=[far.uav.id])
    assert lost.seen
    assert held_rows(far.copter) == file_rows(far.file)


@pytest.mark.parametrize("result", [mav.MAV_MISSION_ACCEPTED, mav.MAV_MISSION_NO_SPACE])
@pytest.mark.parametrize("target", [(255, 190), (250, 191)])
def test_an_ack_for_another_ground_station_is_ignored(world, folder, far, result, target):
    """Maps-Messaging/mapsmessaging_server#2223"""

    def interject(message):
        if message.get_type() == "MISSION_ITEM_INT":
            far.copter.say(mav.MAVLink_mission_ack_message(*target, result, 0))

    far.copter.drop_in = interject
    upload(folder, world.link(far.copter), only=[far.uav.id])
    assert held_rows(far.copter) == file_rows(far.file)
    assert far.copter.count("MISSION_COUNT", mission_type=0) == 1


def test_frame_0_read_back_for_frame_3_fails(world, folder, far):
    """ArduPilot/MAVProxy#494"""

    def lose_frame(item):
        item.frame = 0
        return item

    far.copter.alter = lose_frame
    with pytest.raises(FleetError, match="item 1 has frame 0, not 3"):
        upload(folder, world.link(far.copter), only=[far.uav.id])


def test_a_file_in_the_terrain_frame_is_refused_and_not_converted(world, folder, far):
    """mavlink/qgroundcontrol#10596"""
    edit_mission(far.file, 19, frame=10)
    with pytest.raises(MbsplanError, match=r"frame 10 .*TERRAIN"):
        upload(folder, world.link(far.copter), only=[far.uav.id])
    assert not far.copter.heard


def test_two_vehicles_on_one_udp_port_each_get_their_own(folder, plan, copters):
    """dronekit/dronekit-python#516"""
    port = free_port()
    copters[0].pace = copters[1].pace = 10
    with calling(copters[0], port), calling(copters[1], port) as connection:
        upload(folder, connection, only=[uav.id for uav in plan.uavs[:2]])
    for copter, uav in zip(copters[:2], plan.uavs, strict=False):
        assert held_rows(copter) == file_rows(folder / uav.mission_file)


@pytest.mark.parametrize("case", ["two links", "one radio", "one radio indoors", "one boot time"])
def test_two_vehicles_with_one_id_are_refused_before_any_upload(world, folder, plan, copters, case):
    """mavlink/qgroundcontrol#14808"""
    first, twin = copters[:2]
    twin.system = first.system
    if case == "one radio indoors":
        first.has_fix = twin.has_fix = False
    elif case == "one boot time":
        twin.uid = first.uid
    links = (
        [world.link(first), world.link(twin)] if case == "two links" else world.link(first, twin)
    )
    with pytest.raises(MbsplanError, match=f"system id {first.system}.*SYSID_THISMAV"):
        upload(folder, links, only=[plan.uavs[0].id], assign={plan.uavs[0].id: first.system})
    assert not first.count("MISSION_COUNT") + twin.count("MISSION_COUNT")


def test_other_components_heartbeats_are_not_taken_for_the_vehicle(world, folder, far):
    """dronekit/dronekit-python#1103"""
    link = world.link()
    for system, component, kind, autopilot in (
        (far.copter.system, 154, mav.MAV_TYPE_GIMBAL, mav.MAV_AUTOPILOT_ARDUPILOTMEGA),
        (far.copter.system, 156, mav.MAV_TYPE_ADSB, mav.MAV_AUTOPILOT_INVALID),
        (255, 190, mav.MAV_TYPE_GCS, mav.MAV_AUTOPILOT_GENERIC),
    ):
        other = Copter(system, 0, 0)
        other.link.srcComponent, other.kind = component, (kind, autopilot)
        other.is_deaf = other.armed = True
        link.copters += (other,)
    world.after(3, lambda: setattr(link, "copters", (*link.copters, far.copter)))
    (outcome,) = upload(folder, link, only=[far.uav.id])
    assert outcome.system_id == far.copter.system
    assert {getattr(message, "target_component", 1) for message in far.copter.heard} == {1}


def test_heartbeats_keep_pace_with_a_fast_simulator(world, folder, far):
    """ArduPilot/ardupilot#16921"""
    heard_s = []
    world.step_s, far.copter.pace = 0.005, 50
    far.copter.parameters |= {"FS_GCS_ENABLE": 6, "SYSID_MYGCS": 250}
    far.copter.drop_in = lambda m: m.get_type() == "HEARTBEAT" and heard_s.append(far.copter.now_s)
    fly(folder, world.link(far.copter), only=[far.uav.id])
    assert heard_s[-1] > 100
    assert max(later - earlier for earlier, later in pairwise(heard_s)) < 3  # It allows 5 s.


def test_a_150_m_fence_and_a_station_at_400_m_are_refused_on_the_ground(world, folder, far):
    """mavlink/mavlink#1566"""
    far.copter.parameters |= {"FENCE_ENABLE": 1, "FENCE_RADIUS": 150}
    with pytest.raises(FleetError, match=r"FENCE_RADIUS 150, but it flies [34]\d\d m"):
        fly(folder, world.link(far.copter), only=[far.uav.id])
    assert not far.copter.armings


@pytest.mark.parametrize("version", [(4, 6), (4, 7)])
def test_either_parameter_name_gives_the_same_value(world, version):
    """ArduPilot/MissionPlanner#3678"""
    wanted = {"WPNAV_SPEED": 1000, "WPNAV_SPEED_UP": 250, "WPNAV_SPEED_DN": 150, "LAND_SPEED": 50}
    wanted |= {"RTL_ALT": 1500, "SYSID_MYGCS": 255, "ARMING_CHECK": 1}
    link = world.link(Copter(1, 0, 0, version=version))
    found = ask(world, link, lambda vehicle: read_parameters(vehicle, wanted))
    assert {key: parameter.value for key, parameter in found.items()} == wanted


def test_an_upload_writes_no_parameter(world, folder, copters):
    """ArduPilot/MissionPlanner#73"""
    upload(folder, world.link(*copters))
    for copter in copters:
        assert copter.stores[0]
        assert not copter.count("PARAM_SET")
        orders = {m.command for m in copter.heard if m.get_type() == "COMMAND_LONG"}
        assert orders == {mav.MAV_CMD_SET_MESSAGE_INTERVAL, mav.MAV_CMD_REQUEST_MESSAGE}
        assert not copter.count("REQUEST_DATA_STREAM")  # ArduPilot saves those rates.
