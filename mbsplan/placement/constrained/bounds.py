"""What no placement can beat. Every bound holds for disks of ``Reach.bound_m``."""

from __future__ import annotations

import math

import numpy as np

from mbsplan.arrays import Floats, Ints
from mbsplan.errors import InputError
from mbsplan.placement.adjust.station_layout import groups, room_of
from mbsplan.placement.constrained import candidate_positions
from mbsplan.placement.constrained.context import Cells, SearchContext
from mbsplan.placement.constrained.mip import CoverMip
from mbsplan.placement.effort import Deadline
from mbsplan.placement.geometry.kdtree import build_tree
from mbsplan.placement.geometry.keep_out import KeepOut, edges_of
from mbsplan.placement.geometry.nearest_feasible import circles_round, nearest_spot
from mbsplan.placement.geometry.packing import islands, loners

_SLACK = 1 + 1e-9
_MARGIN = 0.01
"""Of a UAV or a unit of weight: what HiGHS's bounds are given away, far above its tolerances."""

_WIDEST_WEIGHTS = 1e6
_LEVELS = 8

# The largest programs, by Program.size, that are tried unasked, and the largest that are posed.
_RELAXED_SIZE = 20_000
_WHOLE_SIZE = 2_500
_LARGEST_SIZE = 1_000_000
_NODES = 100


def shares(job: SearchContext) -> Floats:
    """Each terminal's share of a UAV's capacity, rounded in favour of fitting."""
    return job.weights / (room_of(job.problem) * _SLACK)


def packing_bound(job: SearchContext) -> int:
    """For each island, the most of: its load, its heavy terminals, and those that lie apart."""
    island, loads = islands(job.tree, job.reach.bound_m), shares(job)[job.tree.rows]
    apart = np.bincount(island[loners(job.tree, job.reach.bound_m)], minlength=island.max() + 1)
    bounds = [apart, np.ceil(np.bincount(island, loads))]
    bounds += [np.ceil(np.bincount(island, loads > 1 / (k + 1)) / k) for k in (1, 2, 3)]
    return int(np.max(bounds, axis=0).sum())


def depths(job: SearchContext) -> Ints:
    """For each terminal, the fewest hops from a site to a UAV that covers it."""
    from scipy.spatial import KDTree

    if (backhaul := job.problem.backhaul) is None:
        return np.ones(len(job.weights), np.int64)
    distance_m = KDTree(backhaul.sites_m).query(job.problem.points_m)[0] / _SLACK
    # The ranges were cut for rounding as the radius was, and at both ends.
    cut_m = job.reach.bound_m - job.problem.radius_m
    first_m, hop_m = (
        range_m + cut_m * (2 + range_m / job.problem.radius_m)
        for range_m in (backhaul.site_range_m, backhaul.range_m)
    )
    beyond = (distance_m - job.reach.bound_m - first_m) / hop_m
    return np.asarray(1 + np.ceil(beyond.clip(0, 1e15)), np.int64)


