"""Too few UAVs for everyone: serving the most weight."""

from __future__ import annotations

import math

import numpy as np

from mbsplan.errors import MbsplanError
from mbsplan.placement.constrained.bounds import Prover
from mbsplan.placement.constrained.connected_cover import grow, growth_disks, linked_spots
from mbsplan.placement.constrained.context import Cells, SearchContext
from mbsplan.placement.constrained.fleet_search import MOST_LINKED, FleetSearch
from mbsplan.placement.constrained.solutions import (
    cells_of,
    consider,
    cost,
    offer,
    radius_worth,
    realise,
    realise_any,
    trimmed,
)
from mbsplan.placement.effort import Deadline
from mbsplan.placement.problem import Placement

_ROUNDS = 6
_ROUND_WORK = 6e7
_THRIFTS = (1.0, 0.5, 0.0)


def heat(job: SearchContext) -> float:
    """The loss of worth at which annealing starts to hesitate."""
    served = min(job.disk_size, len(job.weights) / job.cell_bound)
    return 0.12 * math.sqrt(served)


def seated(job: SearchContext, cells: Cells) -> FleetSearch:
    """A search for the most worth that starts from these cells."""
    backhaul = job.problem.backhaul
    spots_m = linked_spots(job, backhaul, cells[0]) if backhaul else job.spots(cells[0])
    return FleetSearch.from_spots(job, *cells, spots_m, linked=bool(backhaul), value=job.worth)


def nobody(job: SearchContext) -> Cells:
    return Cells(np.zeros((0, 2)), np.full(len(job.weights), -1))


def serve_most(job: SearchContext, fleet: int, cover: Cells, deadline: Deadline) -> None:
    """Leave the best use of the fleet in ``job.best``, and the cover with its links in ``full``."""
    try:
        job.full = job.full or realise(job, cover, rough=True)
        starts = [cells_of(trimmed(job, job.full, fleet))]
    except MbsplanError:
        starts = []
    drafts = _first_drafts(job, fleet, starts)
    improve(job, fleet, drafts, deadline, Prover(job, fleet))


def _first_drafts(job: SearchContext, fleet: int, starts: list[Cells]) -> list[Placement]:
    """Finish greedy starts, and the given ones."""
    if backhaul := job.problem.backhaul:
        disks = growth_disks(job, backhaul, np.zeros((0, 2)))
        for thrift in _THRIFTS[: 1 if job.deadline.passed else None]:
            starts.append(grow(job, backhaul, disks, nobody(job), fleet, thrift))
    elif job.can_seat(fleet):
        search = seated(job, nobody(job))
        search.fill_up(fleet)
        starts.append(search.centred())
    return [consider(job, draft) for draft in realise_any(job, starts)]


def improve(
    job: SearchContext,
    fleet: int,
    drafts: list[Placement],
    deadline: Deadline,
    prover: Prover | None = None,
) -> None:
    """Anneal from the drafts, and have the prover bound the weight that the fleet can serve."""
    backhaul = job.problem.backhaul
    drafts = sorted(drafts, key=lambda draft: cost(job, draft))
    if not (drafts and job.can_seat(fleet)) or (backhaul and fleet > MOST_LINKED):
        return
    for number in job.rounds(_ROUNDS, deadline, "most coverage"):
        assert job.best is not None
        if job.is_most(job.best.assignment) and (number or job.best.assignment.min() >= 0):
            return
        # With links, moves seldom cross a gap, so each start has a turn.
        turn = number // 2 % len(drafts) if backhaul and number % 2 else None
        start = job.best if turn is None else drafts[-1 - turn]
        hot = heat(job) * (1.0, 0.5, 1.5)[number % 3]
        work = job.effort * _ROUND_WORK * (0.2 if number == 0 else 1 + number // _ROUNDS)
        offer(job, _annealed(job, fleet, start, work, hot, deadline))
        if prover and number == 0 and not job.is_most(job.best.assignment):
            prover.relax(deadline.share(0.3))
        if prover and number == _ROUNDS - 1:
            _prove(job, prover, deadline.share(0.7))


def _prove(job: SearchContext, prover: Prover, deadline: Deadline) -> None:
    """Branch and bound, again for as long as it turns up something better."""
    known = -math.inf
    while job.best and not job.is_most(job.best.assignment):
        before, known = known, job.weight(job.best.assignment)
        if known <= before or (found := prover.branch(known, deadline)) is None:
            return
        search = FleetSearch.from_spots(job, *found, job.spots(found.centers_m), value=job.worth)
        search.anneal(_ROUND_WORK / 20, 0.0, deadline)
        offer(job, search.centred())


def _annealed(
    job: SearchContext, fleet: int, start: Placement, work: float, hot: float, deadline: Deadline
) -> Cells:
    problem, cells = job.problem, cells_of(start)
    if problem.backhaul and len(cells.centers_m) < fleet:
        disks = growth_disks(job, problem.backhaul, cells.centers_m)
        cells = grow(job, problem.backhaul, disks, cells, fleet, 1.0)
    search = seated(job, cells)
    if problem.previous_m is not None:
        earlier = np.array(start.previous, np.int64)
        search.homes_m[np.flatnonzero(earlier >= 0)] = problem.previous_m[earlier[earlier >= 0]]
        price = radius_worth(job) * search.state.value.sum() / (job.weights.sum() or 1.0)
        search.rules = search.rules._replace(move_price=price / problem.radius_m, move_cap=np.inf)
        hot /= 3
    if problem.backhaul is None:
        search.fill_up(fleet)
    while search.size < fleet and search.unserved and search.add_one():
        pass
    if search.size:
        search.anneal(work, hot, deadline)
    return search.stations() if problem.backhaul else search.centred()
