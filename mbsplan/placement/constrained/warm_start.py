"""Keeping a placement when more ground is closed to it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mbsplan.placement.adjust.station_layout import StationLayout
from mbsplan.placement.geometry.keep_out import KeepOut
from mbsplan.placement.problem import Placement, Problem


def moved_clear(problem: Problem, placement: Placement) -> Placement | None:
    """Each station out of ``keep_out``, with its terminals and its links; None if one cannot be."""
    zone = KeepOut(problem.keep_out, problem.radius_m)
    layout = StationLayout(problem, zone, placement.centers_m, placement.assignment)
    for station, uplink in enumerate(placement.uplinks):
        layout.link(station, uplink)
    for station in np.flatnonzero(~zone.allows(placement.centers_m)).tolist():
        position_m = layout.nearest_position(station, layout.centers_m[station], problem.spacing_m)
        if position_m is None:
            return None
        layout.move(station, position_m)
    return replace(placement, centers_m=layout.centers_m)
