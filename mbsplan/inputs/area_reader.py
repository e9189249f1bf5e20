"""The polygons to which ``--area`` cuts an input."""

from __future__ import annotations

import os
from contextlib import nullcontext
from typing import Any

import shapely

from mbsplan.errors import InputError
from mbsplan.geo.position import Zone
from mbsplan.inputs.parsing.read_result import Request, without_flags
from mbsplan.inputs.parsing.source import about
from mbsplan.inputs.points.degrees import to_degrees
from mbsplan.inputs.points.from_file import read_file
from mbsplan.inputs.points.from_object import read_object
from mbsplan.inputs.points.outlines import from_rings, outlines_in_degrees, to_rings


def read_area(source: Any) -> tuple[Zone, ...]:
    """The polygons of a file, or of anything with ``__geo_interface__``. They may overlap."""
    is_path, request = isinstance(source, str | os.PathLike), Request(boundary_only=True)
    with about(source) if is_path else nullcontext():
        try:
            found = read_file(source, request) if is_path else read_object(source, request)
            if found.outlines is None:
                raise InputError(
                    "--area needs a polygon, and there is none; draw one round the place"
                )
            found.keep(~shapely.is_missing(found.outlines))
            to_degrees(found, request)
            outlines_in_degrees(found)
        except InputError as error:
            fix = "save the polygons for --area as one GeoJSON layer, in WGS 84"
            raise InputError(without_flags(str(error), fix)) from None
        names = found.names or [""] * len(found.rows)
        polygons = tuple(
            Zone(name, shell, tuple(holes))
            for name, shape in zip(names, found.outlines, strict=True)
            for shell, *holes in to_rings(shape)
        )
        if not polygons:
            raise InputError("the polygon for --area encloses nothing; draw it again")
        return polygons


def boundary_of(area: Any) -> Any:
    """One shapely geometry, from what ``read_area`` takes or gives."""
    is_read = isinstance(area, tuple | list) and all(isinstance(item, Zone) for item in area)
    polygons = area if is_read else read_area(area)
    return from_rings((zone.shell, *zone.holes) for zone in polygons) if polygons else None
