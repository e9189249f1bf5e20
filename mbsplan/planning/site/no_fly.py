"""No-fly zones as shapely geometry in a local frame."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely

from mbsplan.arrays import Floats
from mbsplan.errors import listing
from mbsplan.geo.frame import MAX_EXTENT_M, LocalFrame, distance_m
from mbsplan.geo.position import Ring, Zone
from mbsplan.planning.mission.items import Circle

_STEP_DEG = 0.01
_VIEW_DEG = 3 * MAX_EXTENT_M / 111_000
"""Whatever lies farther from the frame's origin than this cannot matter."""

WORLD = shapely.box(*np.array([-2, -2, 2, 2]) * MAX_EXTENT_M)
"""All that a plan can reach, in its frame."""


def outline(zone: Zone, frame: LocalFrame) -> Any:
    """What the zone bars, in metres: for an inclusion fence, all that is outside it."""
    return WORLD.difference(drawn(zone, frame)) if zone.inclusion else drawn(zone, frame)


def drawn(zone: Zone, frame: LocalFrame) -> Any:
    """The polygon in metres. Its edges are straight in degrees, as they are on the autopilot."""
    area = _ring(zone.shell, frame)
    for hole in zone.holes:
        area = area.difference(_ring(hole, frame))
    return area


def _ring(ring: Ring, frame: LocalFrame) -> Any:
    lat, lon = np.array([*ring, ring[0]]).T
    is_near = max(np.abs(lat - frame.lat).max(), np.abs(lon - frame.lon).max()) < 1
    if is_near and np.hypot(np.diff(lat), np.diff(lon)).max() < _STEP_DEG:
        plain = shapely.polygons(frame.to_local(lat, lon))
        if plain.is_valid:  # Most of a country's zones, which need no cutting or repair.
            return plain.intersection(WORLD)  # Orders the corners as the cut below does.
    if not (np.abs(np.diff(lon)) == 360).any():  # Such an edge does run right round the earth.
        lon = np.unwrap(lon, period=360)
    corners = np.column_stack([lon, lat])
    if abs(lon[-1] - lon[0]) > 180:  # The ring goes round a pole.
        pole = np.copysign(90, lat.mean())
        corners = np.vstack([corners, [lon[-1], pole], [lon[0], pole]])
    area = _valid(shapely.Polygon(corners))
    width = 180 if abs(frame.lat) + _VIEW_DEG > 80 else 6 * _VIEW_DEG
    parts = []
    for east in frame.lon - 360, frame.lon, frame.lon + 360:
        view = shapely.box(east - width, frame.lat - _VIEW_DEG, east + width, frame.lat + _VIEW_DEG)
        for part in polygons(area.intersection(view)):
            local = shapely.transform(
                part.segmentize(_STEP_DEG), lambda xy: frame.to_local(xy[:, 1], xy[:, 0])
            )
            parts.append(_valid(local))
    whole = shapely.union_all([shapely.Polygon(), *parts])
    if width == 180:  # Close the seam along the meridian where the ring was cut.
        whole = whole.buffer(0.01, join_style="mitre").buffer(-0.01, join_style="mitre")
    return whole.simplify(0.01)


def _valid(polygon: Any) -> Any:
    """All that a ring encloses, even where it crosses itself."""
    return shapely.make_valid(polygon, method="structure", keep_collapsed=False)


def polygons(geometry: Any) -> list[Any]:
    parts = shapely.get_parts(shapely.get_parts(geometry))
    return [part for part in parts if part.geom_type == "Polygon" and not part.is_empty]


def merged(zones: Sequence[Zone], frame: LocalFrame) -> Any:
    return shapely.union_all([shapely.Polygon(), *(outline(zone, frame) for zone in zones)])


def nearest(zones: Sequence[Zone], frame: LocalFrame, points_m: Floats) -> list[Zone]:
    """For a message: the zone nearest each point, the most frequent first and no name twice."""
    tree = shapely.STRtree([outline(zone, frame) for zone in zones])
    found = tree.query_nearest(shapely.points(points_m), all_matches=False)[1]
    order = [index for index, _ in Counter(found.tolist()).most_common()]
    return list({zones[index].label: zones[index] for index in order}.values())


def named(zones: Sequence[Zone], frame: LocalFrame, points_m: Floats) -> str:
    """``the no-fly zone 'A', the inclusion fence 'B'``: those that shut the points out."""
    some_m = points_m[:: max(len(points_m) // 1000, 1)]
    return listing([zone.label for zone in nearest(zones, frame, some_m)], 3)


def grown(area: Any, reach_m: float) -> Any:
    """An area that holds everything within ``reach_m`` of the given one, and little more."""
    # A buffer's arcs are chords, and it may smooth its input by a hundredth of the distance.
    slack_m = 0.005 * reach_m
    return area.simplify(slack_m).buffer(1.03 * reach_m, quad_segs=8)


def footprints(segments_m: Floats) -> Any:
    """Segments (S, 2, 2 or 3) as seen from above: lines, and points for the upright ones."""
    flat = segments_m[:, :, :2]
    upright = (flat[:, 0] == flat[:, 1]).all(axis=1)
    return np.where(upright, shapely.points(flat[:, 0]), shapely.linestrings(flat))


def fence_area(ring: Ring, frame: LocalFrame) -> Any:
    """A fence polygon in metres."""
    return _ring(ring, frame)


def circle_area(circle: Circle, frame: LocalFrame, scale: float = 1.0) -> Any:
    middle = shapely.Point(frame.to_local(circle.lat, circle.lon)[0])
    return middle.buffer(scale * circle.radius_m, quad_segs=64)


def date_line(frame: LocalFrame) -> Any:
    """A thin strip along the 180th meridian, where that is in view."""
    lat = (frame.lat + np.linspace(-_VIEW_DEG, _VIEW_DEG, 2001)).clip(-90, 90)
    lon = np.full(len(lat), 180.0)
    near = distance_m(frame.lat, frame.lon, lat, lon) < 2 * MAX_EXTENT_M
    if near.sum() < 2:
        return shapely.Polygon()
    return shapely.LineString(frame.to_local(lat[near], lon[near])).buffer(0.1, quad_segs=1)
