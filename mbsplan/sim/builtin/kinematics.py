"""A point that flies straight legs within a quad's limits, in a steady wind."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping

from mbsplan.sim.airframe import AIRSPEED_M_S, METRES_PER_DEGREE, Setup

STEP_MS = 100
STEP_S = STEP_MS / 1000

Point = tuple[float, float, float]
"""Metres north, east and up from where the copter was switched on."""

Steps = Iterator[None]
"""Something that takes time: it yields once for each step of the clock."""

_STILL: Point = (0.0, 0.0, 0.0)
_LEAST_M_S = 0.1


def pause(time_s: float) -> Steps:
    for _ in range(round(time_s / STEP_S)):
        yield


def _direction(start: Point, end: Point) -> tuple[Point, float]:
    north, east, up = end[0] - start[0], end[1] - start[1], end[2] - start[2]
    length = math.hypot(north, east, up)
    return ((north / length, east / length, up / length) if length > 1e-6 else _STILL), length


class Body:
    """Where the copter is and how it moves."""

    def __init__(self, setup: Setup, parameters: Mapping[str, float]) -> None:
        self._origin, self._ground, self._parameters = setup.position, setup.ground, parameters
        self.origin_amsl_m = setup.position.alt_amsl_m or 0.0
        self.at = _STILL
        self.heading = _STILL
        """The unit vector of its motion."""
        self.speed_m_s = 0.0
        self.yaw_rad = 0.0
        self.landed = True
        self.limits_m_s: dict[str, float] = {}
        """Speeds that a mission has put in place of the parameters."""
        self._acceleration = 1.0

    @property
    def velocity_m_s(self) -> Point:
        north, east, up = self.heading
        return north * self.speed_m_s, east * self.speed_m_s, up * self.speed_m_s

    @property
    def stopping_point(self) -> Point:
        return self._ahead(self.speed_m_s**2 / (2 * self._acceleration))

    def to_local(self, lat_e7: int, lon_e7: int) -> tuple[float, float]:
        lat, east_deg = lat_e7 / 1e7, (lon_e7 / 1e7 - self._origin.lon + 180) % 360 - 180
        north_m = (lat - self._origin.lat) * METRES_PER_DEGREE
        return north_m, east_deg * self._metres_east(lat)

    def to_e7(self, point: Point) -> tuple[int, int]:
        lat = self._origin.lat + point[0] / METRES_PER_DEGREE
        lon = (self._origin.lon + point[1] / self._metres_east(lat) + 180) % 360 - 180
        return round(lat * 1e7), round(lon * 1e7)

    def ground_m(self, point: Point) -> float:
        """The ground under a point. It passes through the place where the copter first stood."""
        if self._ground is None:
            return 0.0
        lat_e7, lon_e7 = self.to_e7(point)
        there, here = self._ground(
            [lat_e7 / 1e7, self._origin.lat], [lon_e7 / 1e7, self._origin.lon]
        )
        return float(there - here) if math.isfinite(there - here) else 0.0

    def limit_m_s(self, name: str) -> float:
        return max(self.limits_m_s.get(name) or self._parameters[name] / 100, _LEAST_M_S)

    def drift(self) -> None:
        """A wind that it cannot match carries it away."""
        if not self.landed and (wind_m_s := self._parameters["SIM_WIND_SPD"]) > AIRSPEED_M_S:
            north, east = self._wind_m_s()
            share = (1 - AIRSPEED_M_S / wind_m_s) * STEP_S
            self.at = self.at[0] + north * share, self.at[1] + east * share, self.at[2]

    def fly(self, to: Point, then: Point | None = None, most_m_s: float = math.inf) -> Steps:
        """Fly straight to a point. Stop there, unless there is one to go on to."""
        while True:
            heading, left_m = _direction(self.at, to)
            if heading == _STILL:
                return
            self.heading = heading
            top_m_s, self._acceleration = self._limits(most_m_s)
            end_m_s = self._corner_m_s(to, then) if then else 0.0
            change = self._acceleration * STEP_S
            braking_m_s = math.sqrt(end_m_s**2 + 2 * self._acceleration * left_m) - change / 2
            wanted_m_s = min(top_m_s, max(braking_m_s, _LEAST_M_S))
            self.speed_m_s = min(
                max(wanted_m_s, self.speed_m_s - 2 * change), self.speed_m_s + change
            )
            if math.hypot(heading[0], heading[1]) > 0.5:
                self.yaw_rad = math.atan2(heading[1], heading[0])
            if self.speed_m_s * STEP_S >= left_m:
                self.at, self.speed_m_s = to, min(self.speed_m_s, end_m_s)
                yield
                return
            self.at = self._ahead(self.speed_m_s * STEP_S)
            yield

    def climb(self, up_m: float) -> Steps:
        return self.fly((self.at[0], self.at[1], up_m))

    def brake(self) -> Steps:
        yield from self.fly(self.stopping_point)
        self.speed_m_s = 0.0

    def land(self, slow_below_m: float) -> Steps:
        """Straight down to the ground, and slowly for the last part."""
        north, east, up = self.at
        ground = north, east, self.ground_m(self.at)
        if up > (slow_m := max(slow_below_m, ground[2])):
            fast_m_s = self._parameters["LAND_SPEED_HIGH"] / 100 or math.inf
            yield from self.fly((north, east, slow_m), ground, fast_m_s)
        yield from self.fly(ground, most_m_s=self.limit_m_s("LAND_SPEED"))
        self.landed, self.speed_m_s = True, 0.0

    def drop(self) -> None:
        """The motors have stopped."""
        self.at = self.at[0], self.at[1], self.ground_m(self.at)
        self.landed, self.speed_m_s = True, 0.0

    def _ahead(self, distance_m: float) -> Point:
        (north, east, up), (to_north, to_east, to_up) = self.at, self.heading
        return north + to_north * distance_m, east + to_east * distance_m, up + to_up * distance_m

    def _metres_east(self, lat: float) -> float:
        return METRES_PER_DEGREE * max(math.cos(math.radians((lat + self._origin.lat) / 2)), 0.01)

    def _wind_m_s(self) -> tuple[float, float]:
        speed, source = self._parameters["SIM_WIND_SPD"], self._parameters["SIM_WIND_DIR"]
        return -speed * math.cos(math.radians(source)), -speed * math.sin(math.radians(source))

    def _limits(self, most_m_s: float) -> tuple[float, float]:
        """The top speed along the heading, and the mean acceleration of an S-curve up to it."""
        north, east, up = self.heading
        top, peak = most_m_s, math.inf
        if (level := math.hypot(north, east)) > 1e-6:
            wind_north, wind_east = self._wind_m_s()
            tail = (wind_north * north + wind_east * east) / level
            cross = (wind_north * east - wind_east * north) / level
            possible = max(tail + math.sqrt(max(AIRSPEED_M_S**2 - cross**2, 0.0)), 1e-3)
            top = min(top, min(self.limit_m_s("WPNAV_SPEED"), possible) / level)
            peak = self._parameters["WPNAV_ACCEL"] / 100 / level
        if abs(up) > 1e-6:
            rate = self.limit_m_s("WPNAV_SPEED_UP" if up > 0 else "WPNAV_SPEED_DN")
            top = min(top, rate / abs(up))
            peak = min(peak, self._parameters["WPNAV_ACCEL_Z"] / 100 / abs(up))
        jerk, speed = max(self._parameters["WPNAV_JERK"], 0.1), max(top, self.speed_m_s, 0.5)
        peak = max(min(peak, math.sqrt(speed * jerk)), 0.1)
        return top, speed / (speed / peak + peak / jerk)

    def _corner_m_s(self, corner: Point, then: Point) -> float:
        """The speed on an arc that passes the corner at WPNAV_RADIUS."""
        onward, length_m = _direction(corner, then)
        cosine = sum(a * b for a, b in zip(self.heading, onward, strict=True))
        half = math.sqrt(max(1 + cosine, 0.0) / 2)
        radius_m = self._parameters["WPNAV_RADIUS"] / 100 * half / max(1 - half, 1e-9)
        speed = math.sqrt(self._acceleration * max(min(radius_m, length_m), 0.0))
        if abs(onward[2]) > 1e-6:
            name = "WPNAV_SPEED_UP" if onward[2] > 0 else "WPNAV_SPEED_DN"
            speed = min(speed, self.limit_m_s(name) / abs(onward[2]))
        return speed
