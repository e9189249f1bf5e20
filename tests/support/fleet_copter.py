"""A copter that plays the awkward autopilot. It shares no code with mbsplan.

It takes bytes and time and gives bytes. Its mission protocol has ArduCopter 4.6's habits, and each
attribute in ``__init__`` switches on one more fault.
"""

import math
from collections import Counter

from pymavlink.dialects.v20 import ardupilotmega as mav

STABILIZE, AUTO, GUIDED, LOITER, RTL, LAND, BRAKE, AUTO_RTL = 0, 3, 4, 5, 6, 9, 17, 27
METRES_PER_DEGREE = 111_320
SHARED = {
    "BATT_FS_LOW_ACT": 6, "BATT_FS_CRT_ACT": 0, "BATT_LOW_VOLT": 10.5, "BATT_LOW_MAH": 0,
    "BATT_MONITOR": 4, "BATT_CAPACITY": 10_000, "BATT_LOW_TIMER": 10, "BATT_CRT_VOLT": 0,
    "BATT_CRT_MAH": 0, **{f"BATT{n}_MONITOR": 0 for n in range(2, 10)},
    "OA_TYPE": 0, "AVD_ENABLE": 0,
    "FS_THR_ENABLE": 0, "FS_GCS_ENABLE": 0, "FS_OPTIONS": 16, "FS_DR_ENABLE": 6,
    "FENCE_ENABLE": 0, "FENCE_AUTOENABLE": 0, "FENCE_TYPE": 7, "FENCE_ACTION": 1,
    "FENCE_MARGIN": 2, "FENCE_ALT_MAX": 100, "FENCE_RADIUS": 300, "FENCE_ALT_MIN": -10,
}  # fmt: skip
OWN = {
    (4, 6): {"WPNAV_SPEED": 1000, "WPNAV_SPEED_UP": 250, "WPNAV_SPEED_DN": 150, "LAND_SPEED": 50,
             "RTL_ALT": 1500, "SYSID_MYGCS": 255, "ARMING_CHECK": 1, "LAND_SPEED_HIGH": 0,
             "LAND_ALT_LOW": 1000, "WPNAV_ACCEL": 250, "WPNAV_ACCEL_Z": 100, "WPNAV_RADIUS": 200},
    (4, 7): {"WP_SPD": 10, "WP_SPD_UP": 2.5, "WP_SPD_DN": 1.5, "LAND_SPD_MS": 0.5, "RTL_ALT_M": 15,
             "MAV_GCS_SYSID": 255, "ARMING_SKIPCHK": 0, "FENCE_ALT_MAX_TP": 1,
             "LAND_SPD_HIGH_MS": 0, "LAND_ALT_LOW_M": 10, "WP_ACC": 2.5, "WP_ACC_Z": 1},
}  # fmt: skip


