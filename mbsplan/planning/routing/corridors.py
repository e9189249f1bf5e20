"""A corridor for each UAV that no other comes near, whatever the wind or the order of launch.

The farthest station is routed first. It gets a straight line if some pad and layer allow one,
and otherwise the shortest track round what is in a layer. If there is none, it takes the corridor
that displaces the fewest others, and those are routed again.
"""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Iterator
from itertools import islice

import numpy as np
import shapely

from mbsplan.arrays import Bools, Floats
from mbsplan.placement.effort import Deadline
from mbsplan.planning.mission.timing import round_trip_times
from mbsplan.planning.routing.approach import Approaches
from mbsplan.planning.routing.reserved_airspace import (
    FIXED,
    RESERVED,
    Blocked,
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
"""A metre more to fly weighs this much against a pad a metre farther out. Only tuned."""
_CLIMB_COST = 9.0
"""A metre above the station is climbed and descended twice, as slow as this many metres out."""
_DETOUR = 0.04
"""The detour accepted at first. It grows each time that a UAV finds no track."""
_TERRAIN_LAYER_SLACK_M = 5.0
"""Between layers over uneven ground, so that straight legs fit without a stop at every bump."""
_MOST_LAYERS = 12
"""More would only slow the search, since the farther ones cost minutes of climbing."""
_PROFILES_TRIED = 8
"""Height profiles worked out for one UAV at a time. They are the slow part over terrain."""
_CLOSED_TRIED = 16
"""Tracks found closed by steep ground, after which their neighbours are taken to be so too."""
_MOST_DEAD_ENDS = 4
"""Times that the terrain may leave a UAV no room, even with others moved, before it is given up."""
_TERRAIN_TRACKS_TRIED = 3
"""Each takes a search of the whole grid, and keeps away from where the last found no room."""
_GRID_SEARCHES_PER_UAV = 6
"""Beyond this, displacing others seldom helps, and other stations are tried instead."""
_CROSSING_COST_M = 1000.0
"""For each path in the same layer that a track over terrain meets. It may yet find room."""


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


class Router:
    def __init__(self, scenario: Scenario, area: OperatingArea, approaches: Approaches) -> None:
        self._scenario, self._area, self._approaches = scenario, area, approaches
        self._pads, self._stations_m = approaches.pads, approaches.stations_m
        self._count = len(self._stations_m)
        self._layers_m = _layers_m(scenario, area.ground.is_flat, self._count)
        self._layer_costs_m = _LAYER_COST_M * np.arange(len(self._layers_m))
        self._clearance_m = scenario.clearance_m
        self._rng = np.random.default_rng(scenario.seed)
        self._points = shapely.points(self._stations_m[:, :2])
        self._shapes: dict[int, list[object]] = {}
        self.routes: dict[int, Route] = {}
        self.failures = np.zeros(self._count)
        self._dead_ends = np.zeros(self._count)
        self._blocked: list[Blocked] = []
        """What stopped the last tracks that were tried over terrain."""

    def route_all(self, most_failures: int, deadline: Deadline, progress: Progress) -> None:
        """After the deadline, each UAV still gets one try, but displaces no other."""
        lengths_m = {uav: length_m(track) for uav, track in self._approaches.tracks_m.items()}
        waiting = deque(sorted(lengths_m, key=lambda uav: -lengths_m[uav]))
        while waiting:
            progress(f"corridors: routing UAV {len(self.routes) + 1} of {self._count}")
            uav = waiting.popleft()
            may_displace = self.failures.sum() < most_failures and not deadline.passed
            may_displace &= self._approaches.grid_searches < _GRID_SEARCHES_PER_UAV * self._count
            if not self._fit(uav) and may_displace and self._dead_ends[uav] < _MOST_DEAD_ENDS:
                waiting.extend(self._displace(uav))
            if uav in self.routes and self._spare_s(uav, self.routes[uav]) < 0:
                self._hurry(uav)

    def _spare_s(self, uav: int, route: Route) -> float:
        window_s = round_trip_times(route.path_m, self._scenario).longest_window_s(self._scenario)
        return window_s - self._approaches.windows_s[uav]

    def _hurry(self, uav: int) -> None:
        """The battery does not last on this UAV's route. Take the quickest that is free."""
        best = self.routes.pop(uav)
        pads, tracks = self._approaches.direct_tracks(uav)
        if (track_m := self._approaches.terrain_track_m(uav)) is not None:
            pads, tracks = [*pads, self._approaches.pad_of(uav, track_m)], [*tracks, track_m]
        blocked = self._clashes(self._traffic(uav), tracks)
        blocked = blocked[..., FIXED] | blocked[..., :RESERVED].any(axis=2)
        above_m = np.maximum(self._layers_m - self._scenario.altitude_m, 0)
        costs_m = _flown_m(tracks)[:, None] + _CLIMB_COST * above_m + self._layer_costs_m / 100
        costs_m = np.where(blocked, np.inf, costs_m)
        options = list(self._cheapest(costs_m, tracks))
        if track_m is not None:  # It is longer, but may climb so much less that it is quicker.
            options += [(-1, k) for _, k in islice(self._cheapest(costs_m[-1:], [track_m]), 2)]
        for track, layer in options:
            route = self._route(uav, pads[track], tracks[track], self._layers_m[layer], quick=True)
            if route and self._spare_s(uav, route) > self._spare_s(uav, best):
                best = route
        self._keep(uav, best)

    def _fit(self, uav: int) -> bool:
        """Give a UAV a route that disturbs nobody, if there is one."""
        traffic = self._traffic(uav)
        pads, tracks = self._approaches.direct_tracks(uav)
        clashes = self._clashes(traffic, tracks)
        costs_m = self._costs_m(pads, tracks)
        for keep_reserved in True, False:
            blocked = clashes[..., FIXED] | clashes[..., :RESERVED].any(axis=2)
            blocked |= clashes[..., RESERVED] & keep_reserved
            if self._take_cheapest(uav, pads, tracks, np.where(blocked, np.inf, costs_m)):
                return True
            if uav in self._approaches.goes_round_hills:
                continue  # A way round the traffic alone would run into them.
            for pad, track_m, layer_m in self._detours(uav, traffic, keep_reserved):
                if self._take(uav, pad, track_m, layer_m):
                    return True
        return self._fit_over_terrain(uav, traffic)

    def _fit_over_terrain(self, uav: int, traffic: Traffic) -> bool:
        """Where steep ground leaves room for few layers, a track beside the others may fit."""
        others_m = [route.track_m for route in self.routes.values()]
        others_m += [at_m[None, :2] for other, at_m in enumerate(self._stations_m) if other != uav]
        shunned_m: list[Floats] = []
        for _ in range(_TERRAIN_TRACKS_TRIED):
            if (track_m := self._approaches.terrain_track_m(uav, others_m, shunned_m)) is None:
                return False
            self._blocked.clear()
            pads, tracks = self._approaches.variants(uav, track_m)
            # Over the true ground, two paths of one layer can still pass over and under each other.
            crossed = self._clashes(traffic, tracks)[..., :RESERVED].sum(axis=2)
            costs_m = self._costs_m(pads, tracks) + _CROSSING_COST_M * crossed
            if self._take_cheapest(uav, pads, tracks, costs_m):
                return True
            shunned_m += [blocked.places_m for blocked in self._blocked]
        return False

    def _take_cheapest(
        self, uav: int, pads: list[int], tracks: list[Floats], costs_m: Floats
    ) -> bool:
        options = self._cheapest(costs_m, tracks)
        return any(self._take(uav, pads[k], tracks[k], self._layers_m[j]) for k, j in options)

    def _cheapest(self, costs: Floats, tracks: list[Floats]) -> Iterator[tuple[int, int]]:
        """The track and layer of the least finite costs, of which no layer takes all."""
        tried, closed = np.zeros(costs.shape[1], int), set[int]()
        for index in np.argsort(costs, axis=None, kind="stable"):
            track, layer = divmod(int(index), costs.shape[1])
            if not np.isfinite(costs[track, layer]) or tried.sum() >= _PROFILES_TRIED:
                return
            if tried[layer] >= 3 or track in closed:
                continue
            if self._area.ground.is_flat or self._approaches.envelopes.is_open(tracks[track]):
                tried[layer] += 1
                yield track, layer
            else:
                closed.add(track)
                if len(closed) >= _CLOSED_TRIED:
                    return

    def _displace(self, uav: int) -> list[int]:
        """Take the route that troubles others least. Gives the UAVs left without one."""
        self.failures[uav] += 1
        if uav in self._approaches.goes_round_hills:  # It has few tracks; make room on the last.
            self._dead_ends[uav] += 1
            in_the_way = Counter(one.uav for one in self._blocked if one.uav in self.routes)
            if not in_the_way:
                return []
            blocker = in_the_way.most_common(1)[0][0]
            del self.routes[blocker]
            return [blocker] if self._fit(uav) else [uav, blocker]
        pads, tracks = self._approaches.direct_tracks(uav, self._rng, self.failures[uav] > 2)
        clashes = self._clashes(self._traffic(uav), tracks)
        trouble = clashes[..., :RESERVED] @ (1 + self.failures) + clashes[..., RESERVED] / 2
        trouble = trouble * self._rng.uniform(1, 1.5, trouble.shape)
        trouble += self._costs_m(pads, tracks) / 1000
        for track, layer in self._cheapest(np.where(clashes[..., FIXED], np.inf, trouble), tracks):
            blockers = np.flatnonzero(clashes[track, layer, :RESERVED]).tolist()
            displaced = {blocker: self.routes.pop(blocker) for blocker in blockers}
            if self._take(uav, pads[track], tracks[track], self._layers_m[layer]):
                return list(displaced)
            self.routes |= displaced
        # The layers were free, yet over the true ground the neighbours leave no room.
        self._dead_ends[uav] += not self._area.ground.is_flat
        near = [k for k in self.routes if clashes[..., k].any()]
        blockers = self._rng.permutation(near)[:3].tolist()
        for blocker in blockers:
            del self.routes[blocker]
        return [uav, *blockers]

    def _clashes(self, traffic: Traffic, tracks: list[Floats]) -> Bools:
        return traffic.conflicts(tracks, self._layers_m, self._scenario.altitude_m, self._count)

    def _costs_m(self, pads: list[int], tracks: list[Floats]) -> Floats:
        flown_m = _flown_m(tracks)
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
                (pad, track), layer_m = self._shapes[other], route.layer_m
                pieces.append((pad, -np.inf, layer_m, other))
                pieces.append((track, layer_m, layer_m, other))
                pieces.append((point, min(layer_m, altitude_m), max(layer_m, altitude_m), other))
                continue
            pieces.append((point, lowest_m, altitude_m, RESERVED))
            if len(choices := self._pads.choices[other]) == 1:
                pad = shapely.Point(self._pads.places_m[choices[0]])
                pieces.append((pad, -np.inf, lowest_m, RESERVED))
        table = np.array(pieces, object).reshape(-1, 4).T
        lows_m, highs_m = table[1:3].astype(float)
        return Traffic(table[0], lows_m, highs_m, table[3].astype(np.int64), self._clearance_m)

    def _detours(
        self, uav: int, traffic: Traffic, keep_reserved: bool
    ) -> Iterator[tuple[int, Floats, float]]:
        """For each layer that has one, a track round what is in it."""
        station_m, choices = self._stations_m[uav, :2], self._pads.choices[uav]
        places_m = self._pads.places_m[choices]
        plain_m = self._approaches.lengths_m(uav)
        owners = [*range(self._count), FIXED, *[RESERVED] * keep_reserved]
        heights_m = self._layers_m, self._scenario.altitude_m
        clashes = traffic.column_conflicts(places_m, station_m, *heights_m, self._count)
        open_pads = ~np.asarray(clashes[..., owners].any(axis=2))
        allowed = 1 + _DETOUR * (1 + self.failures[uav]) ** 2
        slack_m = 10 * self.failures[uav] ** 2
        for layer, layer_m in enumerate(self._layers_m):
            usable = np.flatnonzero(open_pads[:, layer])
            if not len(usable):
                continue
            walls = shapely.union_all(
                [self._approaches.graph.walls, *traffic.walls(layer_m, keep_reserved)]
            )
            costs_m = self._pads.costs_m[choices[usable]] / _LENGTH_SHARE
            most_m = (allowed * plain_m[usable] + costs_m).max() + slack_m
            if found := VisibilityGraph(walls).shortest_track(
                station_m, places_m[usable], costs_m, most_m
            ):
                pad, track_m = usable[found[0]], found[1]
                short = length_m(track_m) <= allowed * plain_m[pad] + slack_m
                if short and not self._clashes(traffic, [track_m])[0, layer, owners].any():
                    yield int(choices[pad]), track_m, float(layer_m)

    def _take(self, uav: int, pad: int, track_m: Floats, layer_m: float) -> bool:
        if route := self._route(uav, pad, track_m, layer_m):
            self._keep(uav, route)
        return route is not None

    def _keep(self, uav: int, route: Route) -> None:
        self.routes[uav] = route
        self._shapes[uav] = [shapely.Point(route.track_m[0]), as_shape(route.track_m)]

    def _route(
        self, uav: int, pad: int, track_m: Floats, layer_m: float, quick: bool = False
    ) -> Route | None:
        ground = self._area.ground
        pad_m = ground.height_amsl_m(*self._area.frame.to_wgs84(track_m[0]))[0]
        transit_m: Floats | None = np.column_stack(
            [track_m, np.full(len(track_m), pad_m + layer_m)]
        )
        if not ground.is_flat:
            transit_m = self._profile(uav, track_m, layer_m, quick)
        if transit_m is None:
            return None
        path_m = np.vstack([[*track_m[0], pad_m], transit_m, self._stations_m[uav]])
        return Route(int(pad), float(layer_m), track_m, path_m)

    def _profile(self, uav: int, track_m: Floats, layer_m: float, quick: bool) -> Floats | None:
        envelope, others = self._approaches.envelopes.along(track_m), {}
        if not envelope.is_open:
            return None
        for other, station_m in enumerate(self._stations_m):
            if route := self.routes.get(other):
                others[other] = route.path_m, route.layer_m
            elif other != uav:
                others[other] = np.array([station_m, station_m]), self._scenario.altitude_m
        between_m = passing_heights(
            envelope,
            track_m,
            others,
            layer_m=layer_m,
            station_amsl_m=self._stations_m[uav, 2],
            gap_m=self._clearance_m,
        )
        if isinstance(between_m, Blocked):
            self._blocked.append(between_m)
            return None
        return envelope.profile(layer_m, *between_m, quick)


def _flown_m(tracks: list[Floats]) -> Floats:
    return np.array([length_m(track) + CORNER_COST_M * (len(track) - 2) for track in tracks])
