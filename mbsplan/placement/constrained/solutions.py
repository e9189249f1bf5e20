"""From cells to a placement that keeps every limit, and the choice among such placements."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mbsplan.arrays import Floats
from mbsplan.errors import MbsplanError
from mbsplan.placement.adjust.match_previous import match
from mbsplan.placement.adjust.spacing import keep_apart
from mbsplan.placement.adjust.station_layout import StationLayout
from mbsplan.placement.backhaul.deployment_order import best_first
from mbsplan.placement.backhaul.relays import Linker
from mbsplan.placement.backhaul.spanning_tree import prune, uplinks
from mbsplan.placement.constrained import candidate_positions
from mbsplan.placement.constrained.context import Cells, SearchContext
from mbsplan.placement.constrained.fleet_search import FleetSearch
from mbsplan.placement.geometry.cover_test import by_row, nearest
from mbsplan.placement.geometry.enclosing_circle import enclosing_circle
from mbsplan.placement.problem import Placement

NEW_UAV_RADII = 3.0
"""When replanning, one UAV more is as bad as moving the stations by this many radii in all."""

CELLS_PER_RADIUS = 0.1
"""With a short fleet, moving a station by a radius must gain this much of an average cell."""

_UNMOVED_RADII = 1e-3
_LINKING_EFFORT = 30_000


def realise(job: SearchContext, cells: Cells, *, rough: bool = False) -> Placement:
    """Space the cells apart and link them. The result may be too large for the fleet.

    A ``rough`` draft is only there to be cut down: it is not spaced, and linked in haste.
    """
    problem = replace(job.problem, spacing_m=0.0) if rough else job.problem
    layout = StationLayout(problem, job.zone, *cells)
    settled = _go_back(layout, 0.0)
    if problem.backhaul is None:
        _drop_idle(layout)
        keep_apart(layout, settled)
    else:
        keep_apart(layout, settled)
        allowance_m = NEW_UAV_RADII * problem.radius_m
        effort = _LINKING_EFFORT + (0 if rough else 10 * len(cells.centers_m))
        linker = Linker(layout, problem.backhaul, job.detours, job.deadline, effort)
        replace(linker, settled=settled, allowance_m=allowance_m).connect()
        keep_apart(layout, settled)
        if problem.previous_m is None and not rough:
            _centre(layout)
        _go_back(layout, problem.spacing_m)
        prune(layout)
    number = {station: k for k, station in enumerate(layout.stations())}
    parents = uplinks(layout)
    links = tuple(number.get(parents[s], parents[s]) for s in number) if parents else ()
    return _draft(job, Cells(*layout.cells()), links)


def realise_any(job: SearchContext, options: Sequence[Cells]) -> list[Placement]:
    """Those that can be spaced and linked. Raises why not if that leaves the job with no plan."""
    drafts, errors = [], []
    for cells in options:
        try:
            drafts.append(realise(job, cells))
        except MbsplanError as error:
            errors.append(error)
    if not drafts and job.best is None:
        raise errors[-1]
    return drafts


def _drop_idle(layout: StationLayout) -> None:
    for station in filter(layout.is_idle, layout.stations()):
        layout.remove(station)


def _centre(layout: StationLayout) -> None:
    """Move each cell as near the middle of its terminals as its links allow."""
    for station in layout.stations():
        if not (layout.is_idle(station) or layout.is_hemmed_in(station)):
            middle_m = enclosing_circle(layout.problem.points_m[layout.members[station]])[0]
            if (spot := layout.spot(station, middle_m, layout.problem.spacing_m)) is not None:
                layout.move(station, spot)


def _go_back(layout: StationLayout, apart_m: float) -> set[int]:
    """Move each station as near its earlier place as it can be. Gives those that are there."""
    previous_m, stations = layout.problem.previous_m, layout.stations()
    if previous_m is None:
        return set()
    earlier = match(layout.centers_m[stations], previous_m).tolist()
    homes = {s: previous_m[k] for s, k in zip(stations, earlier, strict=True) if k >= 0}

    def away_m(station: int) -> float:
        return math.dist(layout.centers_m[station], homes[station])

    for _ in range(3):
        for station in sorted(filter(away_m, homes), key=away_m, reverse=True):
            if not layout.is_idle(station):
                layout.shed(station)
            if (spot := layout.spot(station, homes[station], apart_m)) is not None:
                layout.move(station, spot)
    return {s for s in homes if away_m(s) <= _UNMOVED_RADII * layout.problem.radius_m}


def _draft(job: SearchContext, cells: Cells, links: tuple[int, ...]) -> Placement:
    """The stations as they stand, serving whoever else they can."""
    centers_m, owners = cells
    if len(centers_m) and owners.min() < 0:
        if job.problem.capacity is None:
            closest = by_row(job.tree, nearest(job.tree, centers_m, job.reach.accept_m)[0])
            owners = np.where(owners < 0, closest, owners)
        elif job.can_seat(len(centers_m)):
            disks = candidate_positions.disks_at(job.tree, centers_m, job.reach.test_m)
            owners = FleetSearch(job, disks, len(centers_m), owners).owners
    previous_m = job.problem.previous_m
    previous = () if previous_m is None else tuple(match(centers_m, previous_m).tolist())
    return Placement(centers_m, owners, 0, False, uplinks=links, previous=previous)


def cell_weights(job: SearchContext, cells: Cells) -> Floats:
    return np.bincount(cells.owners + 1, job.weights, len(cells.centers_m) + 1)[1:].astype(float)


def cells_of(draft: Placement) -> Cells:
    return Cells(draft.centers_m, draft.assignment)


def trimmed(job: SearchContext, draft: Placement, count: int) -> Placement:
    """At most so many of the stations: the heaviest, with the relays that they need."""
    sizes = np.bincount(draft.assignment + 1, minlength=len(draft.centers_m) + 1)[1:]
    worth = np.bincount(draft.assignment + 1, job.worth, len(sizes) + 1)[1:].astype(float)
    order = best_first(worth, draft.uplinks)[:count]
    while len(order) and not sizes[order[-1]]:
        order = order[:-1]
    kept = np.sort(order)
    number = np.full(len(sizes) + 1, -1)
    number[kept] = np.arange(len(kept))
    hops = [draft.uplinks[station] for station in kept] if draft.uplinks else []
    links = tuple(hop if hop < 0 else int(number[hop]) for hop in hops)
    return _draft(job, Cells(draft.centers_m[kept], number[draft.assignment]), links)


def offer(job: SearchContext, cells: Cells) -> Placement | None:
    """Finish the cells and consider them. Gives the draft before it was cut to the fleet."""
    for draft in realise_any(job, [cells]):
        consider(job, draft)
        return draft
    return None


def consider(job: SearchContext, draft: Placement) -> Placement:
    """Cut a draft down to the fleet, and keep it if it is the best so far."""
    if len(draft.centers_m) > (job.problem.max_uavs or math.inf):
        draft = trimmed(job, draft, job.problem.max_uavs or 0)
    if job.best is None or cost(job, draft) <= cost(job, job.best):
        job.best = draft
    return draft


def cost(job: SearchContext, draft: Placement) -> tuple[float, ...]:
    """Less is better."""
    problem, unserved = job.problem, draft.assignment < 0
    missed, count = float(job.weights[unserved].sum()), len(draft.centers_m)
    if problem.previous_m is None:
        return missed, int(unserved.sum()), count
    earlier = np.array(draft.previous, np.int64)
    moves_m = draft.centers_m[earlier >= 0] - problem.previous_m[earlier[earlier >= 0]]
    radii = float(np.hypot(*moves_m.T).sum()) / problem.radius_m
    if not unserved.any():
        return 0, radii + NEW_UAV_RADII * max(0, count - len(problem.previous_m)), count
    return 1, radii + missed / radius_worth(job), int(unserved.sum()), count


def radius_worth(job: SearchContext) -> float:
    """The weight that pays for moving a station by one radius."""
    return CELLS_PER_RADIUS * (float(job.weights.sum()) or 1.0) / job.cell_bound
