"""Fleet, capacity and zones as one integer program, for bounds and proofs.

With n_j UAVs at candidate j, and x_ij the share of terminal i that they serve:

    served_i <= the sum of x_ij,   x_ij <= n_j,   the sum of w_i x_ij <= capacity * n_j.

Either all are served and the sum of n_j is least, or that sum is the fleet and the weight served
is greatest. A candidate whose terminals all fit needs no x of its own. Spacing and links are left
out, which can only loosen a bound.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from mbsplan.arrays import Floats, Ints
from mbsplan.placement.constrained.context import Cells
from mbsplan.placement.effort import Deadline
from mbsplan.placement.geometry.close_pairs import ranges
from mbsplan.placement.geometry.maximal_disks import Disks
from mbsplan.placement.setcover import highs
from mbsplan.progress import Progress


@dataclass(frozen=True)
class Answer:
    bound: float
    """No solution costs less. The cost is the UAVs or, with a fleet, minus the value served."""
    cells: Cells | None = None
    """A solution under the cutoff, if one turned up."""


class CoverMip:
    """``loads`` are shares of the capacity. With ``values``, ``fleet`` UAVs serve the most."""

    def __init__(self, disks: Disks, loads: Floats, values: Floats | None = None, fleet: int = 0):
        self._unequal = len(np.unique(loads[loads > 0])) > 1
        self._disks, self._loads, self._values, self._fleet = disks, loads, values, fleet
        self._totals = disks.loads(loads)
        sizes, overfull = np.diff(disks.starts), self._totals > 1
        self.size = int(sizes.sum() / 10 + (sizes * overfull).sum())
        """A measure of the time that the relaxation takes."""
        # Unequal loads are a bin packing, so each UAV over a crowd needs a column of its own.
        # In a best packing no two bins could be merged.
        self._copies = np.ones(len(disks), np.int64)
        if self._unequal:
            most = np.minimum(np.ceil(2 * self._totals) - 1, sizes).clip(1, fleet or None)
            self._copies[overfull] = most[overfull]
        self.whole_size = int(sizes.sum() / 10 + (sizes * overfull * self._copies).sum())
        """The same for the integer program."""

    def relax(self, deadline: Deadline, progress: Progress) -> float:
        """The linear relaxation's bound."""
        solver = highs.new_solver(solver="ipm", run_crossover="off")
        self._pose(solver, np.arange(len(self._disks)), whole=False)
        highs.run(solver, deadline, lambda: progress("bounding"))
        if solver.getModelStatus().name != "kOptimal":
            return -math.inf
        cost = float(solver.getInfo().objective_function_value)
        return cost - 1e-6 * abs(cost)

    def branch(self, cutoff: float, nodes: float, deadline: Deadline, progress: Progress) -> Answer:
        """Look for a solution that costs at most ``cutoff``, in at most so many nodes."""
        solver = highs.new_solver(
            objective_bound=cutoff,
            mip_max_nodes=int(min(nodes, 2**31 - 1)),
            mip_rel_gap=0.0,
            mip_pscost_minreliable=0,
            mip_allow_restart=False,
            mip_heuristic_run_rins=nodes == math.inf,
            mip_heuristic_run_rens=nodes == math.inf,
            mip_heuristic_run_root_reduced_cost=False,
        )
        candidates = np.repeat(np.arange(len(self._disks)), self._copies)
        candidate, terminal, shared = self._pose(solver, candidates, whole=True)
        highs.run(solver, deadline, lambda: progress("proving"))
        info, status = solver.getInfo(), solver.getModelStatus().name
        solution, cells = solver.getSolution(), None
        if solution.value_valid and info.objective_function_value <= cutoff:
            x = np.asarray(solution.col_value)
            counts = np.rint(x[: len(candidates)]).astype(np.int64)
            used = counts[candidate] > 0
            used[shared] = x[len(candidates) : len(candidates) + len(shared)] > 0.5
            assignment = np.full(self._disks.point_count, -1)
            assignment[terminal[used]] = (np.cumsum(counts) - counts)[candidate[used]]
            cells = Cells(self._disks.centers[np.repeat(candidates, counts)], assignment)
        if cells is None and status in ("kOptimal", "kInfeasible", "kObjectiveBound"):
            return Answer(cutoff)
        if status in ("kOptimal", "kSolutionLimit", "kTimeLimit"):
            return Answer(min(cutoff, info.mip_dual_bound), cells)
        return Answer(-math.inf, cells)

    def _pose(self, solver: Any, candidates: Ints, *, whole: bool) -> tuple[Ints, Ints, Ints]:
        """Gives each entry's candidate and terminal, and which entries have an x."""
        from scipy.sparse import coo_array

        disks, values = self._disks, self._values
        first, last = disks.starts[candidates], disks.starts[candidates + 1]
        candidate = np.repeat(np.arange(len(candidates)), last - first)
        terminal = disks.members[ranges(first, last)].astype(np.int64)
        overfull = self._totals[candidates] > 1
        shared, plain = np.flatnonzero(overfull[candidate]), np.flatnonzero(~overfull[candidate])
        # Columns: n, x, served. Rows: terminals, x <= n, capacities, the fleet.
        n, x, served = _numbered(len(candidates), len(shared), disks.point_count)
        covers, ties, capacities, fleet = _numbered(len(served), len(x), len(n), 1)
        blocks: list[tuple[Any, Any, Any]] = [
            (terminal[plain], candidate[plain], -1.0),
            (terminal[shared], x, -1.0),
            (covers, served, 1.0),
            (ties, x, 1.0),
            (ties, candidate[shared], -1.0),
            (capacities[candidate[shared]], x, self._loads[terminal[shared]]),
            (capacities[overfull], n[overfull], -1.0),
            (fleet, n, 1.0),
        ]
        rows, columns, entries = np.hstack([np.broadcast_arrays(*block) for block in blocks])
        shape = fleet[0] + 1, served[-1] + 1
        matrix = coo_array((entries, (rows.astype(int), columns.astype(int))), shape).tocsc()
        matrix.eliminate_zeros()

        cost, low, high = np.zeros(shape[1]), np.zeros(shape[1]), np.ones(shape[1])
        ceiling, integral = np.zeros(shape[0]), np.zeros(shape[1], np.int32)
        if not (whole and self._unequal):
            high[n] = np.ceil(self._totals[candidates]).clip(1)
        if values is None:
            cost[n], low[served], ceiling[fleet] = 1, 1, np.inf
        else:
            cost[served], ceiling[fleet] = -values, self._fleet
        # Equal loads are a flow, which has a whole solution wherever it has any.
        integral[n], integral[x] = whole, whole and self._unequal
        by_column, minimise, offset = 1, 1, 0.0
        solver.passModel(
            *(shape[1], shape[0], matrix.nnz, by_column, minimise, offset),
            *(cost, low, high, np.full(shape[0], -np.inf), ceiling),
            *(matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data),
            integral,
        )
        return candidate, terminal, shared


def _numbered(*counts: int) -> list[Ints]:
    return np.split(np.arange(sum(counts)), np.cumsum(counts[:-1]))
