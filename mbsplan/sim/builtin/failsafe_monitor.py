"""The built-in copter's pre-arm checks, battery, fence and failsafes."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise

from mbsplan.fleet.mavlink.vehicle_state import Mode
from mbsplan.sim.airframe import CURRENT_A, mav
from mbsplan.sim.builtin.flight_modes import Pilot
from mbsplan.sim.builtin.kinematics import STEP_S, Body
from mbsplan.sim.builtin.mission_server import Item, MissionServer, fence_shapes

_FIX_S = 10.0
_READY_S = 43.0
_FENCE_EVERY_S = 0.5

_RTL, _LAND = (Mode.RTL,), (Mode.LAND,)
_RETURN_PATH, _BRAKE = (Mode.AUTO_RTL, Mode.RTL), (Mode.BRAKE,)
# The modes to try, by the value of the failsafe's parameter. SmartRTL is flown as RTL.
_BATTERY_ACTIONS = {1: _LAND, 2: _RTL, 3: _RTL, 4: _RTL, 5: _LAND, 6: _RETURN_PATH, 7: _BRAKE}
_GCS_ACTIONS = {1: _RTL, 2: _RTL, 3: _RTL, 4: _RTL, 5: _LAND, 6: _RETURN_PATH, 7: _BRAKE}
_FENCE_ACTIONS = {1: _RTL, 2: _LAND, 3: _RTL, 4: _BRAKE, 5: _RTL}
_GCS_CONTINUE_IN_AUTO = 2
_INCLUSIONS = (
    mav.MAV_CMD_NAV_FENCE_POLYGON_VERTEX_INCLUSION,
    mav.MAV_CMD_NAV_FENCE_CIRCLE_INCLUSION,
)


def _battery_rank(action: int) -> int:
    """ArduCopter drops an action that comes later in this order than one that it has taken."""
    order = (5, 1, 2, 4, 3, 0)
    return order.index(action) if action in order else len(order)


class FailsafeMonitor:
    """Watches the copter, and changes its mode when something is wrong."""

    def __init__(
        self, body: Body, pilot: Pilot, parameters: Mapping[str, float], fence: MissionServer
    ) -> None:
        self._body, self._pilot, self._parameters, self._fence = body, pilot, parameters, fence
        self.now_s = 0.0
        self.gcs_heard_s = math.inf
        """When SYSID_MYGCS last sent a heartbeat. Its failsafe waits for the first."""
        self.used_mah = 0.0
        self.battery_level = 0
        """0 while all is well, 1 once it has been low, 2 once it has been critical."""
        self.gcs_lost = False
        self.breach = ""
        self._fence_enable = self._enabled_kinds = 0
        self._sagged_s = 0.0
        self._fence_due_s = 0.0
        self._shapes_of: list[Item] | None = None
        self._shapes: list[list[Item]] = []

    @property
    def has_fix(self) -> bool:
        return self.now_s >= _FIX_S and not self._parameters["SIM_GPS_DISABLE"]

    @property
    def has_position(self) -> bool:
        return self.has_fix and self.now_s >= _READY_S

    @property
    def in_failsafe(self) -> bool:
        return bool(self.battery_level) or self.gcs_lost

    @property
    def current_a(self) -> float:
        return 0.0 if self._body.landed else CURRENT_A

    @property
    def active_fences(self) -> int:
        """The bits of FENCE_TYPE in force. It is taken up only when the fence is switched on."""
        kinds, enable = int(self._parameters["FENCE_TYPE"]), int(self._parameters["FENCE_ENABLE"])
        if enable != self._fence_enable:
            self._fence_enable, self._enabled_kinds = enable, kinds if enable else 0
        return self._enabled_kinds & kinds

    def switch_fence(self, *, on: bool, kinds: int) -> bool:
        """Switch these kinds of fence, or with 0 all, until the next reboot."""
        chosen, active = int(self._parameters["FENCE_TYPE"]) & (kinds or -1), self.active_fences
        self._enabled_kinds = active | chosen if on else active & ~chosen
        return bool(chosen) or not on

    def complaints(self) -> Iterator[str]:
        """Why it would not arm."""
        if not self._parameters["FRAME_CLASS"]:
            yield "Motors: Check frame class and type"
        if not self.has_position:
            yield "Need Position Estimate"
        if self._parameters["FS_THR_ENABLE"]:
            yield "RC not found"
        if self._parameters["ARMING_CHECK"] and (self.battery_level or self._battery_level(0.0)):
            yield "Battery failsafe"
        if self.gcs_lost:
            yield "GCS failsafe on"
        if breach := self._breach():  # Afresh: the fence may have come since the last look.
            yield f"Vehicle breaching {breach} fence"

    def step(self, now_s: float) -> None:
        self.now_s = now_s
        self.used_mah += self.current_a * STEP_S / 3.6
        if now_s < self._fence_due_s:
            return
        self._fence_due_s = now_s + _FENCE_EVERY_S - STEP_S / 2
        self._watch_battery()
        self._watch_gcs()
        earlier, self.breach = self.breach, self._breach()
        if self.breach and not earlier and self._pilot.armed:
            self._fail(f"{self.breach} fence breached", _FENCE_ACTIONS, "FENCE_ACTION")

    def _battery_level(self, sag_for_s: float) -> int:
        values = self._parameters
        left_mah = values["BATT_CAPACITY"] - self.used_mah
        for level, name in ((2, "BATT_CRT"), (1, "BATT_LOW")):
            sags = (
                values["SIM_BATT_VOLTAGE"] < values[f"{name}_VOLT"] and self._sagged_s >= sag_for_s
            )
            is_spent = values[f"{name}_MAH"] > 0 and left_mah < values[f"{name}_MAH"]
            if values["BATT_MONITOR"] and (sags or is_spent):
                return level
        return 0

    def _watch_battery(self) -> None:
        self._sagged_s = self._sagged_s + _FENCE_EVERY_S if self._battery_level(0.0) else 0.0
        level = self._battery_level(self._parameters["BATT_LOW_TIMER"])
        if self._pilot.armed and level > self.battery_level:
            low, critical = (int(self._parameters[f"BATT_FS_{n}_ACT"]) for n in ("LOW", "CRT"))
            is_outranked = self.battery_level and _battery_rank(critical) > _battery_rank(low)
            self.battery_level = level
            if not is_outranked:
                action = "BATT_FS_LOW_ACT" if level == 1 else "BATT_FS_CRT_ACT"
                self._fail("Battery Failsafe", _BATTERY_ACTIONS, action)

    def _watch_gcs(self) -> None:
        silent = self.now_s - self.gcs_heard_s > self._parameters["FS_GCS_TIMEOUT"]
        earlier, self.gcs_lost = self.gcs_lost, silent and bool(self._parameters["FS_GCS_ENABLE"])
        carries_on = int(self._parameters["FS_OPTIONS"]) & _GCS_CONTINUE_IN_AUTO
        if earlier and not self.gcs_lost:
            self._pilot.say("GCS Failsafe Cleared", mav.MAV_SEVERITY_WARNING)
        elif self.gcs_lost and not earlier:
            actions = {} if carries_on and self._pilot.mode == Mode.AUTO else _GCS_ACTIONS
            self._fail("GCS Failsafe", actions, "FS_GCS_ENABLE")

    def _fail(self, text: str, actions: Mapping[int, tuple[Mode, ...]], parameter: str) -> None:
        self._pilot.say(text, mav.MAV_SEVERITY_WARNING)
        if self._pilot.armed and self._body.landed:
            self._pilot.disarm()
        elif self._pilot.armed:
            for mode in actions.get(int(self._parameters[parameter]), ()):
                if self._pilot.set_mode(mode):
                    return

    def _breach(self) -> str:
        """The kind of fence that it is outside, if any."""
        values, (north, east, up), home = self._parameters, self._body.at, self._pilot.home
        kinds = self.active_fences
        if kinds & 1 and up - home[2] > values["FENCE_ALT_MAX"]:
            return "Max Alt"
        if kinds & 2 and math.dist((north, east), home[:2]) > values["FENCE_RADIUS"]:
            return "Circle"
        if kinds & 4 and self._breaks_shapes():
            return "Polygon"
        cruising = not self._body.landed and self._pilot.phase == mav.MAV_LANDED_STATE_IN_AIR
        return (
            "Min Alt" if kinds & 8 and cruising and up - home[2] < values["FENCE_ALT_MIN"] else ""
        )

    def _breaks_shapes(self) -> bool:
        """Like ArduCopter, it tests polygons in plain degrees, and so fails at the date line."""
        if self._shapes_of is not self._fence.items:
            self._shapes_of, self._shapes = self._fence.items, fence_shapes(self._fence.items) or []
        lat, lon = self._body.to_e7(self._body.at)
        for shape in self._shapes:
            first = shape[0]
            inside = len(shape) == 1 and first.p1 > math.dist(
                self._body.to_local(first.lat_e7, first.lon_e7), self._body.at[:2]
            )
            for a, b in pairwise([*shape, first]):
                if (a.lat_e7 > lat) != (b.lat_e7 > lat):
                    share = (lat - a.lat_e7) / (b.lat_e7 - a.lat_e7)
                    inside ^= lon < a.lon_e7 + share * (b.lon_e7 - a.lon_e7)
            if inside != (first.command in _INCLUSIONS):
                return True
        return False
