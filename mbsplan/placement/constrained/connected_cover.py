"""Searching with the links in view: fewer UAVs for everyone, or a network grown from the sites."""

from __future__ import annotations

import numpy as np

from mbsplan.arrays import Floats
from mbsplan.placement.adjust.station_layout import LOOSE, SAFE, capacity_of
from mbsplan.placement.backhaul.detour import straight
from mbsplan.placement.constrained.bounds import count_bound
from mbsplan.placement.constrained.context import Cells, SearchContext
from mbsplan.placement.constrained.fleet_search import FleetSearch
from mbsplan.placement.constrained.incumbent import Incumbent
from mbsplan.placement.constrained.solutions import cells_of, repair_and_update
from mbsplan.placement.effort import Deadline
from mbsplan.placement.geometry.maximal_disks import Disks
from mbsplan.placement.problem import Backhaul, Placement
from mbsplan.placement.setcover.relocation_search import MOST_LINKED

_ROUNDS = 6
_ROUND_WORK = 4e7
"""Tuned with ``_ROUNDS`` so that a search with no time limit ends in a few seconds."""
_MOST_RELINKED = 1000
"""Linking a larger network anew takes seconds, so only a time limit pays for it."""
_POSITIONS_PER_STATION = 60
"""Random candidates at a hop's length from each station: about one in six degrees."""
_GROWTH_ENTRIES = 700_000
"""The table that ``grow`` multiplies at every step: about a millisecond's work."""


def _inward(context: SearchContext, nodes_m: Floats, most: int) -> Floats:
    """For some terminals, the nearest among them, the position in range that is nearest a node."""
    from scipy.spatial import KDTree

    points_m, radius_m = context.problem.points_m, context.problem.radius_m
    distance_m, node = KDTree(nodes_m).query(points_m)
    rows = np.argsort(distance_m, kind="stable")[:: len(points_m) // most + 1]
    share = radius_m / distance_m[rows, None].clip(radius_m)
    positions_m = points_m[rows] + share * (nodes_m[node[rows]] - points_m[rows])
    return np.asarray(positions_m[context.zone.allows(positions_m)])


def growth_disks(context: SearchContext, backhaul: Backhaul, centers_m: Floats) -> Disks:
    """Few enough candidates that ``grow`` can weigh them all at every step."""
    positions_m = linked_positions(context, backhaul, centers_m)
    stride = int(len(positions_m) * (context.disk_size + 10) / _GROWTH_ENTRIES) + 1
    return context.disks(_inward(context, backhaul.sites_m, 50), positions_m[::stride])


def linked_positions(context: SearchContext, backhaul: Backhaul, centers_m: Floats) -> Floats:
    """The usual candidates, and others that give up terminals in order to be nearer a link."""
    most, nodes_m = context.most_disks // 4, np.concatenate([backhaul.sites_m, centers_m])
    count = min(most, _POSITIONS_PER_STATION * len(nodes_m))
    node, angle = (
        context.rng.integers(len(nodes_m), size=count),
        context.rng.uniform(0, 2 * np.pi, count),
    )
    hop_m = np.where(node < len(backhaul.sites_m), backhaul.site_range_m, backhaul.range_m)
    ring_m = nodes_m[node] + (hop_m * (1 - SAFE) * np.array([np.cos(angle), np.sin(angle)])).T
    extra_m = np.concatenate([backhaul.sites_m, ring_m, context.scattered(centers_m, count)])
    return np.concatenate(
        [
            context.positions(centers_m),
            _inward(context, nodes_m, most),
            extra_m[context.zone.allows(extra_m)],
        ]
    )


def improve_network(
    context: SearchContext,
    incumbent: Incumbent,
    backhaul: Backhaul,
    solution: Placement,
    deadline: Deadline,
) -> None:
    """Try to serve everyone with fewer UAVs than this solution, which does."""
    floor = count_bound(context, incumbent)
    for _ in context.rounds(_ROUNDS, deadline, "fewest relays"):
        cells, count = cells_of(solution), len(solution.centers_m)
        if count <= floor or (count > _MOST_RELINKED and not deadline.limited):
            return
        if count <= MOST_LINKED:
            positions_m = linked_positions(context, backhaul, solution.centers_m)
            search = FleetSearch.from_positions(context, *cells, positions_m, linked=True)
            search.shrink(floor, context.effort * _ROUND_WORK, deadline)
            cells = search.stations()
        found = repair_and_update(context, incumbent, cells)
        if found and found.assignment.min() >= 0 and len(found.centers_m) <= count:
            solution = found
        if MOST_LINKED < count == len(solution.centers_m):
            return


def grow(
    context: SearchContext,
    backhaul: Backhaul,
    disks: Disks,
    start: Cells,
    *,
    most: int,
    thrift: float,
) -> Cells:
    """Add, again and again, the cell with the greatest ``value / (its UAVs) ** thrift``.

    Each comes after the relays that lead to it, so every leading part of the result is linked.
    """
    from scipy.sparse import csr_array

    shape = len(disks), disks.point_count
    holds = csr_array((np.ones(len(disks.members)), disks.members, disks.starts), shape)
    centers_m, assignment, capacity = (
        list(start.centers_m),
        np.array(start.assignment),
        capacity_of(context.problem),
    )
    beyond_m, source_m = np.full(len(disks), np.inf), np.zeros((len(disks), 3))
    usable = np.ones(len(disks), bool)

    def extend(nodes_m: Floats, hop_m: float) -> None:
        for x, y in nodes_m:
            gap_m = np.hypot(disks.centers[:, 0] - x, disks.centers[:, 1] - y) / LOOSE - hop_m
            nearer = gap_m < beyond_m
            beyond_m[nearer], source_m[nearer] = gap_m[nearer], (x, y, hop_m)

    extend(backhaul.sites_m, backhaul.site_range_m)
    extend(start.centers_m, backhaul.range_m)
    for _ in range(MOST_LINKED):
        uavs = 1 + np.ceil(beyond_m.clip(0) / backhaul.range_m)
        gain = holds @ (context.value * (assignment < 0)) * usable * (uavs <= most - len(centers_m))
        if capacity < np.inf:
            gain /= (holds @ (context.weights * (assignment < 0)) / capacity).clip(1)
        candidate = int((gain / uavs**thrift).argmax())
        if gain[candidate] <= 0:
            break
        position_m, source = disks.centers[candidate], source_m[candidate]
        relays_m = straight(source[:2], position_m, source[2], backhaul.range_m)
        if context.detours and not context.zone.allows(relays_m).all():
            goal_m = source[:2] if context.zone.allows(source[None, :2])[0] else None
            if (route := context.detours.find_route(position_m, goal_m)) is None:
                usable[candidate] = False
            else:
                relays_m = route[0]
        if not usable[candidate] or len(centers_m) + len(relays_m) >= most:
            usable[candidate] = False
            continue
        rows = disks.members[disks.starts[candidate] : disks.starts[candidate + 1]]
        rows = rows[assignment[rows] < 0]
        rows = rows[np.argsort(-context.weights[rows], kind="stable")]
        centers_m += [*relays_m, position_m]
        assignment[rows[np.cumsum(context.weights[rows]) <= capacity]] = len(centers_m) - 1
        extend(np.vstack([relays_m[:: len(relays_m) // 50 + 1], position_m]), backhaul.range_m)
    return Cells(np.array(centers_m).reshape(-1, 2), assignment)
