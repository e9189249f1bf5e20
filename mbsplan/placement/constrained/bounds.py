"""What no placement can beat. Every bound holds for disks of ``CoverRadii.bound_m``."""

from __future__ import annotations

import math

import numpy as np

from mbsplan.arrays import Floats, Ints
from mbsplan.errors import InputError
from mbsplan.placement.adjust.station_layout import capacity_of, groups
from mbsplan.placement.constrained import candidate_positions
from mbsplan.placement.constrained.context import Cells, SearchContext
from mbsplan.placement.constrained.incumbent import Incumbent
from mbsplan.placement.constrained.mip import CoverMip
from mbsplan.placement.effort import Deadline
from mbsplan.placement.geometry.kdtree import build_tree
from mbsplan.placement.geometry.keep_out import KeepOut, edges_of
from mbsplan.placement.geometry.nearest_feasible import circles_round, nearest_feasible
from mbsplan.placement.geometry.packing import component_labels, independent_set

_SLACK = 1 + 1e-9
"""Rounds distances and loads in favour of a weaker bound, so that it stays true."""
_MARGIN = 0.01
"""Of a UAV or a unit of weight: what HiGHS's bounds are given away, far above its tolerances."""

_WIDEST_WEIGHTS = 1e6
"""Weights that differ by more would be lost in HiGHS's tolerances."""
_LEVELS = 8
"""How many distances from the sites are tried for a bound; each builds a tree."""

# The largest programs, by CoverMip.size, that are tried unasked, and the largest that are posed.
_RELAXED_SIZE = 20_000
_WHOLE_SIZE = 2_500
_LARGEST_SIZE = 1_000_000
_NODES = 100
"""Branch-and-bound nodes when no proof was asked for. Tuned."""


def shares(context: SearchContext) -> Floats:
    """Each terminal's share of a UAV's capacity, rounded in favour of fitting."""
    return context.weights / (capacity_of(context.problem) * _SLACK)


def packing_bound(context: SearchContext) -> int:
    """For each component, the most of: its load, its heavy terminals, and those that lie apart."""
    component, loads = (
        component_labels(context.tree, context.reach.bound_m),
        shares(context)[context.tree.rows],
    )
    apart = np.bincount(
        component[independent_set(context.tree, context.reach.bound_m)],
        minlength=component.max() + 1,
    )
    bounds = [apart, np.ceil(np.bincount(component, loads))]
    bounds += [np.ceil(np.bincount(component, loads > 1 / (k + 1)) / k) for k in (1, 2, 3)]
    return int(np.max(bounds, axis=0).sum())


def depths(context: SearchContext) -> Ints:
    """For each terminal, the fewest hops from a site to a UAV that covers it."""
    from scipy.spatial import KDTree

    if (backhaul := context.problem.backhaul) is None:
        return np.ones(len(context.weights), np.int64)
    distance_m = KDTree(backhaul.sites_m).query(context.problem.points_m)[0] / _SLACK
    # The ranges were cut for rounding as the radius was, and at both ends.
    cut_m = context.reach.bound_m - context.problem.radius_m
    first_m, hop_m = (
        range_m + cut_m * (2 + range_m / context.problem.radius_m)
        for range_m in (backhaul.site_range_m, backhaul.range_m)
    )
    beyond = (distance_m - context.reach.bound_m - first_m) / hop_m
    return np.asarray(1 + np.ceil(beyond.clip(0, 1e15)), np.int64)


