"""The pads that each UAV may take: at the site that suits it, or the one it had before."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import shapely

from mbsplan.arrays import Floats, Ints
from mbsplan.errors import MbsplanError, counted
from mbsplan.geo.position import Position
from mbsplan.planning.routing.visibility_graph import VisibilityGraph, length_m
from mbsplan.planning.scenario import Scenario
from mbsplan.planning.site.height_band import height_band
from mbsplan.planning.site.operating_area import OperatingArea, pad_groups

_UNREACHABLE_M = 1e7


@dataclass(frozen=True, eq=False)
class Pads:
    places_m: Floats
    sites: Ints
    given: tuple[Position, ...]
    """The first pads: the user's own, or those of the earlier plan. The rest are on a grid."""
    choices: list[Ints]
    """For each station, the pads that its UAV may take."""
    costs_m: Floats
    """What speaks against each pad: its distance from the middle, since inner pads go first."""

    def position(self, pad: int, area: OperatingArea) -> Position:
        given = pad < len(self.given)
        return area.on_ground(self.given[pad] if given else area.position(self.places_m[pad]))


def offer_pads(
    scenario: Scenario,
    area: OperatingArea,
    ids: list[int],
    stations_m: Floats,
    graph: VisibilityGraph,
) -> Pads:
    sites_m = area.local_m(area.sites)
    earlier = {uav.id: uav.pad for uav in scenario.previous}
    kept = {index: earlier[uav_id] for index, uav_id in enumerate(ids) if uav_id in earlier}
    kept = {
        index: pad
        for index, pad in kept.items()
        if _still_serves(area.local_m([pad]), stations_m[index], scenario, area, graph)
    }
    given = scenario.pads or tuple(kept.values())
    for pad in given:
        area.on_ground(pad)
    places_m = area.local_m(given) if given else np.empty((0, 2))
    own = {index: _nearest(places_m, area.local_m([pad])[0]) for index, pad in kept.items()}
    free = np.setdiff1d(np.arange(len(given)), list(own.values()))
    others = [index for index in range(len(stations_m)) if index not in own]
    choices = {index: np.array([pad]) for index, pad in own.items()}
    costs_m = np.zeros(len(given))

    if scenario.pads:
        free = free[~shapely.intersects_xy(graph.walls, places_m[free])]
        if len(free) < len(others):
            raise MbsplanError(
                f"the plan needs {counted(len(stations_m), 'UAV')}, and --pads gives "
                f"{counted(usable := len(free) + len(own), 'usable pad')}; add pads, "
                f"or plan for fewer with --fleet {usable}"
            )
        _require_spacing(places_m, len(stations_m), scenario)
        groups = pad_groups(places_m)
        for group in range(groups.max() + 1):
            group_m = places_m[groups == group]
            costs_m[groups == group] = 3 * np.hypot(*(group_m - group_m.mean(axis=0)).T)
        shares = _share_out(places_m[free], stations_m[others], graph)
        choices |= {index: free[share] for index, share in zip(others, shares, strict=True)}
    else:
        homes = np.array([_distances_m(stations_m[k], sites_m, graph).argmin() for k in others])
        for site, middle_m in enumerate(sites_m):
            if users := [k for k, home in zip(others, homes, strict=True) if home == site]:
                grid_m = _grid(middle_m, _grid_size(len(users) + len(own)), scenario, area, graph)
                choices |= dict.fromkeys(users, len(places_m) + np.arange(len(grid_m)))
                places_m = np.vstack([places_m, grid_m])
                costs_m = np.r_[costs_m, np.hypot(*(grid_m - middle_m).T)]
    sites = np.array([_nearest(sites_m, place_m) for place_m in places_m], np.int64)
    return Pads(places_m, sites, given, [choices[k] for k in range(len(stations_m))], costs_m)


def _require_spacing(pads_m: Floats, needed: int, scenario: Scenario) -> None:
    """Refuse pads that are too crowded to use, unless enough others are left."""
    points = shapely.points(pads_m)
    first, second = shapely.STRtree(points).query(points, "dwithin", scenario.clearance_m)
    left = np.ones(len(pads_m), bool)
    for a, b in sorted(zip(first, second, strict=True)):
        left[b] &= b <= a or not left[a]
    if left.sum() < needed:
        k = (first != second).argmax()
        raise MbsplanError(
            f"pads {first[k] + 1} and {second[k] + 1} are "
            f"{np.hypot(*(pads_m[first[k]] - pads_m[second[k]])):.1f} m apart, which leaves too "
            f"few for {needed} UAVs; set pads over {scenario.gap_m:g} m apart (best "
            f"{scenario.pad_spacing_m:.0f} m), or lower --separation"
        )


def _nearest(places_m: Floats, to_m: Floats) -> int:
    return int(np.hypot(*(places_m - to_m).T).argmin())


def _still_serves(
    pad_m: Floats,
    station_m: Floats,
    scenario: Scenario,
    area: OperatingArea,
    graph: VisibilityGraph,
) -> bool:
    """Whether an earlier pad is among the user's, or lies where a site's grid could reach."""
    grid_m = max(scenario.pad_spacing_m, 30) * math.sqrt(_grid_size(len(scenario.previous)))
    offered, reach_m = (scenario.pads, 0.5) if scenario.pads else (area.sites, 0.7 * grid_m)
    near = np.hypot(*(area.local_m(offered) - pad_m).T).min() <= reach_m
    return bool(near and graph.reachable(station_m, pad_m)[0])


def _distances_m(station_m: Floats, sites_m: Floats, graph: VisibilityGraph) -> Floats:
    if len(sites_m) == 1:
        return np.zeros(1)
    tracks = [graph.shortest_track(station_m, site_m[None], np.zeros(1)) for site_m in sites_m]
    return np.array([length_m(track[1]) if track else _UNREACHABLE_M for track in tracks])


def _share_out(pads_m: Floats, stations_m: Floats, graph: VisibilityGraph) -> list[Ints]:
    """For each station, the pads of one group, so that no group is asked for more than it has."""
    groups = pad_groups(pads_m)
    if not len(stations_m) or not groups.any():
        return [np.arange(len(pads_m))] * len(stations_m)
    from scipy.optimize import linear_sum_assignment

    firsts_m = pads_m[np.unique(groups, return_index=True)[1]]
    distances_m = np.array([_distances_m(station_m, firsts_m, graph) for station_m in stations_m])
    # Cubes shorten the longest flights, which set the service window.
    chosen = linear_sum_assignment((distances_m[:, groups] / 1e3) ** 3)[1]
    return [np.flatnonzero(groups == groups[pad]) for pad in chosen]


def _grid_size(uavs: int) -> int:
    """Pads to choose from: three for each UAV, and two rings round the middle. Only tuned."""
    return 3 * uavs + 18


def _grid(
    middle_m: Floats, count: int, scenario: Scenario, area: OperatingArea, graph: VisibilityGraph
) -> Floats:
    """The usable points of a square grid that are nearest its middle."""
    half = math.isqrt(count) + 1
    steps = np.mgrid[-half : half + 1, -half : half + 1].reshape(2, -1).T
    steps = steps[np.argsort((steps**2).sum(axis=1), kind="stable")]
    grid_m = middle_m + scenario.pad_spacing_m * steps
    usable = graph.allows(np.stack([grid_m, np.broadcast_to(middle_m, grid_m.shape)], axis=1))
    if scenario.terrain is not None:
        band = height_band(grid_m, scenario, area)
        usable &= band.low_m <= band.high_m
    return np.asarray(grid_m[usable][:count])
