"""``basemap.json``: what a report took from ``--basemap``, so that it can be drawn again."""

from __future__ import annotations

import os
from pathlib import Path

import numpy as np

from mbsplan.files.document import reading, render_document
from mbsplan.files.json_codec import decode, encode
from mbsplan.inputs.basemap_reader import Basemap, read_basemap
from mbsplan.report.scene import Scene

_MARGIN = 0.15
"""Round the plan, as a share of its longer side."""

_ROUND_PADS_M = 120.0
_MOST_CLOSE_UPS = 12


def basemap_for(scene: Scene, path: str | os.PathLike[str]) -> Basemap:
    """The plan's ground, and each launch site more sharply, since crews look for their pads."""
    close_ups_m = []
    for site in sorted({uav.site for uav in scene.plan.uavs})[:_MOST_CLOSE_UPS]:
        pads_m = scene.pads_m[[uav.site == site for uav in scene.plan.uavs]]
        low_m, high_m = pads_m.min(axis=0) - _ROUND_PADS_M, pads_m.max(axis=0) + _ROUND_PADS_M
        close_ups_m.append(np.r_[low_m, high_m])
    return read_basemap(path, scene.frame, scene.surroundings_m(_MARGIN), close_ups_m)


def render_basemap(basemap: Basemap) -> str:
    return render_document(encode(basemap, Basemap))


def load_basemap(path: Path) -> Basemap:
    with reading(path, "plan again with --basemap") as content:
        basemap: Basemap = decode(content, Basemap)
    return basemap