class Copter:
    def __init__(self, system, lat, lon, *, version=(4, 6), key=None, uptime_s=60.0):
        self.system, self.lat, self.lon, self.height_m = system, lat, lon, 0.0
        self.version, self.uid, self.uptime_s = version, id(self), uptime_s
        self.parameters = SHARED | OWN[max(version, (4, 6))]
        self.stores = {0: [], 1: [], 2: []}
        self.mode, self.armed, self.item, self.failsafe = STABILIZE, False, 0, False
        self.heard, self.out, self.launched_s, self.armings = [], [], None, 0
        self.now_s = 0.0

        self.kind = (mav.MAV_TYPE_QUADROTOR, mav.MAV_AUTOPILOT_ARDUPILOTMEGA)
        self.pace, self.has_fix, self.battery, self.capacity = 1, True, 100, 650
        self.volts, self.fence_room = 12.6, 560
        self.prearm_complaint = self.arm_complaint = ""
        self.lifts, self.is_deaf, self.asks_with_int = True, False, False
        self.alter = lambda item: item
        """Changes an item on its way into storage."""
        self.drop_in = self.drop_out = lambda message: False

        self.link = mav.MAVLink(None, system, 1)
        self.link.robust_parsing = True
        if key:
            self.link.signing.secret_key, self.link.signing.sign_outgoing = key, True
            self.link.signing.allow_unsigned_callback = lambda *_: False
            self.link.signing.timestamp = 1
        self._streams, self._due = {"HEARTBEAT": 1.0}, Counter()
        self._upload, self._armed_s, self._held_s, self._running = None, 0.0, 0.0, False

    def count(self, kind, **fields):
        """How many such messages it has heard."""
        return sum(
            m.get_type() == kind and all(getattr(m, k) == v for k, v in fields.items())
            for m in self.heard
        )

    def say(self, message):
        if not self.drop_out(message):
            self.link.srcSystem = self.system
            self.out.append(message.pack(self.link))
            self.link.seq = (self.link.seq + 1) % 256

    def hear(self, data):
        for message in self.link.parse_buffer(data) or ():
            is_ours = getattr(message, "target_system", 0) in (0, self.system)
            if message.get_msgId() < 0 or not is_ours or self.is_deaf or self.drop_in(message):
                continue
            self.heard.append(message)
            getattr(self, f"_on_{message.get_type().lower()}", lambda _: None)(message)

    def tick(self, ground_s):
        step_s, self.now_s = ground_s * self.pace - self.now_s, ground_s * self.pace
        self._fly(step_s)
        if upload := self._upload:
            if self.now_s - upload["heard_s"] > 8:
                self._upload = None
                self._ack(upload["count"], mav.MAV_MISSION_OPERATION_CANCELLED)
            elif self.now_s - upload["asked_s"] > 1:
                self._ask()
        for kind, interval_s in self._streams.items():
            if self.now_s >= self._due[kind]:
                self._due[kind] = self.now_s + interval_s
                self.say(self._telemetry(kind))
        frames, self.out = self.out, []
        return frames

    def reboot(self):
        self.uptime_s, self._streams, self.mode = -self.now_s, {"HEARTBEAT": 1.0}, STABILIZE

    def _telemetry(self, kind):
        lat, lon = (round(x * 1e7) * self.has_fix for x in (self.lat, self.lon))
        if kind == "HEARTBEAT":
            state = mav.MAV_STATE_CRITICAL if self.failsafe else mav.MAV_STATE_STANDBY
            return mav.MAVLink_heartbeat_message(
                *self.kind, 1 + 128 * self.armed, self.mode, state, 3
            )
        if kind == "GLOBAL_POSITION_INT":
            boot_ms, up = round((self.now_s + self.uptime_s) * 1e3), round(self.height_m * 1e3)
            return mav.MAVLink_global_position_int_message(boot_ms, lat, lon, up, up, 0, 0, 0, 0)
        if kind == "GPS_RAW_INT":
            return mav.MAVLink_gps_raw_int_message(0, 3 * self.has_fix, lat, lon, *[0] * 5, 14)
        if kind == "SYS_STATUS":
            health = mav.MAV_SYS_STATUS_PREARM_CHECK * (not self.prearm_complaint)
            return mav.MAVLink_sys_status_message(
                0, 0, health, 0, round(self.volts * 1000), 0, self.battery, *[0] * 6
            )
        if kind == "MISSION_CURRENT":
            return mav.MAVLink_mission_current_message(self.item)
        is_landing = self.mode == LAND or (self._running and self._current().command == 21)
        state = 1 if self.height_m < 0.05 else 4 if is_landing else 2
        return mav.MAVLink_extended_sys_state_message(0, state)

    def _on_param_request_read(self, message):
        if (name := message.param_id) in self.parameters:
            self.say(
                mav.MAVLink_param_value_message(name.encode(), self.parameters[name], 9, 99, 0)
            )

    def _on_param_set(self, message):
        if message.param_id in self.parameters:
            self.parameters[message.param_id] = message.param_value
            self._on_param_request_read(message)

    def _ack(self, to, result):
        self.say(mav.MAVLink_mission_ack_message(*_sender(to), result, to.mission_type))

    def _ask(self):
        upload, self._upload["asked_s"] = self._upload, self.now_s
        kind = f"MAVLink_mission_request{'_int' * self.asks_with_int}_message"
        count = upload["count"]
        self.say(getattr(mav, kind)(*_sender(count), upload["next"], count.mission_type))

    def _is_busy(self, message):
        return self._upload and self._upload["count"].mission_type == message.mission_type

    def _on_mission_count(self, message):
        if self._is_busy(message) and _sender(message) != _sender(self._upload["count"]):
            return self._ack(message, mav.MAV_MISSION_DENIED)
        if message.count > self.capacity:
            return self._ack(message, mav.MAV_MISSION_NO_SPACE)
        self._old_fence = list(self.stores[1])
        del self.stores[message.mission_type][message.count :]
        if not message.count:
            return self._ack(message, mav.MAV_MISSION_ACCEPTED)
        self._upload = {"count": message, "next": 0, "heard_s": self.now_s}
        return self._ask()

    def _on_mission_item_int(self, message):
        if not self._is_busy(message):
            return self._ack(message, mav.MAV_MISSION_ERROR)
        upload = self._upload
        if message.seq != upload["next"]:
            return self._ack(message, mav.MAV_MISSION_INVALID_SEQUENCE)
        # Each item replaces the old one at once, so a broken upload leaves a mixture.
        self.stores[message.mission_type][message.seq : message.seq + 1] = [self._stored(message)]
        upload["next"], upload["heard_s"] = message.seq + 1, self.now_s
        if upload["next"] < upload["count"].count:
            return self._ask()
        self._upload = None
        sizes = (13 if i.command > 5002 else 8 + 2 / max(i.param1, 1) for i in self.stores[1])
        if message.mission_type == 1 and 4 + sum(sizes) > self.fence_room:
            self.stores[1] = self._old_fence
            self._complain("Fence exceeds storage size")
            return self._ack(message, mav.MAV_MISSION_ERROR)
        return self._ack(message, mav.MAV_MISSION_ACCEPTED)

    def _stored(self, sent):
        params, frame = [sent.param1, 0, 0, 0], {5: 0, 6: 3, 11: 10}.get(sent.frame, sent.frame)
        place = [sent.x, sent.y, int(sent.z * 100) / 100]
        if sent.mission_type == 0 and sent.seq == 0:  # The live home.
            place = [round(self.lat * 1e7) + 3, round(self.lon * 1e7) - 2, 584.09]
        elif sent.command == 178:
            params, frame, place = [sent.param1, sent.param2, sent.param3, 0], 0, [0, 0, 0]
        elif sent.mission_type == 0:
            params = [int(sent.param1) % 65536, 0, sent.command == 19, sent.command == 21]
        fields = (0, 0, sent.seq, frame, sent.command, 0, 1, *params, *place, sent.mission_type)
        return self.alter(mav.MAVLink_mission_item_int_message(*fields))

    def _on_mission_request_list(self, message):
        if self._is_busy(message):
            return self._ack(message, mav.MAV_MISSION_DENIED)
        count = len(self.stores[message.mission_type])
        return self.say(
            mav.MAVLink_mission_count_message(*_sender(message), count, message.mission_type)
        )

    def _on_mission_request_int(self, message):
        store = self.stores[message.mission_type]
        if self._is_busy(message) or message.seq >= len(store):
            busy = self._is_busy(message)
            return self._ack(message, mav.MAV_MISSION_DENIED if busy else mav.MAV_MISSION_ERROR)
        item = store[message.seq]
        item.target_system, item.target_component = _sender(message)
        return self.say(item)

    def _on_command_long(self, order):
        result = 0 if self._obey(order) is not False else mav.MAV_RESULT_FAILED
        self.say(mav.MAVLink_command_ack_message(order.command, result, 0, 0, *_sender(order)))

    def _complain(self, text):
        self.say(mav.MAVLink_statustext_message(mav.MAV_SEVERITY_CRITICAL, text.encode()))
        return False

    def _obey(self, order):
        code = order.command
        if code == mav.MAV_CMD_SET_MESSAGE_INTERVAL:
            self._streams[mav.mavlink_map[int(order.param1)].msgname] = order.param2 / 1e6
        elif code == mav.MAV_CMD_REQUEST_MESSAGE and order.param1 == 242:
            home = round(self.lat * 1e7), round(self.lon * 1e7), 0
            self.say(mav.MAVLink_home_position_message(*home, 0, 0, 0, [1, 0, 0, 0], 0, 0, 0))
        elif code == mav.MAV_CMD_REQUEST_MESSAGE:
            number, zeros = self.version[0] << 24 | self.version[1] << 16 | 2 << 8, [0] * 8
            self.say(
                mav.MAVLink_autopilot_version_message(
                    0, number, 0, 0, 0, *[zeros] * 3, 0, 0, self.uid
                )
            )
        elif code == mav.MAV_CMD_RUN_PREARM_CHECKS and self.prearm_complaint:
            self._complain(self.prearm_complaint)
        elif code == mav.MAV_CMD_DO_SET_MODE:
            self.mode = int(order.param2)
        elif code == mav.MAV_CMD_DO_SET_MISSION_CURRENT:
            self.item = int(order.param1)
        elif code == mav.MAV_CMD_COMPONENT_ARM_DISARM:
            return self._arm() if order.param1 else self.height_m < 0.05 and self.disarm()
        elif code == mav.MAV_CMD_MISSION_START:
            self.mode, self.item = AUTO, max(self.item, 1)
            self._running = self.armed  # It is accepted all the same.
        elif code == mav.MAV_CMD_DO_LAND_START:
            return self._complain("Mode change to AUTO RTL failed: No landing sequence")
        elif code == 188:
            return self.turn_home()
        return True

    def _arm(self):
        if complaint := self.arm_complaint or self.prearm_complaint:
            return self._complain(complaint)
        if not self.armed and self.mode != AUTO:
            self.armed, self._armed_s, self.armings = True, self.now_s, self.armings + 1
        return self.armed

    def start(self):
        """As if another ground station had launched it."""
        self._arm()
        self.mode, self.item, self._running = AUTO, 1, True

    def disarm(self):
        self.armed, self._running, self.item = False, False, 0

    def turn_home(self):
        starts = [item.seq for item in self.stores[0] if item.command == 188]
        if not starts:
            return self._complain("Mode change to AUTO RTL failed: No return path")
        self.mode, self.item, self._running = AUTO_RTL, max(self.item, starts[0]), self.armed
        return True

    def speed_m_s(self, item):
        return 15

    def _current(self):
        return self.stores[0][self.item]

    def _fly(self, step_s):
        if self.armed and self.height_m < 0.05 and self.now_s - self._armed_s > 10:
            self.disarm()
        if self.armed and self.mode == LAND:
            self.height_m = max(self.height_m - 5 * step_s, 0)
        is_on_mission = self._running and self.mode in (AUTO, AUTO_RTL)
        if not (is_on_mission and self.lifts and self.now_s - self._armed_s > 2):
            return
        self.launched_s = self.launched_s or self.now_s
        item = self._current()
        lat, lon = (item.x / 1e7, item.y / 1e7) if item.command != 22 else (self.lat, self.lon)
        east_m = (lon - self.lon) * METRES_PER_DEGREE * math.cos(math.radians(lat))
        left_m = math.hypot(east_m, (lat - self.lat) * METRES_PER_DEGREE, item.z - self.height_m)
        if item.command < 100 and left_m > 1e-6:
            share = min(self.speed_m_s(item) * step_s / left_m, 1)
            self.lat, self.lon = (
                self.lat + (lat - self.lat) * share,
                self.lon + (lon - self.lon) * share,
            )
            self.height_m += (item.z - self.height_m) * share
        elif item.command == 21:
            self.disarm()
        elif item.command == 19 and self._held_s < item.param1:
            self._held_s += step_s
        else:
            self.item, self._held_s = self.item + 1, 0.0


def _sender(message):
    return message.get_srcSystem(), message.get_srcComponent()
