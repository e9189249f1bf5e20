"""The fewest cells that serve everyone, within the capacity and outside the zones."""

from __future__ import annotations

import numpy as np

from mbsplan.placement.adjust.station_layout import StationLayout, capacity_of
from mbsplan.placement.constrained.bisection import split
from mbsplan.placement.constrained.bounds import BoundSolver, packing_bound
from mbsplan.placement.constrained.context import Cells, SearchContext
from mbsplan.placement.constrained.fleet_search import FleetSearch
from mbsplan.placement.constrained.incumbent import Incumbent
from mbsplan.placement.effort import Deadline

_FIRST_WORK = 2e7
"""A short first search, which settles easy inputs before any program is posed."""
_ROUND_WORK = 8e7
"""Tuned with ``_ROUNDS`` so that a search with no time limit ends in a few seconds."""
_ROUNDS = 5


def first_cells(context: SearchContext, incumbent: Incumbent) -> Cells:
    """The plain cover, repaired; or, where that takes more UAVs, the crowd cut up by load."""
    plain, capacity = context.plain, capacity_of(context.problem)
    incumbent.cell_bound = max(incumbent.cell_bound, plain.lower_bound, packing_bound(context))
    centers_m, stuck = np.array(plain.centers_m), np.zeros(len(plain.centers_m), bool)
    if len(barred := np.flatnonzero(~context.zone.allows(centers_m))):
        layout = StationLayout(context.problem, context.zone, centers_m, plain.assignment)
        for station in barred.tolist():
            position_m = layout.nearest_position(station, centers_m[station], 0.0)
            stuck[station] = position_m is None
            centers_m[station] = centers_m[station] if position_m is None else position_m
    overloaded = np.bincount(plain.assignment, context.weights).max() > capacity
    if not (overloaded or stuck.any()):
        return Cells(centers_m, np.array(plain.assignment))

    options = []
    if overloaded and (context.searches or not context.fits_in_memory(incumbent.cell_bound)):
        options.append(split(context))
        if len(options[0].centers_m) <= incumbent.cell_bound or not context.fits_in_memory(
            incumbent.cell_bound
        ):
            return options[0]
    assignment = np.where(stuck, -1, np.cumsum(~stuck) - 1)[plain.assignment]
    search = FleetSearch.from_positions(
        context, centers_m[~stuck], assignment, context.positions(centers_m)
    )
    search.fill_up(min((len(cells.centers_m) for cells in options), default=np.inf))
    if not search.unserved:
        options.append(search.centred())
    return options[-1]


def improve_cells(context: SearchContext, incumbent: Incumbent, deadline: Deadline) -> None:
    """Lower the incumbent's cells and raise its bound until they meet or the effort is spent."""

    def count() -> int:
        return len(incumbent.cells.centers_m) if incumbent.cells else 0

    def search_from(cells: Cells | None, work: float, until: Deadline) -> None:
        if cells is None or count() <= incumbent.cell_bound:
            return
        search = FleetSearch.from_positions(context, *cells, context.positions(cells.centers_m))
        if search.serve_all(context.effort * work, until):
            search.shrink(incumbent.cell_bound, context.effort * work, until)
            if search.size <= count():
                incumbent.cells = search.centred()

    if (
        not context.searches
        or count() <= incumbent.cell_bound
        or not context.fits_in_memory(count())
    ):
        return
    # Where the plain cover keeps every limit, it has had its search and its proof.
    if context.problem.capacity is None and not context.zone:
        return
    search_from(incumbent.cells, _FIRST_WORK, deadline.share(0.2))
    if count() <= incumbent.cell_bound:
        return
    bound_solver = BoundSolver(context, incumbent)
    bound_solver.relax(deadline.share(0.3))
    for number in context.rounds(_ROUNDS, deadline, "fewest UAVs"):
        search_from(incumbent.cells, _ROUND_WORK * (1 + number // _ROUNDS), deadline)
        if number == _ROUNDS - 1 and count() > incumbent.cell_bound:
            search_from(bound_solver.branch(count(), deadline.share(0.7)), _ROUND_WORK, deadline)
        if count() <= incumbent.cell_bound:
            return
