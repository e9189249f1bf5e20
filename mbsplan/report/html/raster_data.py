"""The map's grids and pictures as JSON values: the ground, the link margin and the basemap."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from mbsplan.arrays import Floats
from mbsplan.geo.terrain import Terrain
from mbsplan.report.html.compact_numbers import metres, packed
from mbsplan.report.scene import Scene
from mbsplan.report.signal_map import FLOOR_DB

_MOST_HEIGHTS = 640_000
_PROBES = 60
_HEIGHT_STEPS = 65_534
"""A height is one of these, from 1 up. Nought is for no terrain."""

_MARGIN_STEP_DB = 0.5
_NO_MARGIN = -128


def ground_data(scene: Scene) -> dict[str, Any] | None:
    """Heights at the centres of a grid's cells, north row first, for shading and for profiles."""
    if (terrain := scene.scenario.terrain) is None:
        return None
    west, south, east, north = bounds_m = _with_terrain(scene, terrain)
    step_m = max(terrain.cell_m / 2, math.sqrt((east - west) * (north - south) / _MOST_HEIGHTS))
    columns, rows = (max(2, round(side / step_m)) for side in (east - west, north - south))
    across, down = np.meshgrid((np.arange(columns) + 0.5) / columns, (np.arange(rows) + 0.5) / rows)
    points_m = np.dstack([west + (east - west) * across, north - (north - south) * down])
    heights_m = terrain.height_amsl_m(*scene.frame.to_wgs84(points_m))
    if not (known := np.isfinite(heights_m)).any():
        return None
    low_m = float(heights_m[known].min())
    rise_m = max(float(np.ptp(heights_m[known])), 1.0) / _HEIGHT_STEPS
    return {
        "bounds": metres(bounds_m),
        "columns": columns,
        "rows": rows,
        "low": low_m,
        "rise": rise_m,
        "steps": packed(np.where(known, 1 + np.round((heights_m - low_m) / rise_m), 0), "<u2"),
    }


def _with_terrain(scene: Scene, terrain: Terrain) -> Floats:
    """The plan's surroundings, less the sides on which the terrain has ended."""
    box_m = scene.surroundings_m(0.2)
    axes = (np.linspace(box_m[k], box_m[k + 2], _PROBES) for k in (0, 1))
    points_m = np.dstack(np.meshgrid(*axes)).reshape(-1, 2)
    known_m = points_m[np.isfinite(terrain.height_amsl_m(*scene.frame.to_wgs84(points_m)))]
    known_m, step_m = np.vstack([known_m, scene.pads_m]), (box_m[2:] - box_m[:2]) / (_PROBES - 1)
    return np.concatenate([known_m.min(axis=0) - step_m, known_m.max(axis=0) + step_m])


def signal_data(scene: Scene) -> dict[str, Any]:
    """``corners`` are the north-west, north-east and south-west ones of the margin's grid."""
    signal = scene.signal
    rows, columns = signal.margin_db.shape
    corners = signal.degrees(np.array([0.0, columns, 0]), np.array([0.0, 0, rows]))
    steps = np.floor(signal.margin_db / _MARGIN_STEP_DB).clip(max=127)
    return {
        "corners": metres(scene.frame.to_local(*corners)),
        "columns": columns,
        "rows": rows,
        "step": _MARGIN_STEP_DB,
        "floor": FLOOR_DB,
        "steps": packed(np.nan_to_num(steps, nan=_NO_MARGIN), np.int8),
    }


def basemap_data(scene: Scene) -> list[dict[str, Any]]:
    """Coarse pictures first, with their corners in the order of the signal's."""
    pictures = scene.basemap.pictures if scene.basemap else ()
    return [{"corners": metres(scene.local(p.corners)), "jpeg": p.jpeg_base64} for p in pictures]