def count_bound(job: SearchContext) -> int:
    """Terminals that lie d hops out take d - 1 UAVs on the way, besides their own cells."""
    depth, loads = depths(job), shares(job)
    bound = int(depth.min()) - 1 + job.cell_bound
    levels = np.unique(depth)[:0:-1]
    for level in levels[:: len(levels) // _LEVELS + 1].tolist():
        far = depth >= level
        apart = len(loners(build_tree(job.problem.points_m[far]), job.reach.bound_m))
        bound = max(bound, level - 1 + max(apart, math.ceil(loads[far].sum())))
    return bound


class Prover:
    """Tightens ``job.cell_bound`` or, given a fleet, ``job.weight_bound``."""

    def __init__(self, job: SearchContext, fleet: int | None = None) -> None:
        self._job, self._values, self._fleet = job, None, 0
        self._unit, self._whole = 1.0, True
        self._program: CoverMip | None = None
        if fleet is not None:
            depth = depths(job)
            weights = job.weights * (depth <= fleet)
            self._fleet = max(0, fleet + 1 - int(depth.min()))
            most = self._fleet * job.problem.capacity if job.problem.capacity else math.inf
            job.weight_bound = min(job.weight_bound, weights.sum(), most)
            if not weights.any():
                return
            lightest = weights[weights > 0].min()
            self._unit = (
                1.0 if (weights % 1 == 0).all() and (weights % lightest).any() else lightest
            )
            self._values = weights / self._unit
            self._whole = bool((self._values % 1 == 0).all())
            if self._values.max() > _WIDEST_WEIGHTS:
                return
        if job.searches and not job.is_dense and not job.deadline.passed:
            self._program = self._pose(job.reach.bound_m)

    def _pose(self, radius_m: float) -> CoverMip | None:
        job = self._job
        if len(job.distinct_m) > 4000 and job.method != "exact" and not job.deadline.limited:
            return None
        zone = KeepOut(job.problem.keep_out, job.problem.radius_m)
        rim = edges_of(zone.geometry) if zone else zone.edges
        spots_m = candidate_positions.maximal_spots(job.distinct_m, radius_m, zone, rim)
        disks = candidate_positions.disks_at(
            job.tree, spots_m, radius_m + job.reach.build_m - job.problem.radius_m
        )
        return CoverMip(disks, shares(job), self._values, self._fleet)

    def relax(self, deadline: Deadline) -> None:
        program = self._program
        if program and not deadline.passed and self._affords(program.size, _RELAXED_SIZE):
            self._note(program.relax(deadline, self._job.progress))

    def branch(self, known: float, deadline: Deadline) -> Cells | None:
        """Prove that this count or weight is the best, or find cells that may be better."""
        job, program = self._job, self._program
        if deadline.passed:
            return None
        if not (program and self._affords(program.whole_size, _WHOLE_SIZE)):
            if job.method == "exact" and not deadline.limited:
                raise InputError(
                    "--method exact cannot prove this: under these limits the terminals are too "
                    "many, too dense or too unequal in weight; use --method best"
                )
            return None
        cost = known if self._values is None else -known / self._unit
        cutoff = cost - (1 - 2 * _MARGIN if self._whole else 1e-5 + 1e-10 * abs(cost))
        nodes = math.inf if job.method == "exact" or deadline.limited else _NODES
        answer = program.branch(cutoff, nodes, deadline, job.progress)
        self._note(answer.bound)
        if answer.bound >= cutoff and answer.cells is None and self._values is not None:
            job.weight_bound = min(job.weight_bound, known)
        return answer.cells and self._within_radius(answer.cells)

    def _within_radius(self, cells: Cells) -> Cells:
        """The program's disks are a little too large, and may touch a zone."""
        job, centers_m = self._job, self._job.zone.nearest_allowed(cells.centers_m)
        disks = candidate_positions.disks_at(job.tree, cells.centers_m, job.reach.bound_m * _SLACK)
        for k, own in enumerate(groups(cells.owners, len(disks))):
            for rows in (disks.members[disks.starts[k] : disks.starts[k + 1]], own):
                duties = circles_round(job.problem.points_m[rows], job.reach.build_m)
                if (spot := nearest_spot(centers_m[k], duties, job.zone.edges)) is not None:
                    centers_m[k] = spot
                    break
        return Cells(centers_m, cells.owners)

    def _affords(self, size: int, usual: int) -> bool:
        job = self._job
        if job.method == "exact":
            return size <= _LARGEST_SIZE
        return size <= (
            usual * max(1.0, job.deadline.left_s / 5) if job.deadline.limited else usual
        )

    def _note(self, cost: float) -> None:
        job = self._job
        if not math.isfinite(cost):
            return
        if self._values is None:
            job.cell_bound = max(job.cell_bound, math.ceil(cost - _MARGIN))
        else:
            most = math.floor(_MARGIN - cost) if self._whole else -cost
            job.weight_bound = min(job.weight_bound, most * self._unit)
