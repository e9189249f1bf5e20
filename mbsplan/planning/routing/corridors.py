"""A corridor for each UAV that no other comes near, whatever the wind or the order of launch.

The farthest station is routed first. It gets a straight line if some pad and layer allow one,
and otherwise the shortest way round what is in a layer. If there is none, it takes the corridor
that displaces the fewest others, and those are routed again.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import shapely

from mbsplan.arrays import Bools, Floats
from mbsplan.errors import MbsplanError
from mbsplan.planning.plan import Coverage, uav_name
from mbsplan.planning.routing.approach import Approaches
from mbsplan.planning.routing.height_profile import HeightEnvelope
from mbsplan.planning.routing.pad_choice import Pads
from mbsplan.planning.routing.reserved_airspace import (
    FIXED,
    WISHED,
    Route,
    Traffic,
    as_shape,
    passing_heights,
)
from mbsplan.planning.routing.visibility_graph import CORNER_COST_M, VisibilityGraph, length_m
from mbsplan.planning.scenario import Scenario
from mbsplan.planning.site.operating_area import OperatingArea
from mbsplan.progress import Progress

_LAYER_COST_M = 25.0
"""A pad this much farther out is as good as the next layer."""
_LENGTH_SHARE = 0.5
_DETOUR = 0.04
"""The detour accepted at first. It grows each time that a UAV finds no way."""
_TERRAIN_LAYER_SLACK_M = 5.0
_MOST_LAYERS = 12
_PROFILES_TRIED = 8


def route_fleet(
    scenario: Scenario, region: OperatingArea, coverage: Coverage, progress: Progress
) -> tuple[Pads, list[Route]]:
    """A route for each station. Raises MbsplanError, naming the station, if one has none."""
    ids = np.array([station.uav_id for station in coverage.stations])
    while True:
        approaches = Approaches(scenario, region, coverage)
        router = _Router(scenario, region, approaches)
        bound = {earlier.id for earlier in scenario.previous} & set(ids.tolist())
        waiting = router.route_all((150 + 4 * len(ids)) // (3 if bound else 1), progress)
        if not waiting:
            return approaches.pads, [router.routes[uav] for uav in range(len(ids))]
        if not bound:
            break
        # Earlier pads are in the way. Let the UAVs that had most trouble take others.
        troubled = bound & set(ids[router.setbacks >= router.setbacks.max() / 3].tolist()) or bound
        kept = tuple(earlier for earlier in scenario.previous if earlier.id not in troubled)
        scenario = replace(scenario, previous=kept)
    worst = max(waiting, key=lambda uav: router.setbacks[uav])
    mends = "space the pads wider or add some" if scenario.pads else "add a --home"
    raise MbsplanError(
        f"found no corridor {scenario.gap_m:g} m clear of the others to {uav_name(ids[worst])}'s "
        f"station at {region.position(approaches.stations_m[worst, :2])}; {mends}, lower "
        "--separation or --floor, or raise --ceiling"
    )


def _layers_m(scenario: Scenario, flat: bool, uavs: int) -> Floats:
    """Heights above the ground, in the order in which they are filled.

    The first routes start from the inner pads and must pass over the outer ones, so filling
    goes downwards. Layers above the stations cost energy, and come last in a small fleet.
    """
    step_m = scenario.gap_m + (0.2 if flat else _TERRAIN_LAYER_SLACK_M)
    layers_m = scenario.altitude_m + step_m * np.arange(_MOST_LAYERS, -_MOST_LAYERS, -1)
    layers_m = layers_m[(layers_m >= scenario.floor_agl_m) & (layers_m <= scenario.ceiling_agl_m)]
    above = int((layers_m > scenario.altitude_m).sum())
    spare = max(0, min(above, len(layers_m) - 1 - uavs // 8))
    return np.concatenate([layers_m[spare:], layers_m[:spare][::-1]])[:_MOST_LAYERS]


class _Router:
    def __init__(self, scenario: Scenario, region: OperatingArea, approaches: Approaches) -> None:
        self._scenario, self._region, self._approaches = scenario, region, approaches
        self._pads, self._stations_m = approaches.pads, approaches.stations_m
        self._count = len(self._stations_m)
        self._layers_m = _layers_m(scenario, region.ground.is_flat, self._count)
        self._layer_costs_m = _LAYER_COST_M * np.arange(len(self._layers_m))
        self._clearance_m = scenario.clearance_m
        self._rng = np.random.default_rng(scenario.seed)
        self._points = shapely.points(self._stations_m[:, :2])
        self._shapes: dict[int, list[object]] = {}
        self.routes: dict[int, Route] = {}
        self.setbacks = np.zeros(self._count)

    def route_all(self, most_setbacks: int, progress: Progress) -> list[int]:
        """Gives the UAVs that are left without a route."""
        lengths_m = np.array([length_m(way) for way in self._approaches.ways_m])
        waiting = deque(np.argsort(-lengths_m, kind="stable").tolist())
        while waiting and self.setbacks.sum() < most_setbacks:
            progress(f"corridors: routing UAV {len(self.routes) + 1} of {self._count}")
            if not self._fit(uav := waiting.popleft()):
                waiting.extend(self._displace(uav))
        return list(waiting)

    def _fit(self, uav: int) -> bool:
        """Give a UAV a route that disturbs nobody, if there is one."""
        traffic = self._traffic(uav)
        pads, ways = self._approaches.plain_ways(uav)
        clashes = self._clashes(traffic, ways)
        costs_m = self._costs_m(pads, ways)
        for wishes in True, False:
            blocked = clashes[..., FIXED] | clashes[..., :WISHED].any(axis=2)
            blocked |= clashes[..., WISHED] & wishes
            for way, layer in _cheapest(np.where(blocked, np.inf, costs_m)):
                if self._take(uav, pads[way], ways[way], self._layers_m[layer]):
                    return True
            for pad, way_m, layer_m in self._detours(uav, traffic, wishes):
                if self._take(uav, pad, way_m, layer_m):
                    return True
        return False

    def _displace(self, uav: int) -> list[int]:
        """Take the route that troubles others least. Gives the UAVs left without one."""
        self.setbacks[uav] += 1
        pads, ways = self._approaches.plain_ways(uav, self._rng, self.setbacks[uav] > 2)
        clashes = self._clashes(self._traffic(uav), ways)
        trouble = clashes[..., :WISHED] @ (1 + self.setbacks) + clashes[..., WISHED] / 2
        trouble = trouble * self._rng.uniform(1, 1.5, trouble.shape)
        trouble += self._costs_m(pads, ways) / 1000
        for way, layer in _cheapest(np.where(clashes[..., FIXED], np.inf, trouble)):
            victims = np.flatnonzero(clashes[way, layer, :WISHED]).tolist()
            displaced = {victim: self.routes.pop(victim) for victim in victims}
            if self._take(uav, pads[way], ways[way], self._layers_m[layer]):
                return list(displaced)
            self.routes |= displaced
        # The layers were free, yet over the true ground the neighbours leave no room.
        near = [k for k in self.routes if clashes[..., k].any()]
        victims = self._rng.permutation(near)[:3].tolist()
        for victim in victims:
            del self.routes[victim]
        return [uav, *victims]

    def _clashes(self, traffic: Traffic, ways: list[Floats]) -> Bools:
        return traffic.conflicts(ways, self._layers_m, self._scenario.altitude_m, self._count)

    def _costs_m(self, pads: list[int], ways: list[Floats]) -> Floats:
        flown_m = np.array([length_m(way) + CORNER_COST_M * (len(way) - 2) for way in ways])
        costs_m = self._pads.costs_m[pads] + _LENGTH_SHARE * (flown_m - flown_m.min())
        return np.asarray(costs_m[:, None] + self._layer_costs_m)

    def _traffic(self, uav: int) -> Traffic:
        altitude_m, lowest_m = self._scenario.altitude_m, self._layers_m.min()
        pieces = []
        for other, point in enumerate(self._points):
            if other == uav:
                continue
            pieces.append((point, altitude_m, altitude_m, FIXED))
            if route := self.routes.get(other):
                (pad, way), layer_m = self._shapes[other], route.layer_m
                pieces.append((pad, -np.inf, layer_m, other))
                pieces.append((way, layer_m, layer_m, other))
                pieces.append((point, min(layer_m, altitude_m), max(layer_m, altitude_m), other))
                continue
            pieces.append((point, lowest_m, altitude_m, WISHED))
            if len(choices := self._pads.choices[other]) == 1:
                pad = shapely.Point(self._pads.places_m[choices[0]])
                pieces.append((pad, -np.inf, lowest_m, WISHED))
        table = np.array(pieces, object).reshape(-1, 4).T
        lows_m, highs_m = table[1:3].astype(float)
        return Traffic(table[0], lows_m, highs_m, table[3].astype(np.int64), self._clearance_m)

    def _detours(
        self, uav: int, traffic: Traffic, wishes: bool
    ) -> Iterator[tuple[int, Floats, float]]:
        """For each layer that has one, a way round what is in it."""
        station_m, choices = self._stations_m[uav, :2], self._pads.choices[uav]
        places_m = self._pads.places_m[choices]
        plain_m = self._approaches.lengths_m(uav)
        owners = [*range(self._count), FIXED, *[WISHED] * wishes]
        heights_m = self._layers_m, self._scenario.altitude_m
        clashes = traffic.column_conflicts(places_m, station_m, *heights_m, self._count)
        open_pads = ~np.asarray(clashes[..., owners].any(axis=2))
        allowed = 1 + _DETOUR * (1 + self.setbacks[uav]) ** 2
        slack_m = 10 * self.setbacks[uav] ** 2
        for layer, layer_m in enumerate(self._layers_m):
            usable = np.flatnonzero(open_pads[:, layer])
            if not len(usable):
                continue
            walls = shapely.union_all(
                [self._approaches.maze.walls, *traffic.walls(layer_m, wishes)]
            )
            costs_m = self._pads.costs_m[choices[usable]] / _LENGTH_SHARE
            most_m = (allowed * plain_m[usable] + costs_m).max() + slack_m
            if found := VisibilityGraph(walls).way(station_m, places_m[usable], costs_m, most_m):
                pad, way_m = usable[found[0]], found[1]
                short = length_m(way_m) <= allowed * plain_m[pad] + slack_m
                if short and not self._clashes(traffic, [way_m])[0, layer, owners].any():
                    yield int(choices[pad]), way_m, float(layer_m)

    def _take(self, uav: int, pad: int, way_m: Floats, layer_m: float) -> bool:
        station_m, ground = self._stations_m[uav], self._region.ground
        pad_m = ground.height_amsl_m(*self._region.frame.to_wgs84(way_m[0]))[0]
        if ground.is_flat:
            transit_m: Floats | None = np.column_stack(
                [way_m, np.full(len(way_m), pad_m + layer_m)]
            )
        else:
            transit_m = self._profile(uav, way_m, layer_m)
        if transit_m is None:
            return False
        path_m = np.vstack([[*way_m[0], pad_m], transit_m, station_m])
        self.routes[uav] = Route(int(pad), float(layer_m), way_m, path_m)
        self._shapes[uav] = [shapely.Point(way_m[0]), as_shape(way_m)]
        return True

    def _profile(self, uav: int, way_m: Floats, layer_m: float) -> Floats | None:
        altitude_m, others = self._scenario.altitude_m, []
        for other, station_m in enumerate(self._stations_m):
            if route := self.routes.get(other):
                levels_m = np.full(len(route.path_m) - 1, route.layer_m)
                others.append((np.stack([route.path_m[:-1], route.path_m[1:]], axis=1), levels_m))
            elif other != uav:
                others.append((np.array([[station_m, station_m]]), np.array([altitude_m])))
        tube = HeightEnvelope.along(way_m, self._scenario, self._region)
        over_m, under_m = passing_heights(tube, way_m, layer_m, others, self._clearance_m)
        if not over_m[-1] <= self._stations_m[uav, 2] <= under_m[-1]:
            return None
        return tube.thread(layer_m, over_m, under_m)


def _cheapest(costs: Floats) -> Iterator[tuple[int, int]]:
    """The way and layer of the least finite costs, of which no layer takes all."""
    tried = np.zeros(costs.shape[1], int)
    for index in np.argsort(costs, axis=None, kind="stable"):
        way, layer = divmod(int(index), costs.shape[1])
        if not np.isfinite(costs[way, layer]) or tried.sum() >= _PROFILES_TRIED:
            return
        if tried[layer] < 3:
            tried[layer] += 1
            yield way, layer
