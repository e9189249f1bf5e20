"""What GeoJSON, KML, GPX and GIS files have in common: shapes with names and fields."""

from __future__ import annotations

from collections.abc import Mapping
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

    def add(self, name: str = "", fields: Mapping[str, Any] | None = None) -> Feature:
        check_count(len(self.features) + 1, f"{self.row_kind}s")
        self.features.append(Feature(len(self.features) + 1, name, fields or {}))
        return self.features[-1]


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
