"""Small plans laid out without the planner, and a plain pymavlink ground station."""

import contextlib
import os
import socket
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
from pymavlink.dialects.v20 import ardupilotmega as mav
from pyproj import Geod

from mbsplan.files.folder import save_plan
from mbsplan.files.waypoints import read_waypoints, render_waypoints
from mbsplan.geo.position import Position, rounded, to_e7
from mbsplan.inputs.terminals import Terminals
from mbsplan.planning.mission.items import Command, Fence, Frame, MissionItem
from mbsplan.planning.plan import Aircraft, Coverage, Plan, Station
from mbsplan.planning.scenario import Scenario
from mbsplan.planning.site.ground_model import Ground
from mbsplan.radio.link_budget import link_budget

ELLIPSOID = Geod(ellps="WGS84")
SITE = (-35.363261, 149.16523)
SITE_AMSL_M = 584.0
CELL_M = 50.0


def offset(east_m, north_m, start=SITE):
    bearing = np.degrees(np.arctan2(east_m, north_m))
    lon, lat, _ = ELLIPSOID.fwd(start[1], start[0], bearing, np.hypot(east_m, north_m))
    return rounded(lat), rounded(lon)


def east_north_m(lat, lon, start=SITE):
    bearing, _, metres = ELLIPSOID.inv(start[1], start[0], lon, lat)
    return metres * np.sin(np.radians(bearing)), metres * np.cos(np.radians(bearing))


def item(command, place=(0, 0), height_m=0.0, p1=0.0, frame=Frame.ABOVE_HOME):
    return MissionItem(command, frame, (p1, 0.0, 0.0, 0.0), *map(to_e7, place), height_m)


def out_and_back(pad, corners, hold_s, amsl_m=SITE_AMSL_M):
    """``corners`` are places with heights above the pad. The last is the station."""
    top_m, way = corners[0][1], [item(Command.NAV_WAYPOINT, *c, 1.0) for c in corners[:-1]]
    return (
        item(Command.NAV_WAYPOINT, pad, amsl_m, frame=Frame.AMSL),
        item(Command.NAV_TAKEOFF, pad, top_m),
        *way,
        item(Command.NAV_LOITER_TIME, *corners[-1], hold_s),
        item(Command.DO_RETURN_PATH_START, *corners[-1]),
        *reversed(way),
        item(Command.NAV_WAYPOINT, pad, top_m, 1.0),
        item(Command.NAV_LAND, pad),
    )


def small_plan(count=2, *, site=SITE, reach_m=80.0, hold_s=30.0, **options):
    """UAVs 20 m apart fly due north at 15 m, each to one terminal, which is 40 m farther on."""
    easts = [20.0 * k for k in range(count)]
    lat, lon = zip(*(offset(east, reach_m + 40, site) for east in easts), strict=True)
    settings = {"altitude_m": 15, "floor_m": 10, "service_time_s": 15, "radius_m": CELL_M}
    terminals = Terminals(lat, lon, names=[f"farm {k + 1}" for k in range(count)])
    scenario = Scenario(terminals, homes=[(*site, SITE_AMSL_M)], **settings | options)
    ground, far = Ground(scenario), reach_m + 100
    box = (-60, -60), (easts[-1] + 60, -60), (easts[-1] + 60, far), (-60, far)
    fence = Fence(tuple(offset(*corner, site) for corner in box))
    stations, uavs = [], []
    for k, east in enumerate(easts):
        pad, place = offset(east, 0, site), offset(east, reach_m, site)
        pad_m = round(ground.height_amsl_m(*pad).item(), 2)
        up_m = round(ground.height_amsl_m(*place).item() + 15 - pad_m, 2)
        corners = [(place, 15.0), (place, up_m)] if up_m != 15 else [(place, up_m)]
        mission = out_and_back(pad, corners, hold_s, pad_m)
        stations.append(Station(k + 1, *place, "cell", k + 1, 1, 1.0, 40.0, None))
        times_s = 2.0 * k, 27.0, 35.0, hold_s, 70 + hold_s, 90 + hold_s
        uavs.append(
            Aircraft(k + 1, 0, Position(*pad, pad_m), mission, fence, *times_s, reach_m, 15.0)
        )
    link = link_budget(15, radius_m=CELL_M)
    coverage = Coverage(link, scenario.homes, tuple(stations), np.arange(count), (), 1, False)
    return Plan(scenario, coverage, tuple(uavs), 37.0, 600.0)


def saved(plan, tmp_path):
    save_plan(plan, tmp_path / "plan")
    return tmp_path / "plan"


def edit_mission(path, change):
    path.write_text(render_waypoints(tuple(change(read_waypoints(path)))))


def move_station(path, north_m):
    def move(mission):
        for row in mission:
            if row.command in (Command.NAV_LOITER_TIME, Command.DO_RETURN_PATH_START):
                yield replace(row, lat_e7=to_e7(offset(0, north_m, (row.lat, row.lon))[0]))
            else:
                yield row

    edit_mission(path, move)


def eventually(condition, within_s=120):
    deadline = time.monotonic() + within_s
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return value


def is_listening(connection):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", int(connection.rsplit(":", 1)[1]))) == 0


