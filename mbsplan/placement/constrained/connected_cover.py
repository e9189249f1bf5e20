"""Searching with the links in view: fewer UAVs for everyone, or a network grown from the sites."""

from __future__ import annotations

import numpy as np

from mbsplan.arrays import Floats
from mbsplan.errors import MbsplanError
from mbsplan.placement.adjust.station_layout import LOOSE, SAFE, room_of
from mbsplan.placement.backhaul.detour import straight
from mbsplan.placement.constrained.bounds import count_bound
from mbsplan.placement.constrained.context import Cells, SearchContext
from mbsplan.placement.constrained.fleet_search import MOST_LINKED, FleetSearch
from mbsplan.placement.constrained.min_stations import shrink
from mbsplan.placement.constrained.solutions import cells_of, offer
from mbsplan.placement.effort import Deadline
from mbsplan.placement.geometry.maximal_disks import Disks
from mbsplan.placement.problem import Backhaul, Placement

_ROUNDS = 6
_ROUND_WORK = 4e7
_MOST_RELINKED = 1000
_SPOTS_PER_STATION = 60
_GROWTH_ENTRIES = 700_000


def _inward(job: SearchContext, nodes_m: Floats, most: int) -> Floats:
    """For some terminals, the nearest among them, the spot in range that is nearest a node."""
    from scipy.spatial import KDTree

    points_m, radius_m = job.problem.points_m, job.problem.radius_m
    distance_m, node = KDTree(nodes_m).query(points_m)
    rows = np.argsort(distance_m, kind="stable")[:: len(points_m) // most + 1]
    share = radius_m / distance_m[rows, None].clip(radius_m)
    spots_m = points_m[rows] + share * (nodes_m[node[rows]] - points_m[rows])
    return np.asarray(spots_m[job.zone.allows(spots_m)])


def growth_disks(job: SearchContext, backhaul: Backhaul, centers_m: Floats) -> Disks:
    """Few enough candidates that ``grow`` can weigh them all at every step."""
    spots_m = linked_spots(job, backhaul, centers_m)
    stride = int(len(spots_m) * (job.disk_size + 10) / _GROWTH_ENTRIES) + 1
    return job.disks(_inward(job, backhaul.sites_m, 50), spots_m[::stride])


def linked_spots(job: SearchContext, backhaul: Backhaul, centers_m: Floats) -> Floats:
    """The usual candidates, and others that give up terminals in order to be nearer a link."""
    most, nodes_m = job.most_disks // 4, np.concatenate([backhaul.sites_m, centers_m])
    count = min(most, _SPOTS_PER_STATION * len(nodes_m))
    node, angle = job.rng.integers(len(nodes_m), size=count), job.rng.uniform(0, 2 * np.pi, count)
    hop_m = np.where(node < len(backhaul.sites_m), backhaul.site_range_m, backhaul.range_m)
    ring_m = nodes_m[node] + (hop_m * (1 - SAFE) * np.array([np.cos(angle), np.sin(angle)])).T
    extra_m = np.concatenate([backhaul.sites_m, ring_m, job.scattered(centers_m, count)])
    return np.concatenate(
        [job.spots(centers_m), _inward(job, nodes_m, most), extra_m[job.zone.allows(extra_m)]]
    )


def improve_network(
    job: SearchContext, backhaul: Backhaul, draft: Placement, deadline: Deadline
) -> None:
    """Try to serve everyone with fewer UAVs than this draft, which does."""
    floor = count_bound(job)
    for _ in job.rounds(_ROUNDS, deadline, "fewest relays"):
        cells, count = cells_of(draft), len(draft.centers_m)
        if count <= floor or (count > _MOST_RELINKED and not deadline.limited):
            return
        if count <= MOST_LINKED:
            spots_m = linked_spots(job, backhaul, draft.centers_m)
            search = FleetSearch.from_spots(job, *cells, spots_m, linked=True)
            shrink(search, floor, job.effort * _ROUND_WORK, deadline)
            cells = search.stations()
        found = offer(job, cells)
        if found and found.assignment.min() >= 0 and len(found.centers_m) <= count:
            draft = found
        if MOST_LINKED < count == len(draft.centers_m):
            return


def grow(
    job: SearchContext, backhaul: Backhaul, disks: Disks, start: Cells, most: int, thrift: float
) -> Cells:
    """Add, again and again, the cell with the greatest ``worth / (its UAVs) ** thrift``.

    Each comes after the relays that lead to it, so every leading part of the result is linked.
    """
    from scipy.sparse import csr_array

    shape = len(disks), disks.point_count
    holds = csr_array((np.ones(len(disks.members)), disks.members, disks.starts), shape)
    centers_m, owners, room = list(start.centers_m), np.array(start.owners), room_of(job.problem)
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
        gain = holds @ (job.worth * (owners < 0)) * usable * (uavs <= most - len(centers_m))
        if room < np.inf:
            gain /= (holds @ (job.weights * (owners < 0)) / room).clip(1)
        seat = int((gain / uavs**thrift).argmax())
        if gain[seat] <= 0:
            break
        spot_m, source = disks.centers[seat], source_m[seat]
        relays_m = straight(source[:2], spot_m, source[2], backhaul.range_m)
        if job.detours and not job.zone.allows(relays_m).all():
            try:
                goal_m = source[:2] if job.zone.allows(source[None, :2])[0] else None
                relays_m = job.detours.route(spot_m, goal_m)[0]
            except MbsplanError:
                usable[seat] = False
        if not usable[seat] or len(centers_m) + len(relays_m) >= most:
            usable[seat] = False
            continue
        rows = disks.members[disks.starts[seat] : disks.starts[seat + 1]]
        rows = rows[owners[rows] < 0]
        rows = rows[np.argsort(-job.weights[rows], kind="stable")]
        centers_m += [*relays_m, spot_m]
        owners[rows[np.cumsum(job.weights[rows]) <= room]] = len(centers_m) - 1
        extend(np.vstack([relays_m[:: len(relays_m) // 50 + 1], spot_m]), backhaul.range_m)
    return Cells(np.array(centers_m).reshape(-1, 2), owners)
