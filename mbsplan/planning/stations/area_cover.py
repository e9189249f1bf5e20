"""Stations for areas on flat ground, such that every point is in range and not only a sample.

The search covers the areas' grid with disks that are smaller by a grid cell's radius, so each cell
is in range as a whole, under any constraint. An exact cover of the outlines then wins that loss
back, and is taken if it keeps the constraints too.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from mbsplan.arrays import Floats
from mbsplan.errors import InputError
from mbsplan.geo.frame import LocalFrame
from mbsplan.placement.adjust.channels import assign_channels
from mbsplan.placement.adjust.match_previous import match
from mbsplan.placement.disk import lattice
from mbsplan.placement.effort import Budget, Deadline
from mbsplan.placement.geometry.keep_out import KeepOut
from mbsplan.placement.problem import Placement, Problem
from mbsplan.planning.scenario import Scenario
from mbsplan.planning.site.areas import local_areas
from mbsplan.planning.stations.area_rows import row_covers

_WORK = 1.5e9  # For the exact cover: about two seconds.
_OUTLINE_TOLERANCE = 1 / 500  # In radii. A detailed outline is simplified outwards by this much.
_PLAIN_CORNERS = 500  # An outline with no more is taken as it is.
_MARGIN_M = 0.05  # For the bend of an area's edges in the plane, and for rounding.
_ROW_EXCESS = 1.2  # Rows fill a rectangle. With more stations than this, the shape is none.
_STRETCHES = (0.999, 1.02, 1.04, 1.07, 1.1)
"""Of a lattice. A stretched one has fewer stations, and gaps that moving them may close."""


def solve_with_areas(
    problem: Problem,
    scenario: Scenario,
    frame: LocalFrame,
    solve: Callable[[Problem], Placement],
    deadline: Deadline | None = None,
) -> tuple[Problem, Placement]:
    """The placement, and the problem that it solves, whose points are the scenario's terminals.

    ``deadline`` ends the exact cover; ``solve`` should leave it a share of the time.
    """
    terminals = scenario.terminals
    if not terminals.areas or scenario.terrain is not None:
        return problem, solve(problem)
    from mbsplan.inputs.area_grid import CELL_RADIUS

    cell_m = CELL_RADIUS * max(area.pitch_m for area in terminals.areas) + _MARGIN_M
    if cell_m > problem.radius_m / 2:
        raise InputError(
            "the areas' grid is too coarse for this radius; "
            "give the radius to load_scenario, which fits the grid to it"
        )
    true_radius_m = problem.bound_radius_m or problem.radius_m
    shrunk = replace(problem, radius_m=problem.radius_m - cell_m, bound_radius_m=true_radius_m)
    best = solve(shrunk)
    shape = local_areas(terminals, frame)
    bound = best.lower_bound
    if _all_in_reach(problem):
        bound = max(bound, _density_bound(shape, true_radius_m))
        if _may_improve(problem, scenario, best, bound):
            budget = Budget(deadline or Deadline()).part(_WORK)
            try:
                for centers_m in _exact_covers(problem, scenario, shape, best, bound, budget):
                    found = _placement(problem, centers_m, best)
                    if found and _cost(problem, found) < _cost(problem, best):
                        best = found
            except KeyboardInterrupt:
                best = replace(best, interrupted=True)
    proven = bool(best.assignment.min() >= 0) and len(best.centers_m) == bound
    return shrunk, replace(best, lower_bound=bound, optimal=proven)


def _all_in_reach(problem: Problem) -> bool:
    nearest_m = KeepOut(problem.keep_out, problem.radius_m).nearest_allowed(problem.points_m)
    return bool(np.hypot(*(nearest_m - problem.points_m).T).max() <= problem.radius_m)


def _may_improve(problem: Problem, scenario: Scenario, best: Placement, bound: int) -> bool:
    """The paper's schemes run as published, and relays belong to the search that placed them."""
    searched = scenario.method in ("best", "exact") and not best.interrupted
    return searched and problem.backhaul is None and bound <= (problem.max_uavs or bound)


def _density_bound(shape: Any, radius_m: float) -> int:
    """A disk covers at most its own area, and in a convex shape about a hexagon's.

    Two or more equal disks that cover a convex shape have a density above 2π/√27 (Fejes Tóth).
    """
    by_disks = math.ceil(shape.area / (math.pi * radius_m**2) - 1e-3)
    core = shape.convex_hull.buffer(-radius_m / 100)
    if core.area <= math.pi * radius_m**2 or not shape.contains(core):
        return int(by_disks)
    return int(max(by_disks, math.ceil(core.area / (math.sqrt(27) / 2 * radius_m**2))))


