"""The built-in copter as a machine: bytes and steps of time in, bytes out. It touches no socket."""

from __future__ import annotations

import math
import secrets
from collections.abc import Sequence

from mbsplan.fleet.mavlink.vehicle_state import Mode
from mbsplan.sim.airframe import Message, Setup, mav
from mbsplan.sim.builtin.failsafe_monitor import FailsafeMonitor
from mbsplan.sim.builtin.flight_modes import Pilot
from mbsplan.sim.builtin.kinematics import STEP_MS, Body
from mbsplan.sim.builtin.mission_server import Item, MissionServer, received_item
from mbsplan.sim.builtin.parameter_server import Parameters
from mbsplan.sim.builtin.telemetry import Telemetry

_FORCE = 21_196
"""As the second parameter of a command to disarm, it stops the motors in the air too."""
_CLEAR_MISSION_ON_BOOT = 1
_ARMABLE = (Mode.STABILIZE, Mode.ALT_HOLD, Mode.GUIDED, Mode.LOITER, Mode.POSHOLD)
_GUIDED_TARGET = 2
"""A mission item with this as ``current`` is a place to fly to now."""
_TRANSFER = (
    *("MISSION_COUNT", "MISSION_CLEAR_ALL", "MISSION_ITEM", "MISSION_ITEM_INT"),
    *("MISSION_REQUEST_LIST", "MISSION_REQUEST", "MISSION_REQUEST_INT"),
)


