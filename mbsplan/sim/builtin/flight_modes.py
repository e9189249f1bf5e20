"""Flight modes and the mission: what the built-in copter does with its body."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from itertools import pairwise

from mbsplan.fleet.mavlink.vehicle_state import Mode
from mbsplan.sim.airframe import ARMING_DELAY_S, Message, mav
from mbsplan.sim.builtin.kinematics import STEP_S, Body, Point, Steps, pause
from mbsplan.sim.builtin.mission_server import Item, MissionServer

_SPOOL_UP_S = 1.5
_LAND_DETECTION_S = 2.0
_SETTLING_S = 0.8
"""The airframe trails its target, and so comes to rest a little later."""
_SPEEDS = ("WPNAV_SPEED", "WPNAV_SPEED", "WPNAV_SPEED_UP", "WPNAV_SPEED_DN")
"""By DO_CHANGE_SPEED's type."""
_PASSED_THROUGH = (mav.MAV_CMD_NAV_WAYPOINT, mav.MAV_CMD_NAV_LOITER_TIME)


def _is_navigation(item: Item) -> bool:
    return bool(item.command <= mav.MAV_CMD_NAV_LAST)


def _distance_to_leg_m(point: Point, start: Point, end: Point) -> float:
    along = sum((p - a) * (b - a) for p, a, b in zip(point, start, end, strict=True))
    share = min(max(along / (math.dist(start, end) ** 2 or 1), 0.0), 1.0)
    return math.dist(point, [a + share * (b - a) for a, b in zip(start, end, strict=True)])


