"""What is known of one autopilot. It takes messages and time, and touches no socket."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Hashable, Mapping
from enum import IntEnum

from mbsplan.fleet.mavlink.framing import GCS_COMPONENT, GCS_ID, Message, mav

STREAMS_HZ: Mapping[str, float] = {
    "GLOBAL_POSITION_INT": 2.0,
    "SYS_STATUS": 1.0,
    "GPS_RAW_INT": 0.5,
    "MISSION_CURRENT": 1.0,
    "EXTENDED_SYS_STATE": 1.0,
}
"""About 170 bytes a second for each vehicle, so that several can share a radio."""

LOST_AFTER_S = 5.0
_DUPLICATE_JUMP_M = 5.0
"""Pads are farther apart than this, and the position of a standing copter wanders less."""
_DUPLICATE_SIGNS = 3
"""One odd sign may be a reboot or a glitch of GPS; two vehicles with one id keep giving them."""
_LATE_S = 10.0
"""No message is overtaken by this much, so a clock that goes back further has been restarted."""
_LATE_IN_A_ROW = 4
"""Nor are this many in a row, which tells the same of a fast simulator."""
_NOT_VEHICLES = {
    mav.MAV_TYPE_ANTENNA_TRACKER,
    mav.MAV_TYPE_GCS,
    mav.MAV_TYPE_ONBOARD_CONTROLLER,
    mav.MAV_TYPE_GIMBAL,
    mav.MAV_TYPE_ADSB,
    mav.MAV_TYPE_CAMERA,
}
_COPTERS = {
    mav.MAV_TYPE_QUADROTOR,
    mav.MAV_TYPE_COAXIAL,
    mav.MAV_TYPE_HELICOPTER,
    mav.MAV_TYPE_HEXAROTOR,
    mav.MAV_TYPE_OCTOROTOR,
    mav.MAV_TYPE_TRICOPTER,
    mav.MAV_TYPE_DODECAROTOR,
    mav.MAV_TYPE_DECAROTOR,
}


class Mode(IntEnum):
    """The ArduCopter flight modes that have a name in messages."""

    STABILIZE = 0
    ACRO = 1
    ALT_HOLD = 2
    AUTO = 3
    GUIDED = 4
    LOITER = 5
    RTL = 6
    LAND = 9
    POSHOLD = 16
    BRAKE = 17
    SMART_RTL = 21
    AUTO_RTL = 27


def is_autopilot(heartbeat: Message) -> bool:
    """Gimbals, ADS-B receivers, companion computers and ground stations have heartbeats too."""
    return heartbeat.autopilot != mav.MAV_AUTOPILOT_INVALID and heartbeat.type not in _NOT_VEHICLES


def _serial_number(version: Message) -> object:
    return version.uid, version.uid2


class Vehicle:
    """The latest telemetry, the link's timing, and the messages that wait to be sent."""

    def __init__(
        self,
        system: int,
        component: int = 1,
        *,
        link: str = "",
        gcs_id: int = GCS_ID,
        streams_hz: Mapping[str, float] = STREAMS_HZ,
    ) -> None:
        self.system, self.component, self.link, self.gcs_id = system, component, link, gcs_id
        self.outbox: list[Message] = []
        self.latest: dict[str, Message] = {}
        self.texts: deque[tuple[float, str]] = deque(maxlen=200)
        """STATUSTEXT, each with ``clock_s``."""
        self.now_s = self.heard_s = 0.0
        """The ground station's time: now, and when the vehicle was last heard."""
        self.clock_s = 0.0
        """The vehicle's own time since it booted."""
        self.clock_heard_s = -math.inf
        """When ``clock_s`` and the position last came."""
        self.pace = self.mean_pace = 1.0
        """Vehicle seconds in one of ours: of late, and since it booted."""
        self.beats = 0
        self.reboots = 0
        self.firmware = ""
        self.fault = ""
        """Why it could not be questioned when it was first heard."""
        self.round_trip_s: float | None = None
        self._duplicate_signs = 0.0
        self.peer: Hashable = None
        self._disarmed_beats = 0
        self._earlier_peers: set[Hashable] = set()
        self._streams_hz = streams_hz
        self._due_beat = dict.fromkeys(streams_hz, 0)
        self._pace_from: tuple[float, float] | None = None
        self._mean_pace_from = 0.0, 0.0
        self._earlier_position: Message | None = None
        self._late_positions = 0
        self._was_silent = False

    def __str__(self) -> str:
        return f"system {self.system}"

    def send(self, message: Message) -> None:
        self.outbox.append(message)

    def command(self, command: int, *params: float) -> Message:
        """A COMMAND_LONG for this vehicle, not yet sent."""
        padded = (*params, *[0.0] * (7 - len(params)))
        return mav.MAVLink_command_long_message(self.system, self.component, command, 0, *padded)

    def receive(self, message: Message, now_s: float) -> bool:
        """Take in one of the vehicle's messages. False if it is stale or for somebody else."""
        if self.latest and now_s - self.heard_s > LOST_AFTER_S:
            self._end_silence()
        self.now_s = self.heard_s = now_s
        if getattr(message, "target_system", 0) not in (0, self.gcs_id):
            return False
        if getattr(message, "target_component", 0) not in (0, GCS_COMPONENT):
            return False
        kind = message.get_type()
        if kind in self._due_beat:
            self._due_beat[kind] = self.beats + 3 + math.ceil(1 / self._streams_hz[kind])
        if kind == "GLOBAL_POSITION_INT":
            self._watch_for_duplicate(message)
            if not self._advance_clock(message.time_boot_ms / 1000):
                return False
        elif kind == "HEARTBEAT":
            self.beats += 1
            is_armed = message.base_mode & mav.MAV_MODE_FLAG_SAFETY_ARMED
            self._disarmed_beats = 0 if is_armed else self._disarmed_beats + 1
            self._ask_for_streams()
        elif kind == "STATUSTEXT":
            self.texts.append((self.clock_s, message.text))
        elif kind == "AUTOPILOT_VERSION":
            earlier = self.latest.get(kind, message)
            self._duplicate_signs += _DUPLICATE_SIGNS * (
                _serial_number(earlier) != _serial_number(message)
            )
        self.latest[kind] = message
        return True

    def _ask_for_streams(self) -> None:
        """Ask at first, and again for whatever stops coming. No parameter changes by this."""
        for kind, due in self._due_beat.items():
            if self.beats >= due:
                self._due_beat[kind] = self.beats + 2
                message_id = getattr(mav, f"MAVLINK_MSG_ID_{kind}")
                interval_us = 1e6 / self._streams_hz[kind]
                self.send(self.command(mav.MAV_CMD_SET_MESSAGE_INTERVAL, message_id, interval_us))

    def _advance_clock(self, clock_s: float) -> bool:
        if (back_s := self.clock_s - clock_s) > 0:
            self._late_positions += 1
            is_far = back_s >= _LATE_S * (1 if self._was_silent else self.pace)
            is_lasting = self._late_positions >= _LATE_IN_A_ROW and not self.armed
            if not (is_far or is_lasting):
                return False
            self._note_reboot()
        self.clock_s, self.clock_heard_s = clock_s, self.now_s
        self._late_positions, self._was_silent = 0, False
        if self._pace_from is None:
            self._pace_from = self._mean_pace_from = self.now_s, clock_s
        elif (span_s := self.now_s - self._pace_from[0]) >= 0.5:
            self.pace = max(1.0, (clock_s - self._pace_from[1]) / span_s)
            self._pace_from = self.now_s, clock_s
            first_s, first_clock_s = self._mean_pace_from
            if clock_s - first_clock_s >= _LATE_S:  # Over less, a delayed message would skew it.
                self.mean_pace = (clock_s - first_clock_s) / (self.now_s - first_s)
        return True

    def _end_silence(self) -> None:
        """It may have been switched off, and then sends no telemetry until it is asked."""
        self._was_silent = True
        self._due_beat = dict.fromkeys(self._streams_hz, self.beats + 2)
        self.latest.pop("MISSION_CURRENT", None)

    def _note_reboot(self) -> None:
        """What it said before no longer holds, and may have come from another airframe."""
        self.reboots += 1
        self._pace_from = self._earlier_position = None
        self._due_beat = dict.fromkeys(self._streams_hz, self.beats + 2)
        self.texts.clear()
        kept = ["HEARTBEAT"]
        if self._was_silent or self._late_positions > 1:
            self._duplicate_signs = 0.0
            self._earlier_peers = {self.peer}
        else:  # With two vehicles on one id, time keeps going back, and neither falls silent.
            self._duplicate_signs += not self.armed
            kept.append("AUTOPILOT_VERSION")
        self.latest = {kind: self.latest[kind] for kind in kept if kind in self.latest}

    def _watch_for_duplicate(self, position: Message) -> None:
        """Two vehicles with one id look like one that leaps between their pads."""
        if self.armed or not (position.lat or position.lon):
            self._earlier_position = None
            return
        earlier, self._earlier_position = self._earlier_position, position
        if earlier is not None:
            north = position.lat - earlier.lat
            east = (position.lon - earlier.lon + 1.8e9) % 3.6e9 - 1.8e9
            jump_m = 0.0111 * math.hypot(north, east * math.cos(math.radians(position.lat / 1e7)))
            if jump_m > _DUPLICATE_JUMP_M:
                self._duplicate_signs += 1
            else:
                self._duplicate_signs -= 0.02 * (0 < self._duplicate_signs < _DUPLICATE_SIGNS)

    def note_peer(self, peer: Hashable) -> None:
        """Learn where it sends from. One that reconnects never goes back to its old address."""
        if peer != self.peer:
            self._duplicate_signs += 1.5 * (peer in self._earlier_peers)
            self._earlier_peers.add(peer)
            self.peer = peer

    def note_round_trip(self, taken_s: float, *, resent: bool) -> None:
        """Learn from an answer. After a resend, ``taken_s`` is only an upper bound."""
        if self.round_trip_s is None:
            self.round_trip_s = min(taken_s, self.retry_s)
        elif resent:
            self.round_trip_s = min(taken_s, self.round_trip_s * 1.1 + 0.001)
        else:  # Losses push the estimate up, so it must come down faster than it rises.
            weight = 0.5 if taken_s < self.round_trip_s else 0.25
            self.round_trip_s += weight * (taken_s - self.round_trip_s)

    @property
    def retry_s(self) -> float:
        """How long to wait for an answer before asking again."""
        if self.round_trip_s is None:
            return max(0.03, 0.7 / self.pace)
        return min(1.5 * self.round_trip_s + 0.03, 4.0)

    @property
    def lost(self) -> bool:
        return self.now_s - self.heard_s > max(LOST_AFTER_S, 4 * self.retry_s)

    @property
    def has_duplicate_id(self) -> bool:
        """Whether two vehicles seem to send under this id."""
        return self._duplicate_signs >= _DUPLICATE_SIGNS

    @property
    def serial_number(self) -> object:
        """What tells its board from any other, once its version has been read."""
        version = self.latest.get("AUTOPILOT_VERSION")
        return _serial_number(version) if version else None

    @property
    def is_arducopter(self) -> bool:
        beat = self.latest["HEARTBEAT"]
        return beat.autopilot == mav.MAV_AUTOPILOT_ARDUPILOTMEGA and beat.type in _COPTERS

    @property
    def version(self) -> tuple[int, ...]:
        return tuple(int(part) for part in self.firmware.split(".") if part)

    @property
    def armed(self) -> bool:
        beat = self.latest.get("HEARTBEAT")
        return bool(beat and beat.base_mode & mav.MAV_MODE_FLAG_SAFETY_ARMED)

    @property
    def stays_disarmed(self) -> bool:
        """One heartbeat could be an old one that came late; three in a row are not."""
        return self._disarmed_beats >= 3

    @property
    def mode(self) -> int:
        return int(self.latest["HEARTBEAT"].custom_mode)

    @property
    def mode_name(self) -> str:
        return next((mode.name for mode in Mode if mode == self.mode), f"mode {self.mode}")

    @property
    def in_failsafe(self) -> bool:
        states = (mav.MAV_STATE_CRITICAL, mav.MAV_STATE_EMERGENCY)
        return self.latest["HEARTBEAT"].system_status in states

    @property
    def position(self) -> tuple[float, float] | None:
        """Latitude and longitude, once the vehicle knows them."""
        fix = self.latest.get("GLOBAL_POSITION_INT")
        return (fix.lat / 1e7, fix.lon / 1e7) if fix and (fix.lat or fix.lon) else None

    @property
    def height_m(self) -> float:
        """Above its home."""
        fix = self.latest.get("GLOBAL_POSITION_INT")
        return float(fix.relative_alt / 1000) if fix else 0.0

    @property
    def has_fix(self) -> bool:
        gps = self.latest.get("GPS_RAW_INT")
        return bool(self.position and gps and gps.fix_type >= mav.GPS_FIX_TYPE_3D_FIX)

    @property
    def prearm_ok(self) -> bool:
        return self.status_flag(mav.MAV_SYS_STATUS_PREARM_CHECK, "health")

    @property
    def battery_percent(self) -> int | None:
        status = self.latest.get("SYS_STATUS")
        return int(status.battery_remaining) if status and status.battery_remaining >= 0 else None

    def status_flag(self, flag: int, state: str) -> bool:
        """Whether a MAV_SYS_STATUS_SENSOR is ``present``, ``enabled`` or in good ``health``."""
        status = self.latest.get("SYS_STATUS")
        return bool(status and getattr(status, f"onboard_control_sensors_{state}") & flag)

    @property
    def item(self) -> int | None:
        """The number of the mission item that it is on."""
        current = self.latest.get("MISSION_CURRENT")
        return int(current.seq) if current else None

    @property
    def landed_state(self) -> int:
        """A MAV_LANDED_STATE."""
        state = self.latest.get("EXTENDED_SYS_STATE")
        return int(state.landed_state if state else mav.MAV_LANDED_STATE_UNDEFINED)

    @property
    def is_airborne(self) -> bool:
        on_ground = (mav.MAV_LANDED_STATE_UNDEFINED, mav.MAV_LANDED_STATE_ON_GROUND)
        return self.armed and self.landed_state not in on_ground

    def complaints(self, since_s: float) -> str:
        """What it has said against arming or flying since that time on its clock."""
        starts = ("PreArm:", "Arm:", "Auto:", "Mode change")
        said = (text for at_s, text in self.texts if at_s >= since_s and text.startswith(starts))
        return "; ".join(list(dict.fromkeys(said))[-3:])