class Copter:
    """It flies only what it has been sent."""

    def __init__(self, setup: Setup) -> None:
        self.parameters = Parameters(setup)
        self.boots = 0
        self._codec = mav.MAVLink(None, setup.system_id, mav.MAV_COMP_ID_AUTOPILOT1)
        self._codec.robust_parsing = True
        self._said = bytearray()
        self._stores = [MissionServer(kind, self._send) for kind in range(3)]
        self._body = Body(setup, self.parameters)
        self._serial_number = secrets.randbits(63) + 1
        self.reboot()

    @property
    def armed(self) -> bool:
        return self._pilot.armed

    def reboot(self) -> None:
        """Start afresh where it stands. Parameters, stored items and the signing key are kept."""
        self.time_ms, self.boots = 0, self.boots + 1
        self.parameters.store("STAT_BOOTCNT", self.boots)
        mission, fence, _ = self._stores
        for store in self._stores:
            store.abandon_upload()
        if int(self.parameters["MIS_OPTIONS"]) & _CLEAR_MISSION_ON_BOOT:
            mission.items = []
        self._pilot = Pilot(self._body, self.parameters, mission, self._send)
        self._monitor = FailsafeMonitor(self._body, self._pilot, self.parameters, fence)
        self._telemetry = Telemetry(
            self._body, self._pilot, self._monitor, self.parameters, mission, self._serial_number
        )

    def reset_battery(self, percent: float = 100.0) -> bool:
        self._monitor.used_mah = self.parameters["BATT_CAPACITY"] * (1 - percent / 100)
        self._monitor.battery_level = 0
        return True

    def step(self) -> None:
        """Let ``STEP_MS`` pass."""
        self.time_ms += STEP_MS
        self._pilot.step()
        self._monitor.step(self.time_ms / 1000)
        for store in self._stores:
            store.advance(self.time_ms / 1000)
        for message in self._telemetry.due(self.time_ms):
            self._send(message)

    def hear(self, data: bytes) -> None:
        for message in self._codec.parse_buffer(data) or ():
            if message.get_msgId() >= 0 and self._is_for_me(message):
                mode = self._pilot.mode
                self._handle(message)
                if self._pilot.mode != mode:
                    self._report(mav.MAVLINK_MSG_ID_HEARTBEAT)

    def take(self) -> bytes:
        """All that it has said since the last call."""
        said, self._said = bytes(self._said), bytearray()
        return said

    def _send(self, message: Message) -> None:
        self._said += message.pack(self._codec)
        self._codec.seq = (self._codec.seq + 1) % 256

    def _report(self, message_id: float) -> bool:
        if make := self._telemetry.maker(message_id):
            self._send(make())
        return make is not None

    def _is_for_me(self, message: Message) -> bool:
        values = self.parameters
        return (
            getattr(message, "target_system", 0) in (0, self._codec.srcSystem)
            and getattr(message, "target_component", 0) in (0, self._codec.srcComponent)
            and (not values["SYSID_ENFORCE"] or message.get_srcSystem() == values["SYSID_MYGCS"])
        )

    def _handle(self, message: Message) -> None:
        kind = message.get_type()
        if kind == "HEARTBEAT" and message.get_srcSystem() == self.parameters["SYSID_MYGCS"]:
            self._monitor.gcs_heard_s = self.time_ms / 1000
        elif kind in ("COMMAND_LONG", "COMMAND_INT"):
            self._answer_command(message)
        elif kind in _TRANSFER:
            self._transfer(message)
        elif kind in ("PARAM_REQUEST_LIST", "PARAM_REQUEST_READ", "PARAM_SET"):
            if kind == "PARAM_REQUEST_LIST":
                self._pilot.say("mbsplan's built-in copter, not ArduPilot")
            for value in self.parameters.answer(message):
                self._send(value)
        elif kind == "SET_MODE":
            self._pilot.set_mode(message.custom_mode)
        elif kind == "MISSION_SET_CURRENT":
            self._pilot.set_item(message.seq)
        elif kind == "REQUEST_DATA_STREAM":
            rate_hz = message.req_message_rate if message.start_stop else 0
            self._telemetry.set_stream(message.req_stream_id, rate_hz)
        elif kind == "SETUP_SIGNING" and not self._pilot.armed:
            signing, key = self._codec.signing, bytes(message.secret_key)
            signing.sign_outgoing = any(key) or bool(message.initial_timestamp)
            signing.secret_key = key if signing.sign_outgoing else None
            signing.timestamp = message.initial_timestamp

    def _transfer(self, message: Message) -> None:
        sender = message.get_srcSystem(), message.get_srcComponent()
        if getattr(message, "current", 0) == _GUIDED_TARGET:
            went = self._pilot.go_to(received_item(message))
            result = mav.MAV_MISSION_ACCEPTED if went else mav.MAV_MISSION_ERROR
        elif message.mission_type >= len(self._stores):
            result = mav.MAV_MISSION_UNSUPPORTED
        else:
            if mission := self._stores[0].items:  # Item 0 is always the live home.
                home = self._pilot.home
                place = *self._body.to_e7(home), self._body.origin_amsl_m + home[2]
                mission[0] = Item(0, mav.MAV_CMD_NAV_WAYPOINT, 0, 0, 0, 0, *place)
            self._stores[message.mission_type].receive(message)
            return
        self._send(mav.MAVLink_mission_ack_message(*sender, result, message.mission_type))

    def _answer_command(self, message: Message) -> None:
        last = message.z if message.get_type() == "COMMAND_INT" else message.param7
        values = [v if math.isfinite(v) else 0.0 for v in (message.param1, message.param2, last)]
        done = self._obey(message.command, values)
        results = {True: mav.MAV_RESULT_ACCEPTED, False: mav.MAV_RESULT_FAILED}
        result = mav.MAV_RESULT_UNSUPPORTED if done is None else results[done]
        sender = message.get_srcSystem(), message.get_srcComponent()
        self._send(mav.MAVLink_command_ack_message(message.command, result, 0, 0, *sender))

    def _obey(self, command: int, values: Sequence[float]) -> bool | None:
        """Whether it was done; None for a command that it does not know."""
        (first, second, last), pilot = values, self._pilot
        match command:
            case mav.MAV_CMD_COMPONENT_ARM_DISARM:
                return self._arm() if first == 1 else self._disarm(forced=second == _FORCE)
            case mav.MAV_CMD_RUN_PREARM_CHECKS:
                self._complain("PreArm")
                return not pilot.armed
            case mav.MAV_CMD_DO_SET_MODE:
                return pilot.set_mode(int(second))
            case mav.MAV_CMD_MISSION_START:
                return not first and not second and pilot.start_mission()
            case mav.MAV_CMD_DO_SET_MISSION_CURRENT:
                return pilot.set_item(int(first))
            case mav.MAV_CMD_DO_RETURN_PATH_START:
                return pilot.join_return_path()
            case mav.MAV_CMD_DO_LAND_START:
                return pilot.join_landing_sequence()
            case mav.MAV_CMD_NAV_RETURN_TO_LAUNCH:
                return pilot.set_mode(Mode.RTL)
            case mav.MAV_CMD_NAV_LAND:
                return pilot.set_mode(Mode.LAND)
            case mav.MAV_CMD_NAV_TAKEOFF:
                return pilot.take_off(last)
            case mav.MAV_CMD_DO_CHANGE_SPEED:
                return pilot.change_speed(first, second)
            case mav.MAV_CMD_DO_FENCE_ENABLE:
                return self._monitor.switch_fence(on=first == 1, kinds=int(second))
            case mav.MAV_CMD_DO_SET_HOME:
                return pilot.lock_home(None if first == 1 else last)
            case mav.MAV_CMD_BATTERY_RESET:
                return self.reset_battery(second)
            case mav.MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN if first == 1:
                if not pilot.armed:
                    self.reboot()
                return not pilot.armed
            case mav.MAV_CMD_SET_MESSAGE_INTERVAL:
                return self._telemetry.set_interval(first, second)
            case mav.MAV_CMD_REQUEST_MESSAGE:
                return self._report(first)
            case mav.MAV_CMD_REQUEST_AUTOPILOT_CAPABILITIES:
                return self._report(mav.MAVLINK_MSG_ID_AUTOPILOT_VERSION)
            case mav.MAV_CMD_GET_HOME_POSITION:
                return self._report(mav.MAVLINK_MSG_ID_HOME_POSITION)
        return None

    def _complain(self, prefix: str) -> bool:
        complaints = list(self._monitor.complaints())
        for complaint in complaints:
            self._pilot.say(f"{prefix}: {complaint}", mav.MAV_SEVERITY_CRITICAL)
        return bool(complaints)

    def _arm(self) -> bool:
        pilot = self._pilot
        if pilot.armed:
            return True
        if self._complain("Arm"):
            return False
        in_auto = pilot.mode == Mode.AUTO and int(self.parameters["AUTO_OPTIONS"]) & 1
        if pilot.mode not in _ARMABLE and not in_auto:
            pilot.say(f"Arm: {pilot.mode.name} mode not armable", mav.MAV_SEVERITY_CRITICAL)
            return False
        pilot.arm()
        self._report(mav.MAVLINK_MSG_ID_HOME_POSITION)
        return True

    def _disarm(self, *, forced: bool) -> bool:
        if self._pilot.armed and (forced or self._body.landed):
            self._pilot.disarm()
        return not self._pilot.armed
