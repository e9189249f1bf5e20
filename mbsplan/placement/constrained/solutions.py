"""From cells to a placement that keeps every limit, and the choice among such placements."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mbsplan.arrays import Floats
from mbsplan.placement.adjust.match_previous import match
from mbsplan.placement.adjust.spacing import keep_apart
from mbsplan.placement.adjust.station_layout import StationLayout
from mbsplan.placement.backhaul.deployment_order import best_first
from mbsplan.placement.backhaul.relays import Linker
from mbsplan.placement.backhaul.spanning_tree import prune, uplinks
from mbsplan.placement.constrained import candidate_positions
from mbsplan.placement.constrained.context import Cells, SearchContext
from mbsplan.placement.constrained.fleet_search import FleetSearch
from mbsplan.placement.constrained.incumbent import Incumbent
from mbsplan.placement.geometry.cover_test import by_row, nearest
from mbsplan.placement.geometry.enclosing_circle import enclosing_circle
from mbsplan.placement.problem import Infeasible, Placement
from mbsplan.placement.setcover.least_moves import CELLS_PER_RADIUS, NEW_UAV_RADII

_UNMOVED_RADII = 1e-3
"""A station this near its earlier place counts as unmoved: more than rounding shifts it."""
_LINKING_EFFORT = 30_000
"""Positions that the linker may try for one solution. Tuned."""


def repair(context: SearchContext, cells: Cells, *, rough: bool = False) -> Placement | Infeasible:
    """Space the cells apart and link them. The result may be too large for the fleet.

    A ``rough`` solution is only there to be cut down: it is not spaced, and linked in haste.
    """
    problem = replace(context.problem, spacing_m=0.0) if rough else context.problem
    layout = StationLayout(problem, context.zone, *cells)
    settled = _go_back(layout, 0.0)
    if problem.backhaul is None:
        _drop_idle(layout)
    if failure := keep_apart(layout, settled):
        return failure
    if problem.backhaul is not None:
        allowance_m = NEW_UAV_RADII * problem.radius_m
        effort = _LINKING_EFFORT + (0 if rough else 10 * len(cells.centers_m))
        linker = Linker(
            layout=layout,
            backhaul=problem.backhaul,
            detours=context.detours,
            deadline=context.deadline,
            effort=effort,
            settled=settled,
            allowance_m=allowance_m,
        )
        if failure := linker.connect() or keep_apart(layout, settled):
            return failure
        if problem.previous_m is None and not rough:
            _centre(layout)
        _go_back(layout, problem.spacing_m)
        prune(layout)
    number = {station: k for k, station in enumerate(layout.stations())}
    parents = uplinks(layout)
    links = tuple(number.get(parents[s], parents[s]) for s in number) if parents else ()
    return _as_placement(context, Cells(*layout.cells()), links)


def repair_each(
    context: SearchContext, incumbent: Incumbent, options: Sequence[Cells]
) -> list[Placement]:
    """Those that can be spaced and linked. The incumbent notes why any other cannot."""
    solutions = []
    for cells in options:
        if isinstance(solution := repair(context, cells), Infeasible):
            incumbent.failure = solution
        else:
            solutions.append(solution)
    return solutions


def _drop_idle(layout: StationLayout) -> None:
    for station in filter(layout.is_idle, layout.stations()):
        layout.remove(station)


def _centre(layout: StationLayout) -> None:
    """Move each cell as near the middle of its terminals as its links allow."""
    for station in layout.stations():
        if not (layout.is_idle(station) or layout.is_hemmed_in(station)):
            middle_m = enclosing_circle(layout.problem.points_m[layout.members[station]])[0]
            if (
                position_m := layout.nearest_position(station, middle_m, layout.problem.spacing_m)
            ) is not None:
                layout.move(station, position_m)


def _go_back(layout: StationLayout, apart_m: float) -> set[int]:
    """Move each station as near its earlier place as it can be. Gives those that are there."""
    previous_m, stations = layout.problem.previous_m, layout.stations()
    if previous_m is None:
        return set()
    earlier = match(layout.centers_m[stations], previous_m).tolist()
    earlier_m = {s: previous_m[k] for s, k in zip(stations, earlier, strict=True) if k >= 0}

    def away_m(station: int) -> float:
        return math.dist(layout.centers_m[station], earlier_m[station])

    for _ in range(3):
        for station in sorted(filter(away_m, earlier_m), key=away_m, reverse=True):
            if not layout.is_idle(station):
                layout.shed(station)
            if (
                position_m := layout.nearest_position(station, earlier_m[station], apart_m)
            ) is not None:
                layout.move(station, position_m)
    return {s for s in earlier_m if away_m(s) <= _UNMOVED_RADII * layout.problem.radius_m}


def _as_placement(context: SearchContext, cells: Cells, links: tuple[int, ...]) -> Placement:
    """The stations as they stand, serving whoever else they can."""
    centers_m, assignment = cells
    if len(centers_m) and assignment.min() < 0:
        if context.problem.capacity is None:
            closest = by_row(
                context.tree, nearest(context.tree, centers_m, context.reach.accept_m)[0]
            )
            assignment = np.where(assignment < 0, closest, assignment)
        elif context.fits_in_memory(len(centers_m)):
            disks = candidate_positions.disks_at(context.tree, centers_m, context.reach.test_m)
            assignment = FleetSearch(context, disks, len(centers_m), assignment).assignment
    previous_m = context.problem.previous_m
    previous = () if previous_m is None else tuple(match(centers_m, previous_m).tolist())
    return Placement(centers_m, assignment, 0, False, uplinks=links, previous=previous)


def cell_weights(context: SearchContext, cells: Cells) -> Floats:
    return np.bincount(cells.assignment + 1, context.weights, len(cells.centers_m) + 1)[1:].astype(
        float
    )


def cells_of(solution: Placement) -> Cells:
    return Cells(solution.centers_m, solution.assignment)


def trimmed(context: SearchContext, solution: Placement, count: int) -> Placement:
    """At most so many of the stations: the heaviest, with the relays that they need."""
    sizes = np.bincount(solution.assignment + 1, minlength=len(solution.centers_m) + 1)[1:]
    value = np.bincount(solution.assignment + 1, context.value, len(sizes) + 1)[1:].astype(float)
    order = best_first(value, solution.uplinks)[:count]
    while len(order) and not sizes[order[-1]]:
        order = order[:-1]
    kept = np.sort(order)
    number = np.full(len(sizes) + 1, -1)
    number[kept] = np.arange(len(kept))
    hops = [solution.uplinks[station] for station in kept] if solution.uplinks else []
    links = tuple(hop if hop < 0 else int(number[hop]) for hop in hops)
    return _as_placement(
        context, Cells(solution.centers_m[kept], number[solution.assignment]), links
    )


def repair_and_update(
    context: SearchContext, incumbent: Incumbent, cells: Cells
) -> Placement | None:
    """Repair the cells and keep them if best. Gives them as before any cut to the fleet."""
    for solution in repair_each(context, incumbent, [cells]):
        update_incumbent(context, incumbent, solution)
        return solution
    return None


def update_incumbent(
    context: SearchContext, incumbent: Incumbent, solution: Placement
) -> Placement:
    """Cut a solution down to the fleet, and keep it if it is the best so far."""
    if len(solution.centers_m) > (context.problem.max_uavs or math.inf):
        solution = trimmed(context, solution, context.problem.max_uavs or 0)
    if incumbent.best is None or cost(context, incumbent, solution) <= cost(
        context, incumbent, incumbent.best
    ):
        incumbent.best = solution
    return solution


def cost(context: SearchContext, incumbent: Incumbent, solution: Placement) -> tuple[float, ...]:
    """Less is better."""
    problem, unserved = context.problem, solution.assignment < 0
    missed, count = float(context.weights[unserved].sum()), len(solution.centers_m)
    if problem.previous_m is None:
        return missed, int(unserved.sum()), count
    earlier = np.array(solution.previous, np.int64)
    moves_m = solution.centers_m[earlier >= 0] - problem.previous_m[earlier[earlier >= 0]]
    radii = float(np.hypot(*moves_m.T).sum()) / problem.radius_m
    if not unserved.any():
        return 0, radii + NEW_UAV_RADII * max(0, count - len(problem.previous_m)), count
    return (
        1,
        radii + missed / weight_per_radius_moved(context, incumbent),
        int(unserved.sum()),
        count,
    )


def weight_per_radius_moved(context: SearchContext, incumbent: Incumbent) -> float:
    """The weight that pays for moving a station by one radius."""
    return CELLS_PER_RADIUS * (float(context.weights.sum()) or 1.0) / incumbent.cell_bound
