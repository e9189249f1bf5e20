"""Geofences that shut out every no-fly zone and still fit the smallest autopilot boards.

All UAVs share one fence if the zones can be drawn coarsely enough. Otherwise each gets its own,
with a boundary drawn closer and closer round its path until few enough zones remain inside.
Only where even that takes too many bytes does a fence need a board with more storage.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import shapely

from mbsplan.arrays import Floats
from mbsplan.errors import MbsplanError
from mbsplan.geo.position import Ring
from mbsplan.planning.mission.items import (
    MAX_FENCE_BYTES,
    MAX_FENCE_ITEMS,
    Circle,
    Fence,
    crosses_date_line,
)
from mbsplan.planning.routing.reserved_airspace import as_shape
from mbsplan.planning.scenario import FENCE_CLEARANCE_M, Scenario
from mbsplan.planning.site import no_fly
from mbsplan.planning.site.operating_area import OperatingArea

_BOUNDARY_MARGIN_M = 100.0
"""Between the paths and the boundary: room for a pilot who takes over to stop in."""
_CLEARANCE_M = FENCE_CLEARANCE_M + 2
"""What the safety check demands, and 2 m for the different ways of drawing an edge."""
_ROUNDING_M = 0.25
"""How far a boundary may stray from the inclusion fence that it follows."""
_TOLERANCES_M = (0.5, 2, 5, 10, 20, 50, 150, 500)
"""How far a simplified outline may stray, from survey accuracy to a rough sketch."""


class _Drawing(NamedTuple):
    """One way to fence an area off."""

    items: int
    covers: Any
    shape: Ring | Circle


def fences(scenario: Scenario, area: OperatingArea, tracks: dict[str, Floats]) -> list[Fence]:
    """A fence for each named ground track."""
    fencer = _Fencer(scenario, area)
    shapes = {name: as_shape(track_m) for name, track_m in tracks.items()}
    everyone = shapely.GeometryCollection(list(shapes.values()))
    whole = fencer.wide_boundary(everyone)
    if shared := fencer.first_fit([whole], everyone, MAX_FENCE_BYTES):
        return [shared] * len(tracks)
    result = []
    for name, shape in shapes.items():
        boundaries = [whole, *fencer.tight_boundaries(shape)]
        fence = fencer.first_fit(boundaries, shape, MAX_FENCE_BYTES)
        if not (fence := fence or fencer.first_fit(boundaries, shape, math.inf)):
            raise MbsplanError(
                f"no fence of {MAX_FENCE_ITEMS} points shuts out the no-fly zones along {name}'s "
                "path; merge or simplify the zones, or raise --no-fly-buffer"
            )
        result.append(fence)
    return result


class _Fencer:
    def __init__(self, scenario: Scenario, area: OperatingArea) -> None:
        self._buffer_m, self._area = scenario.no_fly_buffer_m, area
        barred = no_fly.merged([zone for zone in scenario.no_fly if not zone.inclusion], area.frame)
        self._outside = no_fly.merged([z for z in scenario.no_fly if z.inclusion], area.frame)
        self._zones = no_fly.polygons(barred.difference(no_fly.date_line(area.frame)))
        self._drawings: dict[Any, list[_Drawing]] = {}

    def wide_boundary(self, paths: Any) -> Any:
        return _box(paths, _BOUNDARY_MARGIN_M + 2 * self._bow_m(paths, _BOUNDARY_MARGIN_M))

    def tight_boundaries(self, path: Any) -> Iterator[Any]:
        yield _box(path, _BOUNDARY_MARGIN_M)
        for width_m in _BOUNDARY_MARGIN_M, 0.9 * self._buffer_m, _CLEARANCE_M + 1:
            line = path.simplify(max(0.0, min(width_m / 4, width_m - _CLEARANCE_M - 1)))
            strip = line.buffer(width_m, cap_style="square", join_style="mitre")
            yield shapely.Polygon(strip.exterior)

    def first_fit(self, boundaries: list[Any], paths: Any, most_bytes: float) -> Fence | None:
        allowed = (inner for boundary in boundaries for inner in self._included(boundary, paths))
        return next(filter(None, (self._fit(inner, paths, most_bytes) for inner in allowed)), None)

    def _included(self, boundary: Any, paths: Any) -> Iterator[Any]:
        """The boundary within the user's inclusion fences: as they are, then ever coarser."""
        if not boundary.intersects(self._outside):
            yield boundary
            return
        cut = boundary.difference(self._outside)
        bow_m = self._bow_m(boundary) + 0.05
        shapes = [cut.simplify(bow_m)]
        shapes += [cut.buffer(-t - bow_m, join_style="mitre").simplify(t) for t in _TOLERANCES_M]
        hull = paths.convex_hull.simplify(0.2 * self._buffer_m)
        shapes.append(cut & hull.buffer(0.7 * self._buffer_m, join_style="mitre"))
        for part in (part for shape in shapes for part in no_fly.polygons(shape)):
            if len(part.exterior.coords) <= MAX_FENCE_ITEMS and part.covers(paths):
                yield shapely.Polygon(part.exterior)

    def _fit(self, boundary: Any, paths: Any, most_bytes: float) -> Fence | None:
        """The truest fence with this boundary that fits, and that keeps clear of the paths."""
        outer = Fence(self._ring(boundary))
        inside = no_fly.fence_area(outer.boundary, self._area.frame)
        if crosses_date_line(outer.boundary):
            circle = self._circle_round(boundary)
            inside = no_fly.circle_area(circle, self._area.frame, 0.99)
            outer = Fence(self._ring(inside.simplify(circle.radius_m / 300)), (), (), circle)
        is_clear = inside.covers(paths) and inside.boundary.distance(paths) >= _CLEARANCE_M
        if not (is_clear and _fits(outer, most_bytes)):
            return None
        beyond = self._left_open(outer, inside)
        near = [zone for zone in self._zones if zone.intersects(inside)]
        clipped = [part for zone in near for part in no_fly.polygons(zone & inside.buffer(1))]
        for zones in self._zones, near, clipped:
            pieces = [piece for zone in zones + beyond for piece in _without_holes(zone, paths)]
            if fence := self._draw(outer, pieces, paths, most_bytes):
                return fence
        return None

    def _left_open(self, outer: Fence, inside: Any) -> list[Any]:
        """What the boundary leaves open outside the inclusion fences, to be fenced off as zones.

        That is their holes and, where the date line makes the boundary a circle, its rim.
        """
        if outer.boundary_circle:
            inside = no_fly.circle_area(outer.boundary_circle, self._area.frame, 1.01)
        if not self._outside.intersects(inside.buffer(-_ROUNDING_M, join_style="mitre")):
            return []
        beyond = self._outside & inside.buffer(1)
        return no_fly.polygons(beyond - no_fly.date_line(self._area.frame))

    def _draw(self, outer: Fence, pieces: list[Any], paths: Any, most_bytes: float) -> Fence | None:
        """Coarsen, step by step, whichever piece adds the least area for the items it saves."""
        options: list[list[_Drawing]] = []
        room = MAX_FENCE_ITEMS - outer.item_count
        for done, piece in enumerate(pieces):
            if sum(drawings[-1].items for drawings in options) + len(pieces) - done > room:
                return None
            if piece not in self._drawings:
                self._drawings[piece] = sorted(
                    self._drawings_of(piece),
                    key=lambda d: (round(d.covers.area / piece.area, 2), d.items),
                )
            options.append([])
            for drawing in self._drawings[piece]:
                fewer = not options[-1] or drawing.items < options[-1][-1].items
                if fewer and drawing.covers.distance(paths) >= _CLEARANCE_M:
                    options[-1].append(drawing)
            if not options[-1]:
                return None
        while not _fits(fence := _with(outer, [drawings[0] for drawings in options]), most_bytes):
            if not (coarser := [drawings for drawings in options if len(drawings) > 1]):
                return None
            min(coarser, key=_area_per_item).pop(0)
        return fence

    def _drawings_of(self, piece: Any) -> Iterator[_Drawing]:
        bow_m = self._bow_m(piece)
        # The first is the zone as it was given, whose edges are straight in degrees.
        outlines = [piece.simplify(bow_m + 0.02), piece]
        coarse = [piece.oriented_envelope, piece.convex_hull]
        outlines += [shape.buffer(bow_m + 0.05, join_style="mitre") for shape in coarse]
        for base in piece, piece.convex_hull:
            simple = {len(s.exterior.coords): s for s in shapely.simplify(base, _TOLERANCES_M)}
            for shape in (shape for count, shape in simple.items() if count <= MAX_FENCE_ITEMS):
                miss_m = shapely.distance(shape, shapely.points(base.exterior.coords)).max()
                outlines.append(shape.buffer(miss_m + bow_m + 0.05, join_style="mitre"))
        core = piece.buffer(-0.05)
        for outline in outlines:
            if 3 < len(outline.exterior.coords) <= MAX_FENCE_ITEMS:
                covers = no_fly.fence_area(ring := self._ring(outline), self._area.frame)
                if (core.is_empty or covers.covers(core)) and not crosses_date_line(ring):
                    yield _Drawing(len(ring), covers, ring)
        circle = self._circle_round(piece)
        yield _Drawing(1, no_fly.circle_area(circle, self._area.frame, 1.01), circle)

    def _circle_round(self, shape: Any) -> Circle:
        """The autopilot's earth is a sphere, so its circles may be 0.7% off either way."""
        middle = shapely.minimum_bounding_circle(shape).centroid
        place = self._area.position(np.array(middle.coords[0]))
        radius_m = np.ceil(1.01 * shapely.minimum_bounding_radius(shape))
        return Circle(place.lat, place.lon, float(radius_m))

    def _bow_m(self, shape: Any, margin_m: float = 0.0) -> float:
        """How far an edge as long as the shape, straight in degrees, may bow in metres."""
        size_m = 2 * (shapely.minimum_bounding_radius(shape) + margin_m)
        curvature = abs(np.tan(np.radians(self._area.frame.lat))) / 4e7
        return float(min(size_m**2 * curvature, size_m / 4))

    def _ring(self, polygon: Any) -> Ring:
        lat, lon = self._area.frame.to_wgs84(shapely.get_coordinates(polygon.exterior)[:-1])
        return tuple(zip(lat.round(7).tolist(), lon.round(7).tolist(), strict=True))


