"""Geofences that shut out every no-fly zone and still fit the smallest autopilot boards.

All UAVs share one fence if the zones can be drawn coarsely enough. Otherwise each gets its own,
with a boundary drawn closer and closer round its path until few enough zones remain inside.
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import combinations
from typing import Any

import numpy as np
import shapely

from mbsplan.arrays import Floats
from mbsplan.errors import MbsplanError
from mbsplan.flight import zones
from mbsplan.flight.items import MAX_FENCE_ITEMS, Circle, Fence
from mbsplan.flight.region import Region
from mbsplan.flight.scenario import FENCE_CLEARANCE_M, Scenario
from mbsplan.flight.traffic import as_shape
from mbsplan.geo.frame import LocalFrame
from mbsplan.geo.position import Ring

BOUNDARY_MARGIN_M = 100.0
_CLEARANCE_M = FENCE_CLEARANCE_M + 2
_TOLERANCES_M = (0.5, 2, 5, 10, 20, 50, 150, 500)
_MOST_MERGED = 60


def fences(scenario: Scenario, region: Region, ways: dict[str, Floats]) -> list[Fence]:
    """A fence for each named way."""
    frame, areas = region.frame, zones.polygons(zones.merged(scenario.no_fly, region.frame))
    shapes = {name: as_shape(way_m) for name, way_m in ways.items()}
    everyone = shapely.GeometryCollection(list(shapes.values()))
    whole = _box(everyone, BOUNDARY_MARGIN_M + 2 * _bow_m(everyone, frame))
    if shared := _fit(whole, areas, everyone, region):
        return [shared] * len(ways)
    result = []
    for name, shape in shapes.items():
        fitted = (
            _fit(outer, areas, shape, region) for outer in _boundaries(whole, shape, scenario)
        )
        if not (fence := next(filter(None, fitted), None)):
            raise MbsplanError(
                f"no fence of {MAX_FENCE_ITEMS} points shuts out the no-fly zones along {name}'s "
                "path; merge or simplify the zones, or raise --no-fly-buffer"
            )
        result.append(fence)
    return result


def _bow_m(shape: Any, frame: LocalFrame) -> float:
    """How far an edge as long as the shape, straight in degrees, may bow in metres."""
    size_m = 2 * shapely.minimum_bounding_radius(shape) + 2 * BOUNDARY_MARGIN_M
    return float(min(size_m**2 * abs(np.tan(np.radians(frame.lat))) / 4e7, size_m / 4))


def _box(shape: Any, margin_m: float) -> Any:
    return shape.convex_hull.buffer(margin_m, quad_segs=16).oriented_envelope


def _boundaries(whole: Any, shape: Any, scenario: Scenario) -> Iterator[Any]:
    yield whole
    yield _box(shape, BOUNDARY_MARGIN_M)
    for width_m in BOUNDARY_MARGIN_M, 0.9 * scenario.no_fly_buffer_m, _CLEARANCE_M + 1:
        line = shape.simplify(max(0.0, min(width_m / 4, width_m - _CLEARANCE_M - 1)))
        yield shapely.Polygon(line.buffer(width_m, cap_style="square", join_style="mitre").exterior)


def _fit(boundary: Any, areas: list[Any], paths: Any, region: Region) -> Fence | None:
    """The truest fence with this boundary that fits, and that keeps clear of the paths."""
    outer = _ring(boundary, region)
    inside = zones.fence_area(outer, region.frame)
    room = MAX_FENCE_ITEMS - len(outer)
    if room < 0 or not inside.covers(paths) or inside.boundary.distance(paths) < _CLEARANCE_M:
        return None
    near = [area for area in areas if area.intersects(inside)]
    clipped = [part for area in near for part in zones.polygons(area & inside.buffer(1))]
    for chosen in areas, near, clipped:
        if len(chosen) > _MOST_MERGED:
            continue
        pieces = [piece for area in chosen for piece in _without_holes(area, paths)]
        while len(pieces) <= _MOST_MERGED:
            if (drawn := _draw(pieces, room, paths, region)) is not None:
                circles = tuple(shape for shape in drawn if isinstance(shape, Circle))
                return Fence(outer, tuple(x for x in drawn if not isinstance(x, Circle)), circles)
            if chosen is not clipped or not _merge_two(pieces, paths):
                break
    return None


def _without_holes(area: Any, paths: Any) -> list[Any]:
    """Fill the holes, but cut the area in two through one that is flown in."""
    for hole in map(shapely.Polygon, area.interiors):
        if hole.intersects(paths):
            west, south, east, north = area.bounds
            cut = hole.representative_point().x
            halves = (
                area & shapely.box(west, south, cut, north),
                area - shapely.box(west - 1, south - 1, cut, north + 1),
            )
            parts = [part for half in halves for part in zones.polygons(half)]
            return [piece for part in parts for piece in _without_holes(part, paths)]
    return [shapely.Polygon(area.exterior)]


def _merge_two(pieces: list[Any], paths: Any) -> bool:
    """Replace the nearest two pieces by their hull, where the paths allow."""
    pairs = sorted(combinations(pieces, 2), key=lambda pair: pair[0].distance(pair[1]))
    for pair in pairs:
        if (hull := shapely.MultiPolygon(pair).convex_hull).distance(paths) > 2 * _CLEARANCE_M:
            pieces[:] = [piece for piece in pieces if not hull.covers(piece)] + [hull]
            return True
    return False


def _draw(pieces: list[Any], room: int, paths: Any, region: Region) -> list[Ring | Circle] | None:
    """Coarsen, one step at a time, whichever piece adds the least area for the items it saves."""
    if len(pieces) > room:
        return None
    ladders = [_ladder(piece, room, paths, region) for piece in pieces]
    if not all(ladders) or sum(ladder[-1][0] for ladder in ladders) > room:
        return None
    while sum(ladder[0][0] for ladder in ladders) > room:
        min(
            (ladder for ladder in ladders if len(ladder) > 1),
            key=lambda steps: (steps[1][1] - steps[0][1]) / (steps[0][0] - steps[1][0]),
        ).pop(0)
    return [ladder[0][2] for ladder in ladders]


def _ladder(
    piece: Any, room: int, paths: Any, region: Region
) -> list[tuple[int, float, Ring | Circle]]:
    """Items, area and shape of ever coarser fences that hold a piece and keep clear of the paths."""
    bow_m = _bow_m(piece, region.frame)
    # The first is the zone as it was drawn: its long edges, straight in degrees, bow in metres.
    outlines = [piece.simplify(bow_m + 0.02), piece]
    for tolerance_m in _TOLERANCES_M:
        for base in piece, piece.convex_hull:
            coarse = base.simplify(tolerance_m)
            miss_m = min(tolerance_m, shapely.hausdorff_distance(coarse, base, densify=0.25))
            outlines.append(coarse.buffer(miss_m + bow_m + 0.05, join_style="mitre"))
    outlines.append(piece.oriented_envelope.buffer(bow_m + 0.05, join_style="mitre"))
    core = piece.buffer(-0.05)
    steps: list[tuple[int, float, Ring | Circle]] = []
    for outline in outlines:
        if 3 <= len(outline.exterior.coords) - 1 <= room and outline.distance(paths) > _CLEARANCE_M:
            true = zones.fence_area(ring := _ring(outline, region), region.frame)
            if (core.is_empty or true.covers(core)) and true.distance(paths) >= _CLEARANCE_M:
                steps.append((len(ring), true.area, ring))
    middle = shapely.minimum_bounding_circle(piece).centroid
    # The autopilot's earth is a sphere, which is off by up to 0.7%.
    radius_m = float(np.ceil(1.01 * shapely.minimum_bounding_radius(piece)))
    if middle.distance(paths) >= 1.01 * radius_m + _CLEARANCE_M:
        place = region.position(np.array(middle.coords[0]))
        steps.append((1, np.pi * radius_m**2, Circle(place.lat, place.lon, radius_m)))
    ladder: list[tuple[int, float, Ring | Circle]] = []
    for step in sorted(steps, key=lambda step: (round(step[1] / piece.area, 2), step[0])):
        if not ladder or step[0] < ladder[-1][0]:
            ladder.append(step)
    return ladder


def _ring(polygon: Any, region: Region) -> Ring:
    places = map(region.position, shapely.get_coordinates(polygon.exterior)[:-1])
    return tuple((place.lat, place.lon) for place in places)
