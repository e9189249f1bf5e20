"""The area that no station may stand in."""

from __future__ import annotations

from typing import Any

import numpy as np

from mbsplan.arrays import Bools, Floats
from mbsplan.placement.geometry.nearest_feasible import NO_EDGES

_MARGIN_RADII = 1e-7
"""How far the rim is outside a zone: far above rounding errors, far below a centimetre."""
_MEASURED_ONE_BY_ONE = 5000
"""Among more points, buffers first settle all but those near the limit, which is far quicker."""


class KeepOut:
    """A geometry, or None, and a rim just outside it on which stations may stand."""

    def __init__(self, geometry: Any, radius_m: float) -> None:
        self.geometry = None if geometry is None or geometry.is_empty else geometry
        self.edges = NO_EDGES
        if self.geometry is not None:
            import shapely

            shapely.prepare(geometry)
            step_m = float(np.spacing(np.abs(geometry.bounds).max()))
            self.margin_m = _MARGIN_RADII * radius_m + 64 * step_m
            self.grown = geometry.buffer(self.margin_m, join_style="mitre")
            self.edges = edges_of(self.grown)

    def __bool__(self) -> bool:
        return self.geometry is not None

    def allows(self, centers_m: Floats) -> Bools:
        if self.geometry is None:
            return np.ones(len(centers_m), bool)
        import shapely

        return ~np.asarray(shapely.intersects_xy(self.geometry, centers_m), bool)

    def is_deeper(self, points_m: Floats, depth_m: float) -> Bools:
        """Whether each point is more than ``depth_m`` from the nearest allowed position."""
        is_deeper = ~self.allows(points_m)
        unsure = np.flatnonzero(is_deeper)
        if len(unsure) > _MEASURED_ONE_BY_ONE:
            import shapely

            # A buffer's chords and simplification stay within this share of its distance.
            deep, shallow = (self.grown.buffer(-depth_m * share) for share in (1.03, 0.97))
            shapely.prepare([deep, shallow])
            unsure = unsure[~shapely.contains_xy(deep, points_m[unsure])]
            is_deeper[unsure] = False
            unsure = unsure[shapely.contains_xy(shallow, points_m[unsure])]
        offsets_m = self.nearest_allowed(points_m[unsure]) - points_m[unsure]
        is_deeper[unsure] = np.hypot(*offsets_m.T) > depth_m
        return is_deeper

    def nearest_allowed(self, points_m: Floats) -> Floats:
        """Each point itself, or the nearest one on the rim."""
        positions_m = np.array(points_m)
        inside = ~self.allows(points_m)
        if inside.any():
            import shapely

            tree = shapely.STRtree(shapely.linestrings(self.edges.reshape(-1, 2, 2)))
            edges = self.edges[tree.nearest(shapely.points(points_m[inside]))]
            start, along = edges[:, :2], edges[:, 2:] - edges[:, :2]
            share = ((points_m[inside] - start) * along).sum(axis=1) / (along**2).sum(axis=1)
            positions_m[inside] = start + share.clip(0, 1)[:, None] * along
        return positions_m


def edges_of(area: Any) -> Floats:
    """x0, y0, x1, y1 for each edge of each ring."""
    import shapely

    corners, ring = shapely.get_coordinates(
        shapely.get_rings(shapely.get_parts(area)), return_index=True
    )
    real = (ring[1:] == ring[:-1]) & (corners[1:] != corners[:-1]).any(axis=1)
    return np.asarray(np.hstack([corners[:-1], corners[1:]])[real])
