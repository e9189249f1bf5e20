"""Stations while they are being moved: whom each serves, and where else it could stand."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Collection

import numpy as np

from mbsplan.arrays import Floats, Ints
from mbsplan.placement.geometry.close_pairs import close_pairs
from mbsplan.placement.geometry.keep_out import KeepOut
from mbsplan.placement.geometry.nearest_feasible import circles_round, nearest_feasible
from mbsplan.placement.problem import Problem

SAFE = 1e-9
"""Stations are put this much, relatively, on the right side of a hop's length or a spacing."""

LOOSE = 1 + 1e-12
"""A link may be this much longer than its range, so that rounding never adds a relay."""

_CROWD = 25
"""With more neighbours the exact search runs out of circles, and a lattice is tried."""


class StationLayout:
    """Centres, their terminals and, with backhaul, the tree of links between them."""

    def __init__(self, problem: Problem, zone: KeepOut, centers_m: Floats, assignment: Ints):
        self.problem, self.zone, self.loads = problem, zone, loads_of(problem)
        self.centers_m = np.array(centers_m, float).reshape(-1, 2)
        self.members = groups(assignment, len(centers_m))
        self.links: defaultdict[int, set[int]] = defaultdict(set)
        """The other end of each of a station's links: a station, or -1 - a site's index."""
        self.hops: dict[tuple[int, int], int] = {}
        """For each link, by its ends in order: more than one while its relays are not laid."""
        self.gone: set[int] = set()
        self.margin_m = 0.0
        """Positions are this far within the radius, and twice as far within a link's range."""
        self.effort = 0
        """How many positions have been looked for; one among neighbours counts as several."""
        self._side_m = 3 * max(problem.spacing_m, problem.preferred_spacing_m) or math.inf
        self._squares: defaultdict[tuple[int, int], list[int]] = defaultdict(list)
        for station, center in enumerate(self.centers_m.tolist()):
            self._squares[self._square(*center)].append(station)

    def cells(self) -> tuple[Floats, Ints]:
        """The centres of ``stations()``, and each terminal's index among them."""
        stations, assignment = self.stations(), np.full(len(self.problem.points_m), -1)
        for number, station in enumerate(stations):
            assignment[self.members[station]] = number
        return self.centers_m[stations], assignment

    def stations(self) -> list[int]:
        return [station for station in range(len(self.members)) if station not in self.gone]

    def is_idle(self, node: int) -> bool:
        return node >= 0 and not len(self.members[node])

    def add(self, centers_m: Floats) -> range:
        """New stations that serve nobody."""
        added = range(len(self.members), len(self.members) + len(centers_m))
        self.centers_m = np.concatenate([self.centers_m, centers_m])
        self.members += [np.zeros(0, np.int64)] * len(added)
        for station in added:
            self._land(station)
        return added

    def remove(self, station: int) -> None:
        for other in list(self.links[station]):
            self.unlink(station, other)
        self._lift(station)
        self.gone.add(station)

    def put_back(self, station: int) -> None:
        self.gone.remove(station)
        self._land(station)

    def link(self, station: int, other: int, hops: int = 1) -> None:
        self.links[station].add(other)
        self.links[other].add(station)
        self.hops[min(station, other), max(station, other)] = hops

    def unlink(self, station: int, other: int) -> None:
        self.links[station].discard(other)
        self.links[other].discard(station)
        del self.hops[min(station, other), max(station, other)]

    def hops_of(self, node: int, other: int) -> int:
        return self.hops.get((min(node, other), max(node, other)), 1)

    def length_m(self, node: int, other: int) -> float:
        return math.dist(self.position(node).tolist(), self.position(other).tolist())

    def position(self, node: int) -> Floats:
        """Of a station or a site."""
        if node < 0 and self.problem.backhaul:
            return np.asarray(self.problem.backhaul.sites_m[-1 - node])
        return np.asarray(self.centers_m[node])

    def reach_m(self, node: int, other: int) -> float:
        """The longest that a link between the two may be."""
        backhaul = self.problem.backhaul
        assert backhaul is not None
        first_m = backhaul.site_range_m if min(node, other) < 0 else backhaul.range_m
        return first_m + (self.hops_of(node, other) - 1) * backhaul.range_m

    def move(self, station: int, to_m: Floats) -> None:
        self._lift(station)
        self.centers_m[station] = to_m
        self._land(station)

    def _lift(self, station: int) -> None:
        self._squares[self._square(*self.centers_m[station].tolist())].remove(station)

    def _land(self, station: int) -> None:
        self._squares[self._square(*self.centers_m[station].tolist())].append(station)

    def shed(self, station: int, but: Collection[int] = ()) -> dict[int, Ints]:
        """Pass on what other stations cover and have room for. Gives the members as they were."""
        problem, before = self.problem, {station: self.members[station]}
        near = np.abs(self.centers_m - self.centers_m[station]).max(axis=1) <= 2 * problem.radius_m
        for other in np.flatnonzero(near).tolist():
            if other == station or other in but or self.is_idle(other):
                continue
            own = self.members[station]
            offset = problem.points_m[own] - self.centers_m[other]
            passed = np.hypot(*offset.T) <= problem.radius_m
            if problem.capacity is not None:
                spare_capacity = capacity_of(problem) - self.loads[self.members[other]].sum()
                passed &= np.cumsum(self.loads[own] * passed) <= spare_capacity
            if passed.any():
                before[other] = self.members[other]
                self.members[other] = np.concatenate([self.members[other], own[passed]])
                self.members[station] = own[~passed]
        return before

    def closer_than(self, position_m: Floats, apart_m: float, but: Collection[int]) -> list[int]:
        """The stations that a UAV at this position would be too close to."""
        return [
            other
            for other in self._round_about(position_m)
            if other not in but and math.dist(self.centers_m[other], position_m) < apart_m
        ]

    def is_hemmed_in(self, station: int) -> bool:
        near_m = 2 * self.problem.spacing_m
        return near_m > 0 and len(self.closer_than(self.centers_m[station], near_m, [station])) > 2

    def nearest_position(
        self,
        station: int,
        target_m: Floats,
        apart_m: float,
        *,
        linked: bool = True,
        ignore: Collection[int] = (),
    ) -> Floats | None:
        """The nearest position at which the station keeps its terminals and its links."""
        self.effort += 1
        points_m, margin_m = self.problem.points_m[self.members[station]], self.margin_m
        duties = circles_round(points_m, self.problem.radius_m - margin_m)
        if linked and self.links[station]:
            hops = [
                (
                    *self.position(other),
                    max(SAFE, self.reach_m(station, other) * (1 - SAFE) - 2 * margin_m),
                )
                for other in sorted(self.links[station])
            ]
            duties = np.concatenate([duties, hops])
        but = {station, *ignore}
        others: set[int] = set()
        position_m = nearest_feasible(target_m, duties, self.zone.edges)
        while apart_m and position_m is not None and self.closer_than(position_m, apart_m, but):
            others |= set(self._round_about(position_m)) - but
            keep_off = circles_round(self.centers_m[sorted(others)], -apart_m * (1 + SAFE))
            start = position_m
            self.effort += len(others) // 2
            position_m = nearest_feasible(
                target_m, np.concatenate([duties, keep_off]), self.zone.edges
            )
            if position_m is None and len(others) > _CROWD:
                return self._lattice_position(start, duties, apart_m, but)
        return position_m

    def _lattice_position(
        self, near_m: Floats, duties: Floats, apart_m: float, but: set[int]
    ) -> Floats | None:
        """In a big crowd, the nearest free point of a hexagonal lattice."""
        others = np.delete(self.centers_m, sorted(but | self.gone), axis=0)
        farthest_m = 2 * duties[:, 2].min(initial=apart_m * len(others))
        half_m = 4 * apart_m
        while True:
            half_m *= 2
            positions_m = hex_lattice(near_m - half_m, near_m + half_m, apart_m * (1 + 100 * SAFE))
            for x, y, radius_m in duties:
                positions_m = positions_m[
                    np.hypot(positions_m[:, 0] - x, positions_m[:, 1] - y) <= radius_m
                ]
            nearby = others[np.abs(others - near_m).max(axis=1) < half_m + 3 * apart_m]
            free = np.concatenate([self.zone.allows(positions_m), np.zeros(len(nearby), bool)])
            for taken in close_pairs(np.concatenate([positions_m, nearby]), apart_m):
                free[taken] = False
            positions_m = positions_m[free[: len(positions_m)]]
            if len(positions_m):
                return np.asarray(positions_m[np.hypot(*(positions_m - near_m).T).argmin()])
            if half_m > farthest_m:
                return None

    def _square(self, x: float, y: float) -> tuple[int, int]:
        return math.floor(x / self._side_m), math.floor(y / self._side_m)

    def _round_about(self, position_m: Floats) -> list[int]:
        column, row = self._square(*position_m.tolist())
        return [
            station
            for i in (column - 1, column, column + 1)
            for j in (row - 1, row, row + 1)
            for station in self._squares.get((i, j), ())
        ]


def groups(assignment: Ints, count: int) -> list[Ints]:
    """The terminals of each station."""
    order = np.argsort(assignment, kind="stable")
    starts = np.searchsorted(assignment[order], np.arange(count + 1)).tolist()
    return [order[starts[k] : starts[k + 1]] for k in range(count)]


def hex_lattice(low_m: Floats, high_m: Floats, pitch_m: float) -> Floats:
    """The points in a box, and just round it, of the one lattice with this pitch."""
    step = np.array([pitch_m, pitch_m * math.sqrt(3) / 2])
    first, last = np.floor(low_m / step), np.ceil(high_m / step)
    column, row = np.meshgrid(*(np.arange(first[k], last[k] + 1) for k in range(2)))
    return np.asarray(np.column_stack([(column + row % 2 / 2).ravel(), row.ravel()]) * step)


def capacity_of(problem: Problem) -> float:
    """The capacity, and a hair more so that three times 0.1 fits in 0.3."""
    return (problem.capacity or math.inf) * (1 + 1e-14)


def loads_of(problem: Problem) -> Floats:
    """What each terminal weighs."""
    return np.ones(len(problem.points_m)) if problem.weights is None else problem.weights
