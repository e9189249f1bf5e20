"""The areas to cover, in the plane."""

from __future__ import annotations

from typing import Any

from mbsplan.geo.frame import LocalFrame
from mbsplan.inputs.terminals import Area, Terminals


def local_area(area: Area, frame: LocalFrame) -> Any:
    """A shapely geometry in metres."""
    import shapely

    from mbsplan.inputs.points.outlines import from_rings

    shape = shapely.transform(
        from_rings(area.polygons), lambda xy: frame.to_local(xy[:, 1], xy[:, 0])
    )
    return shapely.make_valid(shape, method="structure", keep_collapsed=False)


def local_areas(terminals: Terminals, frame: LocalFrame) -> Any:
    """All the areas as one geometry."""
    import shapely

    return shapely.union_all([local_area(area, frame) for area in terminals.areas])
