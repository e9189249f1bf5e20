"""Whether a UAV at some position reaches a terminal: range, and with terrain, line of sight."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mbsplan.arrays import Bools, Floats
from mbsplan.geo.frame import LocalFrame, distance_m
from mbsplan.geo.terrain import Terrain
from mbsplan.planning.plan import Plan
from mbsplan.radio.link_budget import LinkBudget

ANTENNA_HEIGHT_M = 1.5
"""Of a terminal, for line of sight."""

_REFRACTED_EARTH_M = 4 / 3 * 6_371_000
_SAMPLES_AT_ONCE = 500_000


@dataclass(frozen=True, eq=False)
class Links:
    """One value for each terminal asked about."""

    ground_m: Floats
    spare_db: Floats
    in_range: Bools
    in_sight: Bools

    @property
    def hold(self) -> Bools:
        return self.in_range & self.in_sight


def judge_links(
    link: LinkBudget,
    terrain: Terrain | None,
    uav: tuple[float, float, float],
    lat: Floats,
    lon: Floats,
    error_m: float = 0.0,
) -> Links:
    """Links from ``uav`` (latitude, longitude, height above sea level), ``error_m`` astray."""
    ground_m = distance_m(uav[0], uav[1], lat, lon)
    in_range, in_sight = ground_m + error_m <= link.radius_m, np.ones(len(lat), bool)
    if terrain is None:
        spare_db = link.spare_db(ground_m + error_m, link.altitude_m)
        return Links(ground_m, spare_db, in_range, in_sight)
    heights_m = terrain.height_amsl_m(lat, lon)
    spare_db = link.spare_db(ground_m + error_m, uav[2] - heights_m)
    in_range &= spare_db >= -1e-9
    lowered = uav[0], uav[1], uav[2] - error_m
    in_sight[in_range] = sees(
        terrain, lowered, lat[in_range], lon[in_range], heights_m[in_range] + ANTENNA_HEIGHT_M
    )
    return Links(ground_m, spare_db, in_range, in_sight)


def sees(
    terrain: Terrain, eye: tuple[float, float, float], lat: Floats, lon: Floats, alt_amsl_m: Floats
) -> Bools:
    """Whether the ray to each place stays above the terrain. Unknown ground blocks it."""
    clear = np.ones(len(lat), bool)
    if not len(lat):
        return clear
    frame = LocalFrame(eye[0], eye[1])
    ends_m = frame.to_local(lat, lon)
    lengths_m = np.hypot(*ends_m.T)
    count = int(np.clip(4 * lengths_m.max() / terrain.cell_m, 8, 4000))
    # Samples crowd towards the far end, where the ray is nearest the ground.
    shares = np.sin(np.linspace(0, np.pi / 2, count + 2)[1:-1])
    for rows in np.array_split(np.arange(len(lat)), len(lat) * count // _SAMPLES_AT_ONCE + 1):
        places = frame.to_wgs84(ends_m[rows, None] * shares[:, None])
        ground_m = terrain.height_amsl_m(*places).reshape(len(rows), count)
        bulge_m = lengths_m[rows, None] ** 2 * shares * (1 - shares) / (2 * _REFRACTED_EARTH_M)
        ray_m = eye[2] + (alt_amsl_m[rows, None] - eye[2]) * shares
        clear[rows] = (ray_m >= ground_m + bulge_m).all(axis=1)
    return clear


def link_holds(
    plan: Plan, uav_lat: float, uav_lon: float, uav_alt_amsl_m: float, terminal_indices: ArrayLike
) -> Bools:
    """Whether a UAV at one position serves each of these terminals of a plan."""
    terminals, rows = plan.scenario.terminals, np.asarray(terminal_indices, np.int64)
    if not len(rows):
        return np.empty(0, bool)
    uav = float(uav_lat), float(uav_lon), float(uav_alt_amsl_m)
    terrain = plan.scenario.terrain
    links = judge_links(plan.coverage.link, terrain, uav, terminals.lat[rows], terminals.lon[rows])
    return links.hold
