"""The plain cover problem (P1): the fewest disks, by any method, with no further limits."""

from __future__ import annotations

import math

import numpy as np

from mbsplan.arrays import Floats, Ints
from mbsplan.errors import MbsplanError, counted
from mbsplan.placement.disk.component_search import ComponentSearch, default_work
from mbsplan.placement.effort import Budget, Deadline
from mbsplan.placement.geometry.cover_test import CoverRadii, by_row, covers, recenter, settle
from mbsplan.placement.geometry.kdtree import Tree, build_tree
from mbsplan.placement.geometry.packing import independent_set
from mbsplan.placement.paper.baselines import kmeans_covers, random_covers, strip_cover
from mbsplan.placement.paper.coresets import CoreSets
from mbsplan.placement.paper.spiral import spiral
from mbsplan.placement.problem import Placement, Problem
from mbsplan.progress import Progress, silent

_SCHEME_WORK = 5e9
"""Without a time limit, core-sets and the repeated trials stop after this: some seconds."""
_SETTLING_WORK = 2_000_000
"""Rounds times points, with a centre counted as ten."""
_FINISHING_S = 1e-6
"""For each point: the part of a time limit that is kept for centring and checking the cover."""


def cover(
    problem: Problem,
    method: str = "best",
    seed: int = 0,
    time_limit_s: float | None = None,
    progress: Progress = silent,
) -> Placement:
    """Cover every point. Of the problem, only the points and the two radii count.

    A first cover is always finished, whatever the time limit. After that, Ctrl-C ends the search
    and the best cover so far is returned.
    """
    if time_limit_s is not None:
        time_limit_s -= min(time_limit_s / 4, _FINISHING_S * len(problem.points_m))
    deadline, rng = Deadline.after(time_limit_s), np.random.default_rng(seed)
    reach = CoverRadii.of(problem.points_m, problem.radius_m, problem.bound_radius_m)
    tree = build_tree(problem.points_m)
    spiral_m, interrupted = None, False
    if method in ("strip", "kmeans", "random"):
        bound = len(independent_set(tree, reach.bound_m))
        assignment, interrupted = _best_trial(method, tree, reach, bound, rng, deadline, progress)
    else:
        spiral_m, assignment = spiral(tree, reach.build_m, rng, progress)
        search = (
            CoreSets(tree, spiral_m, reach)
            if method == "coresets"
            else ComponentSearch(tree, spiral_m, reach, rng)
        )
        if method != "spiral":
            interrupted = _run(search, method, len(tree.xy), deadline, progress)
            assignment = settled(tree, search.centers, reach)
        bound = search.bound

    centers, assignment, _ = recenter(tree.xy, assignment)
    if assignment.min() < 0 or not covers(centers[assignment], tree.xy, reach).all():
        raise MbsplanError(f"method {method} left a terminal uncovered; please report this input")
    return Placement(
        centers,
        by_row(tree, assignment),
        bound,
        len(centers) == bound,
        spiral_m=spiral_m,
        interrupted=interrupted,
    )


def settled(tree: Tree, centers: Floats, reach: CoverRadii) -> Ints:
    """Each point's centre, once the centres have moved to the middle of their points."""
    rounds = int(np.clip(_SETTLING_WORK // (len(tree.xy) + 10 * len(centers)), 1, 8))
    return settle(tree, centers, reach.bound_m, rounds)[1]


def _run(
    search: ComponentSearch | CoreSets,
    method: str,
    point_count: int,
    deadline: Deadline,
    progress: Progress,
) -> bool:
    """Returns whether Ctrl-C ended the search."""

    def report() -> None:
        progress(f"{method}: {counted(search.count, 'UAV')}, at least {search.bound:,}")

    try:
        if isinstance(search, CoreSets):
            search.run(Budget(deadline, _SCHEME_WORK, report))
        elif method == "exact":
            search.run(Budget(deadline, math.inf, report), proving=True)
        else:
            search.run(Budget(deadline, default_work(point_count), report))
    except KeyboardInterrupt:
        return True
    return False


def _best_trial(
    method: str,
    tree: Tree,
    reach: CoverRadii,
    bound: int,
    rng: np.random.Generator,
    deadline: Deadline,
    progress: Progress,
) -> tuple[Ints, bool]:
    """The assignment in the scheme's smallest cover, and whether Ctrl-C ended the trials."""
    if method == "strip":
        return strip_cover(tree, reach.build_m), False
    best: Ints | None = None

    def report() -> None:
        found = "no cover yet" if best is None else counted(int(best.max()) + 1, "UAV")
        progress(f"{method}: {found}")

    budget = Budget(deadline, _SCHEME_WORK, report)
    if method == "kmeans":
        trials = kmeans_covers(tree, reach.build_m, bound, rng, budget)
    else:
        trials = random_covers(tree, reach.build_m, rng, budget)
    best = next(trials)
    try:
        while (
            not budget.over
            and best.max() >= bound
            and (assignment := next(trials, None)) is not None
        ):
            best = min(best, assignment, key=np.max)
    except KeyboardInterrupt:
        return best, True
    return best, False
