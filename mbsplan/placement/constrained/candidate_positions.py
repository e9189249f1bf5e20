"""The candidate positions for a UAV, and the terminals that each covers."""

from __future__ import annotations

import math

import numpy as np

from mbsplan.arrays import Floats, Ints
from mbsplan.jit import kernel
from mbsplan.placement.geometry.enclosing_circle import enclosing_circles
from mbsplan.placement.geometry.kdtree import Tree, build_tree, count_within, within, writable
from mbsplan.placement.geometry.keep_out import KeepOut
from mbsplan.placement.geometry.maximal_disks import Disks, Indices, crowding, maximal_disks


def disks_at(tree: Tree, centers_m: Floats, radius_m: float) -> Disks:
    centers_m = writable(centers_m)
    starts = np.concatenate([[0], np.cumsum(count_within(tree, centers_m, radius_m))])
    members = np.empty(starts[-1], np.int32)
    _list_members(tree, centers_m, radius_m, np.empty_like(tree.rows), members)
    return Disks(centers_m, starts, members, len(tree.xy))


@kernel
def _list_members(
    tree: Tree, centers: Floats, radius: float, found: Ints, members: Indices
) -> None:
    size = 0
    for disk in range(len(centers)):
        for k in range(within(tree, centers[disk, 0], centers[disk, 1], radius, found)):
            members[size] = tree.rows[found[k]]
            size += 1


def maximal_count(points_m: Floats, radius_m: float) -> float:
    """About how many maximal disks these points have; fitted to uniform points."""
    return len(points_m) * max(0.5, crowding(build_tree(points_m), radius_m) / 12)


def maximal_positions(points_m: Floats, radius_m: float, zone: KeepOut, rim: Floats) -> Floats:
    """Positions such that whatever one allowed disk covers, the disk at one of these covers too.

    The centres that cover a set form a convex region. If the region is partly allowed, it holds
    an allowed maximal disk's centre or meets the rim, and along the rim a disk covers most
    where a terminal is on its edge.
    """
    disks = maximal_disks(points_m, radius_m)
    groups = disks.entry_disks.astype(np.int64)
    centers = enclosing_circles(points_m[disks.members], groups, len(disks))[0]
    if not zone:
        return centers
    ring_starts = rim[(rim[:, :2] != np.roll(rim[:, 2:], 1, axis=0)).any(axis=1), :2]
    crossings = rim_crossings(points_m, radius_m, rim)
    return np.concatenate([centers[zone.allows(centers)], crossings, ring_starts, rim[:1, :2]])


def rim_crossings(points_m: Floats, radius_m: float, rim: Floats) -> Floats:
    """Where the circles round the points cross or graze the edges."""
    import shapely

    lines = shapely.STRtree(shapely.linestrings(rim.reshape(-1, 2, 2)))
    point, edge = lines.query(shapely.points(points_m), "dwithin", radius_m * (1 + 1e-9))
    start, along = rim[edge, :2], rim[edge, 2:] - rim[edge, :2]
    offset, length = points_m[point] - start, np.hypot(*along.T)
    along /= length[:, None]
    foot = (offset * along).sum(axis=1)
    across = offset[:, 0] * along[:, 1] - offset[:, 1] * along[:, 0]
    half = np.sqrt(np.maximum(radius_m**2 - across**2, 0))
    slack = 1e-9 * radius_m
    return np.concatenate(
        [
            (start + t.clip(0, length)[:, None] * along)[(-slack <= t) & (t <= length + slack)]
            for t in (foot - half, foot + half)
        ]
    )


def thinned(points_m: Floats, radius_m: float, order: Ints, most_disks: float) -> Floats:
    """As many of the points, taken in this order, as have about ``most_disks`` maximal disks."""
    size = len(order)
    while size > 1 and (count := maximal_count(points_m[order[:size]], radius_m)) > most_disks:
        size = int(size * min(0.9, math.sqrt(most_disks / count)))
    return points_m[order[: max(size, 1)]]


def scattered(centers_m: Floats, count: int, radius_m: float, rng: np.random.Generator) -> Floats:
    """Random positions round the centres, from a hundredth of the radius away to all of it."""
    angle = rng.uniform(0, 2 * math.pi, count)
    offset = radius_m * 0.01 ** rng.random(count) * np.array([np.cos(angle), np.sin(angle)])
    return np.asarray(centers_m[rng.integers(len(centers_m), size=count)] + offset.T)


def nudged(tree: Tree, centers_m: Floats, radius_m: float, most: int) -> Floats:
    """Each centre moved straight towards a terminal beyond its edge, just until it covers it."""
    near = disks_at(tree, centers_m, 1.6 * radius_m)
    stride = len(near.members) // most + 1
    points_m = np.empty_like(tree.xy)
    points_m[tree.rows] = tree.xy
    start = near.centers[near.entry_disks[::stride]]
    offset = points_m[near.members[::stride]] - start
    distance = np.hypot(*offset.T)
    beyond = distance > radius_m
    return np.asarray(start[beyond] + offset[beyond] * (1 - radius_m / distance[beyond, None]))
