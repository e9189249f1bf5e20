"""What GeoJSON, KML, GPX and GIS files have in common: shapes with names and fields."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from mbsplan.errors import InputError
from mbsplan.inputs.parsing import size_limits

Point = tuple[float, float, float | None]
"""X or longitude, Y or latitude, and the height above sea level if the file gives it."""


@dataclass(slots=True)
class Feature:
    """One record, with its geometry taken apart."""

    number: int
    name: str = ""
    fields: Mapping[str, Any] = field(default_factory=dict)
    points: tuple[Point, ...] = ()
    lines: tuple[list[Point], ...] = ()
    areas: tuple[list[list[Point]], ...] = ()
    """Each is a list of rings, the outer one first."""
    others: tuple[str, ...] = ()
    """What it holds that has no coordinates here, such as a network link."""
    fault: str = ""
    """Why its geometry cannot be read."""
    folders: tuple[str, ...] = ()
    geometry: Any = None
    """As a JSON file gives it, with any members that GeoJSON does not define."""


@dataclass
class Layer:
    """The features of a file, or of one of its layers."""

    name: str
    format: str
    row_kind: str = "feature"
    crs: str | None = "EPSG:4326"
    """None if the file does not say."""
    spatial: bool = True
    """False for a table of a GeoPackage that has no column for shapes."""
    features: list[Feature] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def add(self, name: str = "", fields: Mapping[str, Any] | None = None) -> Feature:
        check_count(len(self.features) + 1, f"{self.row_kind}s")
        self.features.append(Feature(len(self.features) + 1, name, fields or {}))
        return self.features[-1]


def outline_of(areas: Iterable[list[list[Point]]]) -> Any:
    """A feature's polygons as one shapely geometry, which may not be valid."""
    import shapely

    parts = []
    for area in areas:
        rings = [[point[:2] for point in ring] for ring in area]
        if not rings or len(set(rings[0])) < 3:
            raise InputError("its polygon has fewer than three corners")
        if not all(math.isfinite(x + y) for ring in rings for x, y in ring):
            raise InputError("its polygon has a corner that is not a position")
        holes = [ring for ring in rings[1:] if len(set(ring)) > 2]
        # The second form is several times quicker, which tells in a city's footprints.
        parts.append(shapely.Polygon(rings[0], holes) if holes else shapely.polygons(rings[0]))
    return parts[0] if len(parts) == 1 else shapely.MultiPolygon(parts)


def check_count(count: int, what: str) -> None:
    if count > size_limits.MAX_TERMINALS:
        raise InputError(
            f"there are more than the limit of {size_limits.MAX_TERMINALS:,} {what}; export a part"
        )


def check_nesting(depth: int) -> None:
    if depth > size_limits.MAX_NESTING:
        raise InputError(
            f"nested more than the limit of {size_limits.MAX_NESTING} deep; export it again"
        )
