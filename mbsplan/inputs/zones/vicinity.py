"""Which of a large file's zones lie near the operation, going by their bounds alone."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import shapely

from mbsplan.geo.frame import distance_m
from mbsplan.geo.position import ZoneExtract
from mbsplan.inputs.zones.arcs import GEOD
from mbsplan.inputs.zones.volume import Volume, as_points

_UNKNOWN_SIZE_M = 20_000.0
"""A zone that cannot be read, or is only a point, is taken to reach this far past its corners."""
_WORLDWIDE_DEG = 54.0
"""Of latitude. A zone this tall is more than can be drawn flat, such as "all outside Estonia"."""


class Vicinity:
    """The circle of an extract, as a box in the coordinates of a file."""

    def __init__(self, extract: ZoneExtract, to_degrees: Any) -> None:
        """``to_degrees`` is the file's transformer, or None for WGS 84."""
        self._extract, self._to_degrees = extract, to_degrees
        self._is_in_degrees = to_degrees is None or to_degrees.source_crs.is_geographic
        self._box = self._bounds(extract.radius_m)
        self._wide_box = self._bounds(extract.radius_m + _UNKNOWN_SIZE_M)

    def _bounds(self, radius_m: float) -> tuple[float, ...] | None:
        """West, south, east and north. None where it cannot be drawn, as round a pole."""
        centre, ones = self._extract.centre, np.ones(72)
        if abs(centre.lat) + radius_m / 100_000 > 89:
            return None
        bearings = np.arange(72) * 5.0
        x, y, _ = GEOD.fwd(centre.lon * ones, centre.lat * ones, bearings, 1.01 * radius_m * ones)
        if self._to_degrees is not None:
            x, y = self._to_degrees.transform(x, y, direction="INVERSE")
        if not np.isfinite([x, y]).all():
            return None
        x = np.unwrap(x, period=360) if self._is_in_degrees else x
        return x.min(), y.min(), x.max(), y.max()

    def holds(self, volume: Volume) -> bool:
        """False only if the volume surely lies outside."""
        shape = volume.shape
        is_sound = not (shape.fault or shape.others or shape.points or shape.lines)
        box = self._box if is_sound else self._wide_box
        rings = [*(ring for area in shape.areas for ring in area), *shape.lines, shape.points]
        corners = [point for ring in rings for point in ring]
        if box is None or volume.inclusion or shape.others or not (corners or volume.disks):
            return True
        for x, y, radius_m in volume.disks:
            lon, lat = self._to_degrees.transform(x, y) if self._to_degrees else (x, y)
            centre, reach_m = self._extract.centre, self._extract.radius_m + radius_m
            if not distance_m(centre.lat, centre.lon, lat, lon) > reach_m + _UNKNOWN_SIZE_M * (
                not is_sound
            ):
                return True
        return bool(corners) and self._meets(box, *list(zip(*corners, strict=True))[:2])

    def _meets(self, box: tuple[float, ...], x: tuple[float, ...], y: tuple[float, ...]) -> bool:
        west, south, east, north = min(x), min(y), max(x), max(y)
        if not np.isfinite(sum(x) + sum(y)):
            return True
        if not self._is_in_degrees:
            return west <= box[2] and east >= box[0] and south <= box[3] and north >= box[1]
        if east - west > 180 or max(north, -south) > 90:  # Over the date line, or no degrees.
            return True
        turn = 360 * round((box[0] + box[2] - west - east) / 720)
        is_abreast = south <= box[3] and north >= box[1]
        return is_abreast and west + turn <= box[2] and east + turn >= box[0]

    def trimmed(self, volume: Volume) -> Volume:
        """The volume, cut to the box if it is worldwide."""
        areas = volume.shape.areas
        if self._box is None or self._to_degrees or volume.inclusion or not is_worldwide(volume):
            return volume
        if not all(len(ring) > 3 and _is_on_earth(ring) for area in areas for ring in area):
            return volume
        parts = []
        for shell, *holes in ([[point[:2] for point in ring] for ring in area] for area in areas):
            whole = shapely.make_valid(shapely.Polygon(shell, holes), method="structure")
            for turn in (-360, 0, 360):
                box = shapely.box(*np.add(self._box, [turn, 0, turn, 0]))
                parts += [part for part in shapely.get_parts(whole & box) if part.area > 0]
        rings = ([ring.coords for ring in shapely.get_rings(part)] for part in parts)
        cut = tuple([as_points(ring) for ring in area] for area in rings)
        return replace(volume, shape=replace(volume.shape, areas=cut))


def is_worldwide(volume: Volume) -> bool:
    spans = ([point[1] for point in area[0]] for area in volume.shape.areas if area and area[0])
    return any(_WORLDWIDE_DEG < max(lat) - min(lat) <= 180 for lat in spans)


def _is_on_earth(ring: list[Any]) -> bool:
    return all(abs(x) <= 180 and abs(y) <= 90 for x, y, _ in ring)