def descendants(pid):
    """Process ids and names, from Linux's /proc."""
    found = {}
    for children in Path(f"/proc/{pid}/task").glob("*/children"):
        with contextlib.suppress(OSError):
            for child in map(int, children.read_text().split()):
                found |= {child: Path(f"/proc/{child}/comm").read_text().strip()}
                found |= descendants(child)
    return found


def is_alive(pid):
    try:
        return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[0] != "Z"
    except OSError:
        return False


def has_proc():
    return Path(f"/proc/self/task/{os.getpid()}/children").exists()


class Console:
    """A ground station that shares no code with mbsplan's, and keeps the vehicle's time."""

    def __init__(self, vehicle, system=250):
        self.vehicle, self.target = vehicle, (vehicle.system_id, 1)
        self.socket = socket.create_connection(("127.0.0.1", vehicle.port), timeout=120)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.mav = mav.MAVLink(self, system, 190)
        self.mav.robust_parsing = True
        self.latest, self.texts, self.track, self.time_s = {}, [], [], 0.0
        self._unread = []
        self.command(mav.MAV_CMD_SET_MESSAGE_INTERVAL, mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT, 5e5)
        self.wait("GLOBAL_POSITION_INT")

    def write(self, data):
        self.socket.sendall(data)

    def wait(self, kinds, condition=lambda _: True, within_s=900):
        """The next such message, or None once the vehicle's clock has run on that far."""
        until_s = self.time_s + within_s if self.time_s else np.inf
        while self.time_s <= until_s:
            while not self._unread:
                data = self.socket.recv(65_536)
                assert data, "the vehicle hung up"
                self._unread = (self.mav.parse_buffer(data) or [])[::-1]
            message = self._unread.pop()
            self.latest[kind := message.get_type()] = message
            if kind == "STATUSTEXT":
                self.texts.append(message.text)
            elif kind == "GLOBAL_POSITION_INT":
                self.time_s = message.time_boot_ms / 1000
                place = east_north_m(message.lat / 1e7, message.lon / 1e7)
                self.track.append((self.time_s, *place, message.relative_alt / 1000))
            if kind in kinds.split() and condition(message):
                return message
        return None

    def send_command(self, command, *params):
        self.mav.command_long_send(*self.target, command, 0, *params, *[0] * (7 - len(params)))

    def command(self, command, *params):
        self.send_command(command, *params)
        return self.wait("COMMAND_ACK", lambda ack: ack.command == command).result

    def send_item(self, seq, row, kind=0):
        head = *self.target, seq, row.frame, row.command, 0, 1
        self.mav.mission_item_int_send(*head, *row.params, row.lat_e7, row.lon_e7, row.alt_m, kind)

    def upload(self, rows, kind=0, stop_at=None):
        self.mav.mission_count_send(*self.target, len(rows), kind)
        sent = -1
        while True:
            reply = self.wait("MISSION_REQUEST MISSION_ACK")
            if reply.get_type() == "MISSION_ACK":
                if reply.type != mav.MAV_MISSION_INVALID_SEQUENCE:
                    return reply.type
            elif reply.seq == stop_at:
                return None
            elif reply.seq > sent:  # TCP loses nothing, so a second request needs no answer.
                self.send_item(sent := reply.seq, rows[reply.seq], kind)

    def download(self, kind=0):
        self.mav.mission_request_list_send(*self.target, kind)
        rows = []
        for seq in range(self.wait("MISSION_COUNT").count):
            self.mav.mission_request_int_send(*self.target, seq, kind)
            rows.append(self.wait("MISSION_ITEM_INT"))
        return rows

    def set(self, name, value):
        self.mav.param_set_send(*self.target, name.encode(), value, mav.MAV_PARAM_TYPE_REAL32)
        return self.wait("PARAM_VALUE", lambda m: m.param_id == name).param_value

    def guided(self):
        """Wait for pre-arm health, and enter GUIDED."""
        self.command(mav.MAV_CMD_SET_MESSAGE_INTERVAL, mav.MAVLINK_MSG_ID_SYS_STATUS, 1e6)
        healthy = mav.MAV_SYS_STATUS_PREARM_CHECK
        assert self.wait("SYS_STATUS", lambda m: m.onboard_control_sensors_health & healthy, 60)
        assert self.command(mav.MAV_CMD_DO_SET_MODE, 1, 4) == mav.MAV_RESULT_ACCEPTED

    def launch(self, mission):
        """Gives the time at which the mission started."""
        assert self.upload(mission) == mav.MAV_MISSION_ACCEPTED
        self.guided()
        self.send_command(mav.MAV_CMD_COMPONENT_ARM_DISARM, 1)
        assert self.command(mav.MAV_CMD_MISSION_START) == mav.MAV_RESULT_ACCEPTED
        started_s = self.time_s
        assert self.wait("HEARTBEAT", is_armed, 5)
        self.vehicle.set_speedup(15)
        return started_s

    def until_disarmed(self):
        self.vehicle.set_speedup(10_000)
        assert self.wait("HEARTBEAT", lambda beat: not is_armed(beat))
        return self.time_s


def is_armed(beat):
    return beat.base_mode & mav.MAV_MODE_FLAG_SAFETY_ARMED