def count_bound(context: SearchContext, incumbent: Incumbent) -> int:
    """Terminals that lie d hops out take d - 1 UAVs on the way, besides their own cells."""
    depth, loads = depths(context), shares(context)
    bound = int(depth.min()) - 1 + incumbent.cell_bound
    levels = np.unique(depth)[:0:-1]
    for level in levels[:: len(levels) // _LEVELS + 1].tolist():
        far = depth >= level
        apart = len(
            independent_set(build_tree(context.problem.points_m[far]), context.reach.bound_m)
        )
        bound = max(bound, level - 1 + max(apart, math.ceil(loads[far].sum())))
    return bound


class BoundSolver:
    """Tightens the incumbent's ``cell_bound`` or, given a fleet, its ``weight_bound``."""

    def __init__(
        self, context: SearchContext, incumbent: Incumbent, fleet: int | None = None
    ) -> None:
        self._context, self._incumbent = context, incumbent
        self._values, self._fleet = None, 0
        self._unit, self._whole = 1.0, True
        self._program: CoverMip | None = None
        if fleet is not None:
            depth = depths(context)
            weights = context.weights * (depth <= fleet)
            self._fleet = max(0, fleet + 1 - int(depth.min()))
            most = self._fleet * context.problem.capacity if context.problem.capacity else math.inf
            incumbent.weight_bound = min(incumbent.weight_bound, weights.sum(), most)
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
        if context.searches and not context.is_dense and not context.deadline.passed:
            self._program = self._pose(context.reach.bound_m)

    def _pose(self, radius_m: float) -> CoverMip | None:
        context = self._context
        if (
            len(context.distinct_m) > 4000
            and context.method != "exact"
            and not context.deadline.limited
        ):
            return None
        zone = KeepOut(context.problem.keep_out, context.problem.radius_m)
        rim = edges_of(zone.geometry) if zone else zone.edges
        positions_m = candidate_positions.maximal_positions(context.distinct_m, radius_m, zone, rim)
        disks = candidate_positions.disks_at(
            context.tree, positions_m, radius_m + context.reach.build_m - context.problem.radius_m
        )
        return CoverMip(disks, shares(context), self._values, self._fleet)

    def relax(self, deadline: Deadline) -> None:
        program = self._program
        if program and not deadline.passed and self._affords(program.size, _RELAXED_SIZE):
            self._note(program.relax(deadline, self._context.progress))

    def branch(self, known: float, deadline: Deadline) -> Cells | None:
        """Prove that this count or weight is the best, or find cells that may be better."""
        context, program = self._context, self._program
        if deadline.passed:
            return None
        if not (program and self._affords(program.whole_size, _WHOLE_SIZE)):
            if context.method == "exact" and not deadline.limited:
                raise InputError(
                    "--method exact cannot prove this: with these constraints the terminals are "
                    "too many, too dense or too unequal in weight; use --method best"
                )
            return None
        cost = known if self._values is None else -known / self._unit
        cutoff = cost - (1 - 2 * _MARGIN if self._whole else 1e-5 + 1e-10 * abs(cost))
        nodes = math.inf if context.method == "exact" or deadline.limited else _NODES
        answer = program.branch(cutoff, nodes, deadline, context.progress)
        self._note(answer.bound)
        if answer.bound >= cutoff and answer.cells is None and self._values is not None:
            self._incumbent.weight_bound = min(self._incumbent.weight_bound, known)
        return answer.cells and self._within_radius(answer.cells)

    def _within_radius(self, cells: Cells) -> Cells:
        """The program's disks are a little too large, and may touch a zone."""
        context, centers_m = self._context, self._context.zone.nearest_allowed(cells.centers_m)
        disks = candidate_positions.disks_at(
            context.tree, cells.centers_m, context.reach.bound_m * _SLACK
        )
        for k, own in enumerate(groups(cells.assignment, len(disks))):
            for rows in (disks.members[disks.starts[k] : disks.starts[k + 1]], own):
                duties = circles_round(context.problem.points_m[rows], context.reach.build_m)
                if (
                    position_m := nearest_feasible(centers_m[k], duties, context.zone.edges)
                ) is not None:
                    centers_m[k] = position_m
                    break
        return Cells(centers_m, cells.assignment)

    def _affords(self, size: int, usual: int) -> bool:
        context = self._context
        if context.method == "exact":
            return size <= _LARGEST_SIZE
        return size <= (
            usual * max(1.0, context.deadline.left_s / 5) if context.deadline.limited else usual
        )

    def _note(self, cost: float) -> None:
        incumbent = self._incumbent
        if not math.isfinite(cost):
            return
        if self._values is None:
            incumbent.cell_bound = max(incumbent.cell_bound, math.ceil(cost - _MARGIN))
        else:
            most = math.floor(_MARGIN - cost) if self._whole else -cost
            incumbent.weight_bound = min(incumbent.weight_bound, most * self._unit)
