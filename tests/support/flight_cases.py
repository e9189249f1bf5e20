"""Seeded scenarios, and measurements of missions that share no code with the planner."""

from itertools import combinations, pairwise

import numpy as np
from pyproj import Geod
from scipy.spatial import cKDTree

from mbsplan import load_scenario
from mbsplan.geo.position import Zone

GEOD = Geod(ellps="WGS84")
ORIGIN = (47.0, 8.0)


def degrees(points_m, origin=ORIGIN):
    """Latitudes and longitudes of the places this far east and north."""
    east, north = np.reshape(points_m, (-1, 2)).T.astype(float)
    count = len(east)
    lon, lat, _ = GEOD.fwd(
        [origin[1]] * count,
        [origin[0]] * count,
        np.degrees(np.arctan2(east, north)).tolist(),
        np.hypot(east, north).tolist(),
    )
    return np.column_stack([lat, lon])


def metres(lat, lon, origin=ORIGIN):
    lat, lon = np.ravel(lat).tolist(), np.ravel(lon).tolist()
    bearing, _, away = GEOD.inv([origin[1]] * len(lat), [origin[0]] * len(lat), lon, lat)
    bearing = np.radians(bearing)
    return np.column_stack([np.sin(bearing), np.cos(bearing)]) * np.array(away)[:, None]


def zone(corners_m, holes_m=(), name="zone", origin=ORIGIN):
    rings = [tuple(map(tuple, degrees(ring, origin).tolist())) for ring in (corners_m, *holes_m)]
    return Zone(name, rings[0], tuple(rings[1:]))


def square(west, south, east, north):
    return [(west, south), (east, south), (east, north), (west, north)]


def scenario(points_m, homes_m=((0, 0),), origin=ORIGIN, **options):
    if homes_m is not None:
        options["homes"] = degrees(homes_m, origin).tolist()
    defaults = {"radius_m": 200, "endurance_s": "3h"}
    defaults |= {} if "stations" in options else {"method": "spiral"}
    return load_scenario(degrees(points_m, origin), **defaults | options)


def seeded(seed):
    """Uniform, clustered, collinear, ring-shaped or tightly packed, launched from anywhere."""
    rng = np.random.default_rng(seed)
    count, side = int(rng.integers(2, 120)), rng.uniform(300, 3000)
    radius = side / rng.uniform(3, 12)
    kind = seed % 5
    if kind == 0:
        points = rng.uniform(-side / 2, side / 2, (count, 2))
    elif kind == 1:
        middles = rng.uniform(-side / 2, side / 2, (rng.integers(1, 6), 2))
        points = rng.normal(middles[rng.integers(len(middles), size=count)], radius * 0.8)
    elif kind == 2:
        turn = rng.choice([0, np.pi / 4, np.pi / 2, rng.uniform(0, np.pi)])
        points = np.outer(rng.uniform(-side, side, count), [np.cos(turn), np.sin(turn)])
        radius /= 2
    elif kind == 3:
        turns = rng.uniform(0, 2 * np.pi, count)
        points = side / 2 * np.column_stack([np.cos(turns), np.sin(turns)])
    else:
        points, radius = rng.uniform(-100, 100, (count, 2)), rng.uniform(20, 40)
    homes = [None, [points[0]], [points[np.hypot(*points.T).argmax()] * 1.2], [(0, 0)]]
    altitude = rng.choice([100, 100, 120, 60, 30])
    return scenario(points, homes[rng.integers(4)], radius_m=radius, altitude_m=altitude, seed=seed)


def corners_m(mission, origin=ORIGIN):
    """East, north and height above sea level of each corner of a planned mission."""
    moves = [item for item in mission[1:] if item.command in (16, 19, 21, 22)]
    flat = metres(
        [m.lat for m in (mission[0], *moves)], [m.lon for m in (mission[0], *moves)], origin
    )
    return np.column_stack([flat, mission[0].alt_m + np.array([0, *(m.alt_m for m in moves)])])


def samples_m(mission, step_m=1.0, origin=ORIGIN):
    corners = corners_m(mission, origin)
    legs = {tuple(sorted((tuple(a), tuple(b)))) for a, b in pairwise(corners)}
    return np.vstack(
        [np.linspace(a, b, int(np.linalg.norm(np.subtract(b, a)) / step_m) + 2) for a, b in legs]
    )


def least_gap_m(plan, origin=ORIGIN):
    """By sampling every metre. Gaps over 15 m count as 15 m."""
    trees = [cKDTree(samples_m(uav.mission, origin=origin)) for uav in plan.uavs]
    gaps = (
        a.sparse_distance_matrix(b, 15, output_type="ndarray")["v"].min(initial=15)
        for a, b in combinations(trees, 2)
    )
    return min(gaps, default=15)


def mean_detour(plan):
    shares = []
    for uav, station in zip(plan.uavs, plan.stations, strict=True):
        corners = corners_m(uav.mission, (uav.pad.lat, uav.pad.lon))
        flown = np.hypot(*np.diff(corners[:, :2], axis=0).T).sum() / 2
        direct = GEOD.inv(uav.pad.lon, uav.pad.lat, station.lon, station.lat)[2]
        shares.append(flown / direct - 1 if direct > 0.1 else 0)
    return float(np.mean(shares))
