"""The one inclusive coverage test, and the assignment of points to centres."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from mbsplan.arrays import Bools, Floats, Ints
from mbsplan.jit import kernel
from mbsplan.placement.geometry.enclosing_circle import enclosing_circles
from mbsplan.placement.geometry.kdtree import Tree, within, writable


@dataclass(frozen=True)
class CoverRadii:
    """One radius, widened by shares of the one tolerance so that rounding never decides.

    The tolerance is a billionth of the radius plus eight steps of the coordinates' precision.
    """

    build_m: float
    """Disks for a cover are built this large, so that points exactly 2r apart share one."""
    accept_m: float
    """A search takes a point this near a centre as covered."""
    test_m: float
    """The coverage test: a finished cover has every point this near its centre."""
    bound_m: float
    """Bounds are worked out for disks this large, so they hold for all that passes the test."""

    @classmethod
    def of(
        cls, points_m: Floats, radius_m: float, bound_radius_m: float | None = None
    ) -> CoverRadii:
        step = float(np.spacing(np.max(np.abs(points_m), initial=0.0)))
        radius_m = float(radius_m)
        tolerance = 1e-9 * radius_m + 8 * step
        return cls(
            radius_m + tolerance / 4,
            radius_m + tolerance / 2,
            radius_m + tolerance,
            float(bound_radius_m or radius_m) * (1 + 1e-12) + 2 * tolerance,
        )


def covers(centers_m: ArrayLike, points_m: ArrayLike, reach: CoverRadii) -> Bools:
    """Whether each point is covered by its centre. The arguments broadcast."""
    offset = np.asarray(points_m, np.float64) - np.asarray(centers_m, np.float64)
    return np.asarray(np.hypot(offset[..., 0], offset[..., 1]) <= reach.test_m)


def nearest(tree: Tree, centers: Floats, distance: float) -> tuple[Ints, Floats]:
    """For each point, the nearest centre within ``distance`` and how far it is; else -1 and inf."""
    assignment, squares = np.full(len(tree.xy), -1, np.int64), np.full(len(tree.xy), np.inf)
    _nearest(
        tree, writable(centers), float(distance), np.empty_like(assignment), assignment, squares
    )
    return assignment, np.sqrt(squares)


@kernel
def _nearest(
    tree: Tree, centers: Floats, distance: float, found: Ints, assignment: Ints, squares: Floats
) -> None:
    xy = tree.xy
    for center in range(len(centers)):
        x, y = centers[center, 0], centers[center, 1]
        for i in range(within(tree, x, y, distance, found)):
            tree_index = found[i]
            dx, dy = xy[tree_index, 0] - x, xy[tree_index, 1] - y
            if dx * dx + dy * dy < squares[tree_index]:
                assignment[tree_index], squares[tree_index] = center, dx * dx + dy * dy


def recenter(points: Floats, assignment: Ints) -> tuple[Floats, Ints, Floats]:
    """The smallest circle round each centre's points: centres, assignment renumbered, and radii.

    Centres keep their order and close up over gaps. A point assigned to -1 stays so.
    """
    used = np.bincount(assignment + 1, minlength=1)[1:] > 0
    assignment = np.append(np.cumsum(used, dtype=np.int64) - 1, -1)[assignment]
    centers, radii = enclosing_circles(points, assignment, int(used.sum()))
    return centers, assignment, radii


def settle(tree: Tree, centers: Floats, distance: float, rounds: int) -> tuple[Floats, Ints]:
    """Give each point to its nearest centre and move each centre to the middle of its points.

    No round lengthens the worst link. Idle centres are dropped.
    """
    assignment = np.empty(0, np.int64)
    for _ in range(rounds):
        closest = nearest(tree, centers, distance)[0]
        if np.array_equal(closest, assignment):
            break
        centers, assignment, _ = recenter(tree.xy, closest)
    return centers, assignment


def by_row(tree: Tree, by_tree_index: Ints) -> Ints:
    """Values by tree index, put in the order of the tree's input."""
    values = np.empty_like(by_tree_index)
    values[tree.rows] = by_tree_index
    return values