def _fits(fence: Fence, most_bytes: float) -> bool:
    return fence.item_count <= MAX_FENCE_ITEMS and fence.storage_bytes <= most_bytes


def _with(outer: Fence, drawings: list[_Drawing]) -> Fence:
    shapes = [drawing.shape for drawing in drawings]
    return replace(
        outer,
        polygons=tuple(shape for shape in shapes if not isinstance(shape, Circle)),
        circles=tuple(shape for shape in shapes if isinstance(shape, Circle)),
    )


def _area_per_item(drawings: list[_Drawing]) -> float:
    return float(drawings[1].covers.area - drawings[0].covers.area) / (
        drawings[0].items - drawings[1].items
    )


def _box(shape: Any, margin_m: float) -> Any:
    return shape.convex_hull.buffer(margin_m, quad_segs=16).oriented_envelope


def _without_holes(zone: Any, paths: Any) -> list[Any]:
    """Fill the holes, but cut the zone in two through one that is flown in."""
    for hole in map(shapely.Polygon, zone.interiors):
        if hole.intersects(paths):
            west, south, _, north = zone.buffer(1).bounds
            left = shapely.box(west, south, hole.representative_point().x, north)
            parts = no_fly.polygons(zone & left) + no_fly.polygons(zone - left)
            return [piece for part in parts for piece in _without_holes(part, paths)]
    return [shapely.Polygon(zone.exterior)]