class Pilot:
    """Runs one programme at a time. A change of mode replaces it."""

    def __init__(
        self,
        body: Body,
        parameters: Mapping[str, float],
        mission: MissionServer,
        send: Callable[[Message], None],
    ) -> None:
        self._body, self._parameters, self._mission, self._send = body, parameters, mission, send
        self.mode = Mode.STABILIZE
        self.armed = False
        self.home: Point = body.at
        self._is_home_locked = False
        self.item = 0
        """The mission item that it is on, or would resume at."""
        self.phase = mav.MAV_LANDED_STATE_IN_AIR
        """What it is doing while it is off the ground."""
        self._armed_s = self._idle_s = 0.0
        self._returning = False
        self._programme: Steps = iter(())

    def say(self, text: str, severity: int = mav.MAV_SEVERITY_INFO) -> None:
        self._send(mav.MAVLink_statustext_message(severity, text.encode()[:50]))

    def step(self) -> None:
        if not self.armed:
            return
        self._armed_s += STEP_S
        if next(self._programme, "idle") and self._body.landed:
            self._idle_s += STEP_S
            if 0 < self._parameters["DISARM_DELAY"] <= self._idle_s:
                self.disarm()
        if self.phase == mav.MAV_LANDED_STATE_IN_AIR:
            self._body.drift()

    def arm(self) -> None:
        self.armed, self.home = True, self.home if self._is_home_locked else self._body.at
        self._armed_s = self._idle_s = 0.0
        self.say("Arming motors")

    def lock_home(self, alt_amsl_m: float | None) -> bool:
        """Put home where it is, at that height or its own. Arming then no longer moves it."""
        north, east, up = self._body.at
        self.home = north, east, up if alt_amsl_m is None else alt_amsl_m - self._body.origin_amsl_m
        self._is_home_locked = True
        return True

    def disarm(self) -> None:
        self.armed, self.item, self._returning = False, 0, False
        self._programme = iter(())
        self._body.drop()
        self.say("Disarming motors")

    def set_mode(self, number: int) -> bool:
        if number == Mode.AUTO_RTL:
            if any(
                item.command == mav.MAV_CMD_DO_RETURN_PATH_START for item in self._mission.items
            ):
                return self.join_return_path()
            return self.join_landing_sequence()
        if number not in list(Mode):
            return False
        if number == self.mode:
            return True
        if number == Mode.AUTO and not self._can_enter_auto():
            return False
        self.mode, self._returning = Mode(number), False
        self._body.limits_m_s.clear()
        if self.mode == Mode.AUTO:
            # Entering AUTO on the ground waits for throttle, or for MISSION_START.
            self._run(iter(()) if self._body.landed else self._fly_mission(self._resume_at()))
        elif self._body.landed:
            self._run(iter(()))
        elif self.mode in (Mode.RTL, Mode.SMART_RTL):
            self._run(self._return_straight())
        else:
            self._run(self._land() if self.mode == Mode.LAND else iter(()))
        return True

    def start_mission(self) -> bool:
        if not self.set_mode(Mode.AUTO):
            return False
        if self.armed and self._body.landed and self.phase != mav.MAV_LANDED_STATE_TAKEOFF:
            self._run(self._fly_mission(self._resume_at()))
            self.phase = mav.MAV_LANDED_STATE_TAKEOFF
        return True

    def set_item(self, number: int) -> bool:
        if not 0 <= number < len(self._mission.items):
            return False
        self.item, self._returning = max(number, 1), False
        if self.mode in (Mode.AUTO, Mode.AUTO_RTL) and not self._body.landed:
            self._run(self._fly_mission(self.item))
        return True

    def join_return_path(self) -> bool:
        """Fly straight to the end of the nearest leg after DO_RETURN_PATH_START."""
        items = self._mission.items
        commands = [item.command for item in items]
        if mav.MAV_CMD_DO_RETURN_PATH_START not in commands[1:]:
            self.say("Mode change to AUTO RTL failed: No return path found", 4)
            return False
        if not self._returning and not self._body.landed:
            first = commands.index(mav.MAV_CMD_DO_RETURN_PATH_START, 1)
            corners = [
                (n, self._place(items[n])) for n in range(first, len(items)) if items[n].lat_e7
            ]
            here = self._body.stopping_point
            legs = [(_distance_to_leg_m(here, a, b), n) for (_, a), (n, b) in pairwise(corners)]
            self._run(self._fly_mission(min(legs, default=(0.0, first))[1]))
            self._returning = True
            self.say("Return path started")
        self.mode = Mode.AUTO_RTL
        return True

    def join_landing_sequence(self) -> bool:
        """Go on from the nearest DO_LAND_START."""
        here = self._body.stopping_point
        starts = [
            (math.dist(here, self._place(item)), number)
            for number, item in enumerate(self._mission.items)
            if item.command == mav.MAV_CMD_DO_LAND_START
        ]
        if not starts:
            self.say("Mode change to AUTO RTL failed: No landing sequence found", 4)
            return False
        if not self._returning and not self._body.landed:
            self._run(self._fly_mission(min(starts)[1]))
            self._returning = True
        self.mode = Mode.AUTO_RTL
        return True

    def take_off(self, height_m: float) -> bool:
        if not (self.armed and self.mode == Mode.GUIDED and self._body.landed and height_m > 0):
            return False
        self._run(self._take_off(self.home[2] + height_m))
        return True

    def go_to(self, item: Item) -> bool:
        if self.mode != Mode.GUIDED or self._body.landed or not math.isfinite(item.alt_m):
            return False
        self._run(self._body.fly(self._place(item)))
        return True

    def change_speed(self, kind: float, speed_m_s: float) -> bool:
        if kind not in range(len(_SPEEDS)) or not speed_m_s > 0:
            return False
        self._body.limits_m_s[_SPEEDS[int(kind)]] = speed_m_s
        return True

    def _run(self, programme: Steps) -> None:
        def after_braking() -> Steps:
            yield from self._body.brake()
            yield from programme

        self._programme, self.phase = after_braking(), mav.MAV_LANDED_STATE_IN_AIR

    def _resume_at(self) -> int:
        return 1 if self._parameters["MIS_RESTART"] else max(self.item, 1)

    def _can_enter_auto(self) -> bool:
        first = self._next_navigation(self._resume_at())
        starts_well = first is not None and first.command == mav.MAV_CMD_NAV_TAKEOFF
        if len(self._mission.items) > 1 and (
            starts_well or not self.armed or not self._body.landed
        ):
            return True
        if len(self._mission.items) > 1:
            self.say("Auto: Missing Takeoff Cmd", mav.MAV_SEVERITY_CRITICAL)
        self.say("Mode change to AUTO failed: init failed", mav.MAV_SEVERITY_WARNING)
        return False

    def _next_navigation(self, number: int) -> Item | None:
        return next(filter(_is_navigation, self._mission.items[number:]), None)

    def _place(self, item: Item) -> Point:
        """Position 0,0 means here, and height 0 means this height."""
        north, east, up = self._body.at
        if item.lat_e7 or item.lon_e7:
            north, east = self._body.to_local(item.lat_e7, item.lon_e7)
        if item.alt_m and item.frame in (0, 5):
            up = item.alt_m - self._body.origin_amsl_m
        elif item.alt_m and item.frame in (10, 11):
            up = item.alt_m + self._body.ground_m((north, east, 0.0))
        elif item.alt_m:
            up = item.alt_m + self.home[2]
        return north, east, up

    def _fly_mission(self, number: int) -> Steps:
        items = self._mission.items
        while number < len(items):
            item = items[number]
            if item.command == mav.MAV_CMD_DO_CHANGE_SPEED:
                self.change_speed(item.p1, item.p2)
            self._returning |= item.command == mav.MAV_CMD_DO_RETURN_PATH_START
            if _is_navigation(item):
                self.item = number
                self._send(
                    mav.MAVLink_mission_current_message(number, len(self._mission.items) - 1)
                )
                yield from self._navigate(item, self._next_navigation(number + 1))
                if not self.armed:  # Landing disarms it before the item counts as reached.
                    return
                # A DO command is done at once, and its report overwrites that of this item.
                reached = number + any(not _is_navigation(i) for i in items[number + 1 :][:1])
                self._send(mav.MAVLink_mission_item_reached_message(reached))
            number += 1
        self.set_mode(Mode.LOITER)

    def _navigate(self, item: Item, following: Item | None) -> Steps:
        north, east, up = self._place(item)
        if item.command == mav.MAV_CMD_NAV_TAKEOFF:
            yield from self._take_off(up)
        elif item.command == mav.MAV_CMD_NAV_RETURN_TO_LAUNCH:
            yield from self._return_straight()
        elif item.command == mav.MAV_CMD_NAV_LAND:
            yield from self._body.fly((north, east, self._body.at[2]))
            yield from self._land()
        else:
            blends = item.command == mav.MAV_CMD_NAV_WAYPOINT and not item.p1
            goes_on = blends and following and following.command in _PASSED_THROUGH
            then = self._place(following) if following and goes_on else None
            yield from self._body.fly((north, east, up), then)
            yield from pause(item.p1 + (0 if then else _SETTLING_S))
            while item.command == mav.MAV_CMD_NAV_LOITER_UNLIM:
                yield

    def _take_off(self, up_m: float) -> Steps:
        self.phase = mav.MAV_LANDED_STATE_TAKEOFF
        if self._body.landed:
            yield from pause(max(ARMING_DELAY_S - self._armed_s, 0.0) + _SPOOL_UP_S)
            self._body.landed = False
        yield from self._body.climb(max(up_m, self._body.at[2]))
        yield from pause(_SETTLING_S)
        self.phase = mav.MAV_LANDED_STATE_IN_AIR

    def _return_straight(self) -> Steps:
        up_m = max(self.home[2] + self._parameters["RTL_ALT"] / 100, self._body.at[2])
        yield from self._body.climb(up_m)
        yield from self._body.fly((self.home[0], self.home[1], up_m))
        yield from pause(self._parameters["RTL_LOIT_TIME"] / 1000)
        yield from self._land()

    def _land(self) -> Steps:
        self.phase = mav.MAV_LANDED_STATE_LANDING
        yield from self._body.land(self.home[2] + self._parameters["LAND_ALT_LOW"] / 100)
        yield from pause(_LAND_DETECTION_S)
        self.disarm()
