"""What the built-in copter reports, and how often. Like ArduCopter, it streams nothing unasked."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Mapping

from mbsplan.sim.airframe import Message, mav
from mbsplan.sim.builtin.failsafe_monitor import FailsafeMonitor
from mbsplan.sim.builtin.flight_modes import Pilot
from mbsplan.sim.builtin.kinematics import Body
from mbsplan.sim.builtin.mission_server import MissionServer

_IMITATED_VERSION = 4 << 24 | 6 << 16
"""Ground stations choose parameter names by this. The build is marked as ``builtin``."""
_SENSORS = (
    mav.MAV_SYS_STATUS_SENSOR_3D_GYRO
    | mav.MAV_SYS_STATUS_SENSOR_3D_ACCEL
    | mav.MAV_SYS_STATUS_SENSOR_3D_MAG
    | mav.MAV_SYS_STATUS_SENSOR_ABSOLUTE_PRESSURE
    | mav.MAV_SYS_STATUS_SENSOR_GPS
    | mav.MAV_SYS_STATUS_AHRS
    | mav.MAV_SYS_STATUS_SENSOR_BATTERY
    | mav.MAV_SYS_STATUS_PREARM_CHECK
)
_CAPABILITIES = (
    mav.MAV_PROTOCOL_CAPABILITY_MISSION_FLOAT
    | mav.MAV_PROTOCOL_CAPABILITY_PARAM_FLOAT
    | mav.MAV_PROTOCOL_CAPABILITY_MISSION_INT
    | mav.MAV_PROTOCOL_CAPABILITY_COMMAND_INT
    | mav.MAV_PROTOCOL_CAPABILITY_MAVLINK2
    | mav.MAV_PROTOCOL_CAPABILITY_MISSION_FENCE
    | mav.MAV_PROTOCOL_CAPABILITY_MISSION_RALLY
)
_EKF_WITH_POSITION, _EKF_WITHOUT = 831, 167
_STREAMS = {
    mav.MAV_DATA_STREAM_EXTENDED_STATUS: "SYS_STATUS GPS_RAW_INT MISSION_CURRENT FENCE_STATUS",
    mav.MAV_DATA_STREAM_POSITION: "GLOBAL_POSITION_INT",
    mav.MAV_DATA_STREAM_EXTRA1: "ATTITUDE",
    mav.MAV_DATA_STREAM_EXTRA2: "VFR_HUD",
    mav.MAV_DATA_STREAM_EXTRA3: "SYSTEM_TIME BATTERY_STATUS EKF_STATUS_REPORT",
}


class Telemetry:
    """Each message is made by the method of its name."""

    def __init__(
        self,
        body: Body,
        pilot: Pilot,
        monitor: FailsafeMonitor,
        parameters: Mapping[str, float],
        mission: MissionServer,
        serial_number: int,
    ) -> None:
        self._serial_number = serial_number
        self._body, self._pilot, self._monitor = body, pilot, monitor
        self._parameters, self._mission = parameters, mission
        self._now_ms = 0
        self._intervals_ms = {mav.MAVLINK_MSG_ID_HEARTBEAT: 1000}
        self._due_ms = {mav.MAVLINK_MSG_ID_HEARTBEAT: 0}

    def maker(self, message_id: float) -> Callable[[], Message] | None:
        kind = mav.mavlink_map.get(message_id)
        return getattr(self, f"_{kind.msgname.lower()}", None) if kind else None

    def set_interval(self, message_id: float, interval_us: float) -> bool:
        if self.maker(message_id) is None:
            return False
        number = int(message_id)
        if interval_us > 0:
            self._intervals_ms[number] = round(interval_us / 1000)
            self._due_ms.setdefault(number, self._now_ms)
            self._due_ms[number] = min(
                self._due_ms[number], self._now_ms + self._intervals_ms[number]
            )
        elif number != mav.MAVLINK_MSG_ID_HEARTBEAT:
            self._due_ms.pop(number, None)
        return True

    def set_stream(self, stream: int, rate_hz: float) -> None:
        for number, names in _STREAMS.items():
            for name in names.split() if stream in (number, mav.MAV_DATA_STREAM_ALL) else ():
                self.set_interval(getattr(mav, f"MAVLINK_MSG_ID_{name}"), rate_hz and 1e6 / rate_hz)

    def due(self, now_ms: int) -> Iterator[Message]:
        self._now_ms = now_ms
        for number, due_ms in self._due_ms.items():
            if now_ms >= due_ms and (make := self.maker(number)):
                self._due_ms[number] = max(due_ms + self._intervals_ms[number], now_ms)
                yield make()

    @property
    def _boot_ms(self) -> int:
        return self._now_ms % 2**32

    def _place(self) -> tuple[int, int, int]:
        """Latitude, longitude and millimetres above sea level, or zeros until there is a fix."""
        body = self._body
        if not self._monitor.has_fix:
            return 0, 0, 0
        return *body.to_e7(body.at), round((body.origin_amsl_m + body.at[2]) * 1000)

    def _battery(self) -> tuple[int, int, int]:
        """Millivolts, centiamperes and the percentage left."""
        values = self._parameters
        if not values["BATT_MONITOR"]:
            return 0, -1, -1
        left = 1 - self._monitor.used_mah / max(values["BATT_CAPACITY"], 1)
        millivolts = min(max(round(values["SIM_BATT_VOLTAGE"] * 1000), 0), 65_534)
        return millivolts, round(self._monitor.current_a * 100), max(int(left * 100), 0)

    def _heartbeat(self) -> Message:
        flags = mav.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED | mav.MAV_MODE_FLAG_STABILIZE_ENABLED
        flags |= mav.MAV_MODE_FLAG_SAFETY_ARMED * self._pilot.armed
        state = mav.MAV_STATE_STANDBY if self._body.landed else mav.MAV_STATE_ACTIVE
        state = mav.MAV_STATE_CRITICAL if self._monitor.in_failsafe else state
        return mav.MAVLink_heartbeat_message(
            mav.MAV_TYPE_QUADROTOR,
            mav.MAV_AUTOPILOT_ARDUPILOTMEGA,
            flags,
            self._pilot.mode,
            state,
            3,
        )

    def _global_position_int(self) -> Message:
        north, east, up = (round(v * 100) for v in self._body.velocity_m_s)
        height_mm = round((self._body.at[2] - self._pilot.home[2]) * 1000)
        heading = round(math.degrees(self._body.yaw_rad) * 100) % 36_000
        return mav.MAVLink_global_position_int_message(
            self._boot_ms, *self._place(), height_mm, north, east, -up, heading
        )

    def _gps_raw_int(self) -> Message:
        fix, satellites = (6, 10) if self._monitor.has_fix else (1, 0)
        return mav.MAVLink_gps_raw_int_message(
            self._now_ms * 1000, fix, *self._place(), 121, 200, 0, 0, satellites
        )

    def _sys_status(self) -> Message:
        monitor = self._monitor
        present = _SENSORS | mav.MAV_SYS_STATUS_GEOFENCE * bool(monitor.active_fences)
        faults = mav.MAV_SYS_STATUS_GEOFENCE * bool(monitor.breach)
        faults |= mav.MAV_SYS_STATUS_SENSOR_BATTERY * bool(monitor.battery_level)
        faults |= mav.MAV_SYS_STATUS_PREARM_CHECK * (
            not self._pilot.armed and any(monitor.complaints())
        )
        return mav.MAVLink_sys_status_message(
            present, present, present & ~faults, 0, *self._battery(), *[0] * 6
        )

    def _battery_status(self) -> Message:
        millivolts, current, left = self._battery()
        cells, used_mah = [millivolts, *[65_535] * 9], round(self._monitor.used_mah)
        return mav.MAVLink_battery_status_message(
            0, 0, 0, 32_767, cells, current, used_mah, -1, left
        )

    def _extended_sys_state(self) -> Message:
        state = mav.MAV_LANDED_STATE_ON_GROUND if self._body.landed else self._pilot.phase
        return mav.MAVLink_extended_sys_state_message(mav.MAV_VTOL_STATE_MC, state)

    def _mission_current(self) -> Message:
        return mav.MAVLink_mission_current_message(
            self._pilot.item, max(len(self._mission.items) - 1, 0)
        )

    def _fence_status(self) -> Message:
        breached = bool(self._monitor.breach)
        return mav.MAVLink_fence_status_message(breached, breached, 0, 0)

    def _attitude(self) -> Message:
        return mav.MAVLink_attitude_message(self._boot_ms, 0, 0, self._body.yaw_rad, 0, 0, 0)

    def _vfr_hud(self) -> Message:
        north, east, up = self._body.velocity_m_s
        speed, heading = math.hypot(north, east), round(math.degrees(self._body.yaw_rad)) % 360
        throttle = 0 if self._body.landed else 35
        return mav.MAVLink_vfr_hud_message(
            speed, speed, heading, throttle, self._place()[2] / 1000, up
        )

    def _system_time(self) -> Message:
        return mav.MAVLink_system_time_message(0, self._boot_ms)

    def _ekf_status_report(self) -> Message:
        flags = _EKF_WITH_POSITION if self._monitor.has_position else _EKF_WITHOUT
        return mav.MAVLink_ekf_status_report_message(flags, 0, 0, 0, 0, 0)

    def _home_position(self) -> Message:
        home = self._pilot.home
        alt_mm = round((self._body.origin_amsl_m + home[2]) * 1000)
        return mav.MAVLink_home_position_message(
            *self._body.to_e7(home), alt_mm, 0, 0, 0, [1, 0, 0, 0], 0, 0, 0
        )

    def _autopilot_version(self) -> Message:
        return mav.MAVLink_autopilot_version_message(
            *(_CAPABILITIES, _IMITATED_VERSION, 0, 0, 0, b"builtin\0", bytes(8), bytes(8)),
            *(0, 0, self._serial_number),
        )
