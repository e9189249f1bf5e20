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
class Reach:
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
    def of(cls, points_m: Floats, radius_m: float, bound_radius_m: float | None = None) -> Reach:
        step = float(np.spacing(np.max(np.abs(points_m), initial=0.0)))
        radius_m = float(radius_m)
        tolerance = 1e-9 * radius_m + 8 * step
        return cls(
            radius_m + tolerance / 4,
            radius_m + tolerance / 2,
            radius_m + tolerance,
            float(bound_radius_m or radius_m) * (1 + 1e-12) + 2 * tolerance,
        )


def covers(centers_m: ArrayLike, points_m: ArrayLike, reach: Reach) -> Bools:
    """Whether each point is covered by its centre. The arguments broadcast."""
    offset = np.asarray(points_m, np.float64) - np.asarray(centers_m, np.float64)
    return np.asarray(np.hypot(offset[..., 0], offset[..., 1]) <= reach.test_m)


def nearest(tree: Tree, centers: Floats, distance: float) -> tuple[Ints, Floats]:
    """For each slot, the nearest centre within ``distance`` and how far it is; else -1 and inf."""
    owners, squares = np.full(len(tree.xy), -1, np.int64), np.full(len(tree.xy), np.inf)
    _nearest(tree, writable(centers), float(distance), np.empty_like(owners), owners, squares)
    return owners, np.sqrt(squares)


@kernel
def _nearest(
    tree: Tree, centers: Floats, distance: float, found: Ints, owners: Ints, squares: Floats
) -> None:
    xy = tree.xy
    for center in range(len(centers)):
        x, y = centers[center, 0], centers[center, 1]
        for i in range(within(tree, x, y, distance, found)):
            slot = found[i]
            dx, dy = xy[slot, 0] - x, xy[slot, 1] - y
            if dx * dx + dy * dy < squares[slot]:
                owners[slot], squares[slot] = center, dx * dx + dy * dy


def recenter(points: Floats, owners: Ints) -> tuple[Floats, Ints, Floats]:
    """The smallest circle round each owner's points: centres, owners renumbered, and radii.

    Owners keep their order and close up over gaps. A point of owner -1 stays so.
    """
    used = np.bincount(owners + 1, minlength=1)[1:] > 0
    owners = np.append(np.cumsum(used, dtype=np.int64) - 1, -1)[owners]
    centers, radii = enclosing_circles(points, owners, int(used.sum()))
    return centers, owners, radii


def settle(tree: Tree, centers: Floats, distance: float, rounds: int) -> tuple[Floats, Ints]:
    """Give each slot to its nearest centre and move each centre to the middle of its slots.

    No round lengthens the worst link. Idle centres are dropped.
    """
    owners = np.empty(0, np.int64)
    for _ in range(rounds):
        closest = nearest(tree, centers, distance)[0]
        if np.array_equal(closest, owners):
            break
        centers, owners, _ = recenter(tree.xy, closest)
    return centers, owners


def by_row(tree: Tree, by_slot: Ints) -> Ints:
    """Values for each slot, put in the order of the tree's input."""
    values = np.empty_like(by_slot)
    values[tree.rows] = by_slot
    return values
