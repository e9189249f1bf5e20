"""Too few UAVs for everyone: serving the most weight."""

from __future__ import annotations

import math

import numpy as np

from mbsplan.placement.constrained.bounds import BoundSolver
from mbsplan.placement.constrained.connected_cover import grow, growth_disks, linked_positions
from mbsplan.placement.constrained.context import Cells, SearchContext
from mbsplan.placement.constrained.fleet_search import FleetSearch
from mbsplan.placement.constrained.incumbent import Incumbent
from mbsplan.placement.constrained.solutions import (
    cells_of,
    cost,
    repair,
    repair_and_update,
    repair_each,
    trimmed,
    update_incumbent,
    weight_per_radius_moved,
)
from mbsplan.placement.effort import Deadline
from mbsplan.placement.problem import Infeasible, Placement
from mbsplan.placement.setcover.relocation_search import (
    MOST_LINKED,
    TEMPERATURE_FACTORS,
    TEMPERATURE_SCALE,
)

_ROUNDS = 6
_ROUND_WORK = 6e7
"""Tuned with ``_ROUNDS`` so that a search with no time limit ends in a few seconds."""
_THRIFTS = (1.0, 0.5, 0.0)
"""One greedy start for each: from counting a cell's relays in full to ignoring them."""


def initial_temperature(context: SearchContext, incumbent: Incumbent) -> float:
    """The loss of value at which annealing starts to hesitate."""
    served = min(context.disk_size, len(context.weights) / incumbent.cell_bound)
    return TEMPERATURE_SCALE * math.sqrt(served)


def value_search(context: SearchContext, cells: Cells) -> FleetSearch:
    """A search for the most value that starts from these cells."""
    backhaul = context.problem.backhaul
    positions_m = (
        linked_positions(context, backhaul, cells[0]) if backhaul else context.positions(cells[0])
    )
    return FleetSearch.from_positions(
        context, *cells, positions_m, linked=bool(backhaul), value=context.value
    )


def nobody(context: SearchContext) -> Cells:
    return Cells(np.zeros((0, 2)), np.full(len(context.weights), -1))


def serve_most(
    context: SearchContext, incumbent: Incumbent, fleet: int, cover: Cells, deadline: Deadline
) -> None:
    """Leave the best use of the fleet in ``best``, and the cover with its links in ``full``."""
    full, starts = incumbent.full or repair(context, cover, rough=True), []
    if not isinstance(full, Infeasible):
        incumbent.full, starts = full, [cells_of(trimmed(context, full, fleet))]
    solutions = _first_solutions(context, incumbent, fleet, starts)
    improve(context, incumbent, fleet, solutions, deadline, BoundSolver(context, incumbent, fleet))


def _first_solutions(
    context: SearchContext, incumbent: Incumbent, fleet: int, starts: list[Cells]
) -> list[Placement]:
    """Finish greedy starts, and the given ones."""
    if backhaul := context.problem.backhaul:
        disks = growth_disks(context, backhaul, np.zeros((0, 2)))
        for thrift in _THRIFTS[: 1 if context.deadline.passed else None]:
            starts.append(
                grow(context, backhaul, disks, nobody(context), most=fleet, thrift=thrift)
            )
    elif context.fits_in_memory(fleet):
        search = value_search(context, nobody(context))
        search.fill_up(fleet)
        starts.append(search.centred())
    return [
        update_incumbent(context, incumbent, solution)
        for solution in repair_each(context, incumbent, starts)
    ]


def improve(
    context: SearchContext,
    incumbent: Incumbent,
    fleet: int,
    solutions: list[Placement],
    deadline: Deadline,
    bound_solver: BoundSolver | None = None,
) -> None:
    """Anneal from the solutions, and bound the weight that the fleet can serve."""
    backhaul = context.problem.backhaul
    solutions = sorted(solutions, key=lambda solution: cost(context, incumbent, solution))
    if not (solutions and context.fits_in_memory(fleet)) or (backhaul and fleet > MOST_LINKED):
        return
    for number in context.rounds(_ROUNDS, deadline, "most coverage"):
        assert incumbent.best is not None
        if incumbent.meets_weight_bound(context, incumbent.best.assignment) and (
            number or incumbent.best.assignment.min() >= 0
        ):
            return
        # With links, moves seldom cross a gap, so each start has a turn.
        turn = number // 2 % len(solutions) if backhaul and number % 2 else None
        start = incumbent.best if turn is None else solutions[-1 - turn]
        temperature = (
            initial_temperature(context, incumbent)
            * TEMPERATURE_FACTORS[number % len(TEMPERATURE_FACTORS)]
        )
        work = context.effort * _ROUND_WORK * (0.2 if number == 0 else 1 + number // _ROUNDS)
        annealed = _annealed(
            context,
            incumbent,
            start,
            fleet=fleet,
            work=work,
            temperature=temperature,
            deadline=deadline,
        )
        repair_and_update(context, incumbent, annealed)
        if (
            bound_solver
            and number == 0
            and not incumbent.meets_weight_bound(context, incumbent.best.assignment)
        ):
            bound_solver.relax(deadline.share(0.3))
        if bound_solver and number == _ROUNDS - 1:
            _prove(context, incumbent, bound_solver, deadline.share(0.7))


def _prove(
    context: SearchContext, incumbent: Incumbent, bound_solver: BoundSolver, deadline: Deadline
) -> None:
    """Branch and bound, again for as long as it turns up something better."""
    known = -math.inf
    while incumbent.best and not incumbent.meets_weight_bound(context, incumbent.best.assignment):
        before, known = known, context.weight(incumbent.best.assignment)
        if known <= before or (found := bound_solver.branch(known, deadline)) is None:
            return
        search = FleetSearch.from_positions(
            context, *found, context.positions(found.centers_m), value=context.value
        )
        search.anneal(_ROUND_WORK / 20, 0.0, deadline)
        repair_and_update(context, incumbent, search.centred())


def _annealed(
    context: SearchContext,
    incumbent: Incumbent,
    start: Placement,
    *,
    fleet: int,
    work: float,
    temperature: float,
    deadline: Deadline,
) -> Cells:
    problem, cells = context.problem, cells_of(start)
    if problem.backhaul and len(cells.centers_m) < fleet:
        disks = growth_disks(context, problem.backhaul, cells.centers_m)
        cells = grow(context, problem.backhaul, disks, cells, most=fleet, thrift=1.0)
    search = value_search(context, cells)
    if problem.previous_m is not None:
        earlier = np.array(start.previous, np.int64)
        search.earlier_m[np.flatnonzero(earlier >= 0)] = problem.previous_m[earlier[earlier >= 0]]
        penalty = (
            weight_per_radius_moved(context, incumbent)
            * search.state.value.sum()
            / (context.weights.sum() or 1.0)
        )
        search.rules = search.rules._replace(
            move_penalty=penalty / problem.radius_m, move_cap=np.inf
        )
        temperature /= 3
    if problem.backhaul is None:
        search.fill_up(fleet)
    while search.size < fleet and search.unserved and search.add_one():
        pass
    if search.size:
        search.anneal(work, temperature, deadline)
    return search.stations() if problem.backhaul else search.centred()
