"""Where to launch from if the user names no place, and where one can launch at all."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import shapely

from mbsplan.arrays import Bools, Floats, Ints
from mbsplan.planning.scenario import Scenario
from mbsplan.planning.site.height_band import height_band
from mbsplan.planning.site.operating_area import ROOM_FOR_PADS_M, OperatingArea, build_area

_MOST_COMPARED = 2000
"""Terminals tried as a site. Each is measured against all the others."""


def can_launch(points_m: Floats, scenario: Scenario, area: OperatingArea) -> Bools:
    """Where pads have room, clear of zones and cliffs. If nowhere, then where a single pad has."""
    for room_m in ROOM_FOR_PADS_M, 0.0:
        usable = np.ones(len(points_m), bool)
        if area.barred is not None:
            usable &= ~shapely.dwithin(area.barred, shapely.points(points_m), room_m + 1)
        if scenario.terrain is not None:
            band = height_band(points_m, scenario, area, room_m / 2)
            usable &= band.low_m <= band.high_m
        if usable.any():
            break
    return usable


def thinned(points_m: Floats, most: int) -> tuple[Ints, Ints]:
    """At most so many rows, spread evenly, and for each point the one that stands for it."""
    if len(points_m) <= most:
        return np.arange(len(points_m)), np.arange(len(points_m))
    cell_m = max(float(np.ptp(points_m, axis=0).max()) / most, 1.0)
    rows, group = np.arange(len(points_m)), np.arange(len(points_m))
    while len(rows) > most:
        east, north = np.floor(points_m[rows] / cell_m).astype(np.int64).T
        _, firsts, merged = np.unique((east << 32) + north, return_index=True, return_inverse=True)
        rows, group = rows[firsts], merged[group]
        cell_m *= max(np.sqrt(len(rows) / most), 1.1)
    return rows, group


def with_site_at_terminals(
    scenario: Scenario, area: OperatingArea, within_m: float
) -> OperatingArea:
    """The area with its site at the terminal that has most weight within this distance."""
    from scipy.spatial.distance import cdist

    terminals = scenario.terminals
    points_m = area.frame.to_local(terminals.lat, terminals.lon)
    rows, group = thinned(points_m, _MOST_COMPARED)
    sites_m = points_m[rows][can_launch(points_m[rows], scenario, area)]
    if not len(sites_m):
        return area
    # Near terminals count a little more, so that of equals the most central wins.
    nearness = 1 - cdist(sites_m, points_m[rows]) / max(within_m, 1.0)
    scores = np.where(nearness >= 0, 1 + nearness / 100, 0) @ np.bincount(group, terminals.weights)
    return build_area(replace(scenario, homes=(area.position(sites_m[scores.argmax()]),)))
