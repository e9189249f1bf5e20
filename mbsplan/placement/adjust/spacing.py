"""Moving stations apart within their slack."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np

from mbsplan.arrays import Floats, Ints
from mbsplan.placement.adjust.hex_spread import spread
from mbsplan.placement.adjust.station_layout import StationLayout, capacity_of
from mbsplan.placement.geometry.close_pairs import close_pairs
from mbsplan.placement.geometry.keep_out import KeepOut
from mbsplan.placement.problem import Infeasible, Placement, Problem

_TURNS = 8
"""Directions in which a station tries to step aside: one in 45 degrees."""
_PREFERRED_EFFORT = 5000
"""Positions to try for the preferred spacing, which is not worth a long search."""


def spaced(problem: Problem, placement: Placement) -> Placement | Infeasible:
    """The same placement with every pair ``spacing_m`` apart, and further where that is free."""
    zone = KeepOut(problem.keep_out, problem.radius_m)
    layout = StationLayout(problem, zone, placement.centers_m, placement.assignment)
    for station, uplink in enumerate(placement.uplinks):
        layout.link(station, uplink)
    unmoved = {
        station
        for station, earlier in enumerate(placement.previous)
        if earlier >= 0
        and problem.previous_m is not None
        and np.array_equal(problem.previous_m[earlier], placement.centers_m[station])
    }
    if failure := keep_apart(layout, unmoved):
        return failure
    if problem.preferred_spacing_m > problem.spacing_m:
        for share in (1.0, 0.5):
            apart_m = problem.spacing_m + share * (problem.preferred_spacing_m - problem.spacing_m)
            until = layout.effort + _PREFERRED_EFFORT + 2 * len(layout.members)
            for pair in _too_close(layout, apart_m):
                _part(layout, [station for station in pair if station not in unmoved], apart_m)
                if layout.effort > until:
                    break
    _ease(layout, unmoved)
    centers_m, assignment = layout.cells()
    optimal = placement.optimal and len(centers_m) <= len(placement.centers_m)
    return replace(placement, centers_m=centers_m, assignment=assignment, optimal=optimal)


def _ease(layout: StationLayout, unmoved: Collection[int]) -> None:
    """Step back from each limit by as much as the radius was cut for rounding, if there is space.

    A station that has been rounded then still keeps the limits, so replanning leaves it alone.
    """
    problem = layout.problem
    margin_m = min((problem.bound_radius_m or 0) - problem.radius_m, 1e-3 * problem.radius_m)
    if margin_m <= 0:
        return
    layout.margin_m, apart_m = margin_m, problem.spacing_m and problem.spacing_m + 2 * margin_m
    if layout.zone:
        layout.zone = KeepOut(
            problem.keep_out.buffer(margin_m, join_style="mitre"), problem.radius_m
        )
    waiting = [s for s in layout.stations() if s not in unmoved and not layout.is_hemmed_in(s)]

    def stays(station: int) -> bool:
        position_m = layout.nearest_position(station, layout.centers_m[station], apart_m)
        if position_m is None or math.dist(position_m, layout.centers_m[station]) > 50 * margin_m:
            return True
        layout.move(station, position_m)
        return False

    for _ in range(2):
        waiting = list(filter(stays, waiting))


def _crowded(problem: Problem) -> Infeasible:
    fixes = ["lower --separation", "use a larger radius"]
    fixes += ["raise --capacity"] * (problem.capacity is not None)
    fixes += ["raise --backhaul-range"] * (problem.backhaul is not None)
    return Infeasible(
        f"found no way to keep the stations {problem.spacing_m:,.1f} m apart; "
        f"{', '.join(fixes[:-1])} or {fixes[-1]}"
    )


def keep_apart(layout: StationLayout, unmoved: Collection[int] = ()) -> Infeasible | None:
    """Enforce ``spacing_m``, as a last resort with more stations, or say why that fails."""
    apart_m = layout.problem.spacing_m
    if apart_m > 0 and not spread(layout, unmoved):
        return _crowded(layout.problem)
    for pair in _too_close(layout, apart_m):
        pair.sort(key=lambda station: station in unmoved)
        if not (_part(layout, pair, apart_m) or _share_anew(layout, pair, apart_m)):
            lighter = min(pair, key=lambda station: len(layout.members[station]))
            if not _replace(layout, lighter, apart_m):
                return _crowded(layout.problem)
    return None


def _replace(layout: StationLayout, station: int, apart_m: float) -> bool:
    """Pass a station's terminals and links to others, old or new. False if they find no place."""
    problem, start_m = layout.problem, layout.centers_m[station].copy()
    neighbours = sorted(layout.links[station])
    layout.shed(station)
    left, layout.members[station] = layout.members[station], layout.members[station][:0]
    layout.remove(station)

    def settle(members: Ints, ends: Collection[int] = ()) -> int | None:
        """A new station for the first of these terminals and as many more as it can reach."""
        (new,) = layout.add(start_m[None])
        for end in ends:
            layout.link(new, end)
        while True:
            layout.members[new] = members
            if (position_m := layout.nearest_position(new, start_m, apart_m)) is not None:
                layout.move(new, position_m)
                return new
            if len(members) <= 1:
                return None
            members = members[: len(members) // 2]

    heirs = []
    while len(left):
        offsets = problem.points_m[left] - problem.points_m[left[0]]
        left = left[np.argsort(np.hypot(*offsets.T), kind="stable")]
        if (heir := settle(left)) is None:
            return False
        heirs.append(heir)
        left = left[len(layout.members[heirs[-1]]) :]
    if neighbours:
        hub = heirs.pop() if heirs else settle(left)
        if hub is None:
            return False
        for other in neighbours + heirs:
            if layout.length_m(hub, other) <= layout.reach_m(hub, other):
                layout.link(hub, other)
            elif settle(left, (hub, other)) is None:
                return False
    return True


def _too_close(layout: StationLayout, apart_m: float) -> Iterator[list[int]]:
    """Each pair that is still too close when its turn comes, the later station first."""
    if apart_m > 0:
        for station in np.unique(np.maximum(*close_pairs(layout.centers_m, apart_m))).tolist():
            if station in layout.gone:
                continue
            for other in layout.closer_than(layout.centers_m[station], apart_m, [station]):
                there = not {station, other} & layout.gone
                if there and other < station and layout.length_m(station, other) < apart_m:
                    yield [station, other]


def _part(layout: StationLayout, movable: list[int], apart_m: float) -> bool:
    """Move one of a pair clear of every station or, failing that, both."""
    for station in movable:
        position_m = layout.nearest_position(station, layout.centers_m[station], apart_m)
        if position_m is not None:
            layout.move(station, position_m)
            return True
    if len(movable) < 2:
        return False
    first, second = movable
    start = layout.centers_m[first].copy()
    for heading in _headings(start - layout.centers_m[second]):
        aside = layout.nearest_position(first, start + apart_m * heading, apart_m, ignore=movable)
        if aside is None:
            break
        layout.move(first, aside)
        if _part(layout, [second], apart_m):
            return True
    layout.move(first, start)
    return False


def _headings(first: Floats) -> Floats:
    angles = math.atan2(first[1], first[0]) + np.arange(_TURNS) * (2 * math.pi / _TURNS)
    return np.column_stack([np.cos(angles), np.sin(angles)])


def _share_anew(layout: StationLayout, pair: list[int], apart_m: float) -> bool:
    """Cut the pair's terminals in two along a line, which leaves each station more slack."""
    problem, (first, second) = layout.problem, pair
    before = [layout.members[station] for station in pair]
    starts = layout.centers_m[pair]
    both = np.concatenate(before)
    if not all(len(members) for members in before):
        return False
    for heading in _headings(starts[0] - starts[1]):
        order = both[np.argsort(problem.points_m[both] @ -heading, kind="stable")]
        load = np.cumsum(layout.loads[order])
        cuts = 1 + np.flatnonzero(np.maximum(load, load[-1] - load)[:-1] <= capacity_of(problem))
        for cut in np.unique(cuts[np.linspace(0, len(cuts) - 1, 7 * (len(cuts) > 0)).astype(int)]):
            layout.members[first], layout.members[second] = order[:cut], order[cut:]
            aside = layout.nearest_position(
                first, starts[0] + apart_m * heading, apart_m, ignore=pair
            )
            if aside is not None:
                layout.move(first, aside)
                if _part(layout, [second], apart_m):
                    return True
                layout.move(first, starts[0])
    layout.members[first], layout.members[second] = before
    return False
