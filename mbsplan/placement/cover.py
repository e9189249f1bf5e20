"""The plain cover problem (P1): the fewest disks, by any method, with no further limits."""

from __future__ import annotations

import numpy as np

from mbsplan.placement.apart import loners
from mbsplan.placement.budget import Deadline
from mbsplan.placement.coverage import Reach, by_row, settle
from mbsplan.placement.disks import crowding, maximal_disks
from mbsplan.placement.model import Placement, Problem
from mbsplan.placement.setcover import CoverSearch, disks_like
from mbsplan.placement.spiral import spiral
from mbsplan.placement.tree import build_tree
from mbsplan.progress import Progress, silent


def cover(
    problem: Problem,
    method: str = "best",
    seed: int = 0,
    time_limit_s: float | None = None,
    progress: Progress = silent,
) -> Placement:
    """Cover every point. Of the problem, only the points and the two radii count."""
    deadline, rng = Deadline.after(time_limit_s), np.random.default_rng(seed)
    reach = Reach.of(problem.points_m, problem.radius_m, problem.bound_radius_m)
    tree = build_tree(problem.points_m)
    centers, owners = spiral(tree, reach.build_m, rng, progress)
    spiral_m, bound = centers, len(loners(tree, reach.bound_m))
    if method != "spiral" and crowding(tree, reach.build_m) < 200:
        disks = maximal_disks(tree.xy, reach.build_m)
        chosen = CoverSearch(disks, disks_like(disks, owners), rng).run(2e7, bound, deadline)
        centers, owners = settle(tree, disks.centers[chosen], reach.test_m, 5)
    return Placement(centers, by_row(tree, owners), bound, len(centers) == bound, spiral_m=spiral_m)