def _exact_covers(
    problem: Problem, scenario: Scenario, shape: Any, start: Placement, bound: int, budget: Budget
) -> Iterator[Floats]:
    import shapely

    from mbsplan.planning.stations.voronoi_cover import VoronoiCover

    radius_m = problem.radius_m - _MARGIN_M
    grown = shape
    if shapely.get_num_coordinates(shape) > _PLAIN_CORNERS:
        tolerance_m = _OUTLINE_TOLERANCE * radius_m
        simpler = shape.buffer(2 * tolerance_m, quad_segs=2).simplify(tolerance_m)
        grown = simpler if simpler.covers(shape) else shape
    shapely.prepare(grown)
    cover = VoronoiCover(
        grown,
        problem.points_m[~scenario.terminals.in_area],
        radius_m,
        KeepOut(problem.keep_out, radius_m),
        budget,
    )
    if problem.previous_m is not None and len(problem.previous_m):
        half = replace(cover, budget=budget.part(_WORK / 2))
        if (kept_m := half.completed(problem.previous_m)) is not None:
            yield kept_m
            if len(kept_m) <= len(problem.previous_m):
                return

    covers = [start.centers_m] if start.assignment.min() >= 0 else []
    points_m = np.vstack(
        [problem.points_m, shapely.get_coordinates(shape.segmentize(radius_m / 4))]
    )
    hull_m = shapely.get_coordinates(shapely.linestrings(points_m).convex_hull)[:-1]
    rng = np.random.default_rng(scenario.seed)
    for centers_m in row_covers(shape, radius_m):
        fewer = len(centers_m) < _ROW_EXCESS * min(map(len, covers), default=math.inf)
        if fewer and (closed_m := cover.closed(centers_m)) is not None:
            covers.append(closed_m)
            yield closed_m
            break
    for stretch in _STRETCHES:
        centers_m = lattice._best_lattice(points_m, hull_m, stretch * radius_m, rng, budget)
        fewer = len(centers_m) < min(map(len, covers), default=math.inf)
        if fewer and (closed_m := cover.closed(centers_m)) is not None:
            covers.append(closed_m)
            yield closed_m
    for centers_m in sorted(covers, key=len)[:2]:
        yield from cover.thinned(centers_m, bound)


def _placement(problem: Problem, centers_m: Floats, searched: Placement) -> Placement | None:
    """Each terminal with its nearest station, or None if that breaks a constraint."""
    from scipy.spatial import KDTree

    tree = KDTree(centers_m)
    distances_m, assignment = tree.query(problem.points_m)
    loads = np.bincount(assignment, problem.weights, len(centers_m))
    count = len(centers_m)
    if (
        distances_m.max() > problem.radius_m
        or len(np.unique(assignment)) < count
        or count > (problem.max_uavs or count)
        or loads.max() > (problem.capacity or math.inf)
        or tree.query_pairs(max(problem.spacing_m, problem.preferred_spacing_m))
    ):
        return None
    roles, earlier_m = ("cell",) * count, problem.previous_m
    curve = searched.coverage_curve
    return Placement(
        centers_m,
        assignment,
        searched.lower_bound,
        optimal=False,
        roles=roles,
        channels=assign_channels(centers_m, roles, problem.bound_radius_m or problem.radius_m),
        previous=() if earlier_m is None else tuple(match(centers_m, earlier_m).tolist()),
        coverage_curve=(*curve[: count - 1], float(loads.sum())) if curve else (),
        spiral_m=searched.spiral_m,
    )


def _cost(problem: Problem, placement: Placement) -> tuple[bool, int, float]:
    """Serve all, then use few UAVs, then move little. An earlier plan's UAVs are there already."""
    count, moved_m = len(placement.centers_m), 0.0
    if problem.previous_m is not None and placement.previous:
        earlier = np.array(placement.previous)
        steps_m = placement.centers_m[earlier >= 0] - problem.previous_m[earlier[earlier >= 0]]
        count, moved_m = max(count, len(problem.previous_m)), float(np.hypot(*steps_m.T).sum())
    return bool(placement.assignment.min() < 0), count, moved_m
