"""The fewest cells that serve everyone, within the capacity and outside the zones."""

from __future__ import annotations

import numpy as np

from mbsplan.placement.adjust.station_layout import StationLayout, room_of
from mbsplan.placement.constrained.bisection import split
from mbsplan.placement.constrained.bounds import Prover, packing_bound
from mbsplan.placement.constrained.context import Cells, SearchContext
from mbsplan.placement.constrained.fleet_search import FleetSearch
from mbsplan.placement.effort import Deadline

_FIRST_WORK = 2e7
_ROUND_WORK = 8e7
_ROUNDS = 5


def first_cells(job: SearchContext) -> Cells:
    """The plain cover, mended; or, where that takes more UAVs, the crowd cut up by load."""
    plain, room = job.plain, room_of(job.problem)
    job.cell_bound = max(job.cell_bound, plain.lower_bound, packing_bound(job))
    centers_m, stuck = np.array(plain.centers_m), np.zeros(len(plain.centers_m), bool)
    if len(barred := np.flatnonzero(~job.zone.allows(centers_m))):
        layout = StationLayout(job.problem, job.zone, centers_m, plain.assignment)
        for station in barred.tolist():
            spot = layout.spot(station, centers_m[station], 0.0)
            stuck[station] = spot is None
            centers_m[station] = centers_m[station] if spot is None else spot
    overloaded = np.bincount(plain.assignment, job.weights).max() > room
    if not (overloaded or stuck.any()):
        return Cells(centers_m, np.array(plain.assignment))

    options = []
    if overloaded and (job.searches or not job.can_seat(job.cell_bound)):
        options.append(split(job))
        if len(options[0].centers_m) <= job.cell_bound or not job.can_seat(job.cell_bound):
            return options[0]
    owners = np.where(stuck, -1, np.cumsum(~stuck) - 1)[plain.assignment]
    search = FleetSearch.from_spots(job, centers_m[~stuck], owners, job.spots(centers_m))
    search.fill_up(min((len(cells.centers_m) for cells in options), default=np.inf))
    if not search.unserved:
        options.append(search.centred())
    return options[-1]


def improve_cells(job: SearchContext, deadline: Deadline) -> None:
    """Lower ``job.cells`` and raise ``job.cell_bound`` until they meet or the effort is spent."""

    def count() -> int:
        return len(job.cells.centers_m) if job.cells else 0

    def search_from(cells: Cells | None, work: float, until: Deadline) -> None:
        if cells is None or count() <= job.cell_bound:
            return
        search = FleetSearch.from_spots(job, *cells, job.spots(cells.centers_m))
        if search.serve_all(job.effort * work, until):
            shrink(search, job.cell_bound, job.effort * work, until)
            if search.size <= count():
                job.cells = search.centred()

    if not job.searches or count() <= job.cell_bound or not job.can_seat(count()):
        return
    # Where the plain cover keeps every limit, it has had its search and its proof.
    if job.problem.capacity is None and not job.zone:
        return
    search_from(job.cells, _FIRST_WORK, deadline.share(0.2))
    if count() <= job.cell_bound:
        return
    prover = Prover(job)
    prover.relax(deadline.share(0.3))
    for number in job.rounds(_ROUNDS, deadline, "fewest UAVs"):
        search_from(job.cells, _ROUND_WORK * (1 + number // _ROUNDS), deadline)
        if number == _ROUNDS - 1 and count() > job.cell_bound:
            search_from(prover.branch(count(), deadline.share(0.7)), _ROUND_WORK, deadline)
        if count() <= job.cell_bound:
            return


def shrink(search: FleetSearch, floor: int, work: float, deadline: Deadline) -> None:
    """Ground UAVs for as long as the rest can be moved to serve everyone."""
    end, best = search.work + work, search.snapshot()
    batch = 1 + (search.size - floor) // 40
    while (size := search.size) > max(floor, 1) and search.work < end and not deadline.passed:
        for _ in range(min(batch, size - floor)):
            search.drop_one()
        if search.serve_all((end - search.work) / (1 if batch == 1 else 4), deadline):
            best = search.snapshot()
        else:
            search.restore(best)
            batch = 1 + batch // 4
