"""Branch and bound in HiGHS, asked only whether a cover smaller than the best known exists."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from mbsplan.arrays import Floats
from mbsplan.placement.effort import Budget
from mbsplan.placement.geometry.maximal_disks import Disks
from mbsplan.placement.setcover import highs
from mbsplan.placement.setcover.reduction import remove_dominated

# The local search has already done the heuristics' job, and on these problems strong branching,
# restarts and a large pool of cuts cost several times what they save.
_OPTIONS = {
    "mip_rel_gap": 0.0,
    "mip_heuristic_effort": 0.0,
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_pscost_minreliable": 0,
    "mip_allow_restart": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_detect_symmetry": False,
}
_QUICK_OPTIONS = {"presolve": "off", "mip_pool_soft_limit": 1}
_QUICK_WORK = 1e11
"""Up to this much work, presolve and a pool of cuts do not pay for themselves."""
_START_ITERATIONS = 1000
"""About what setting up and the root node's cuts cost, in simplex iterations."""

_MARGIN = 0.01
"""Of a disk: what HiGHS's bounds are given away, far more than its tolerances add up to."""


@dataclass(frozen=True)
class BranchResult:
    bound: int
    centers: Floats | None = None
    """A smaller cover, if one turned up."""
    finished: bool = False


def fix_by_reduced_cost(disks: Disks, multipliers: Floats, known: int) -> Disks | None:
    """Only the disks that a cover of under ``known`` could use; None if they leave a point out.

    A cover has at least the multipliers' sum plus, for each of its disks, the reduced cost: what
    that disk holds short of 1.
    """
    useful = multipliers.sum() + 1 - disks.loads(multipliers) <= known - 1 + _MARGIN
    disks = disks.restricted(useful, np.ones(disks.point_count, bool))
    return remove_dominated(disks, 20)[0] if np.diff(disks.by_point[0]).all() else None


def branch(disks: Disks, known: int, work: float, budget: Budget) -> BranchResult:
    """Look for a cover of under ``known`` disks, unless ``work`` is too little to begin."""
    columns, rows, entries = len(disks), disks.point_count, len(disks.members)
    iteration_work = 130 * rows + entries
    nodes = (work / iteration_work - _START_ITERATIONS) / (rows / 4 + entries / 200)
    if nodes < 10 or budget.over:
        return BranchResult(0)
    solver = highs.new_solver(
        objective_bound=known - 1 + _MARGIN,
        mip_max_nodes=int(min(nodes, 2**31 - 1)),
        **_OPTIONS,
        **(_QUICK_OPTIONS if work <= _QUICK_WORK else {}),
    )
    by_column, minimise, offset = 1, 1, 0.0
    solver.passModel(
        *(columns, rows, entries, by_column, minimise, offset),
        *(np.ones(columns), np.zeros(columns), np.ones(columns)),  # Costs and the range of x.
        *(np.ones(rows), np.full(rows, np.inf)),
        *(disks.starts.astype(np.int32), disks.members, np.ones(entries)),
        np.ones(columns, np.int32),  # Every x is whole.
    )
    highs.run(solver, budget.deadline, budget.spend)
    info, status = solver.getInfo(), solver.getModelStatus().name
    budget.spend((_START_ITERATIONS + max(0, info.simplex_iteration_count)) * iteration_work)

    centers, solution = None, solver.getSolution()
    if solution.value_valid:
        chosen = np.asarray(solution.col_value) > 0.5
        covered = np.bincount(disks.members[chosen[disks.entry_disks]], minlength=rows).all()
        if covered and chosen.sum() < known:
            centers = disks.centers[chosen]
    if centers is None and status in ("kOptimal", "kInfeasible", "kObjectiveBound"):
        return BranchResult(known, None, True)
    stopped = status in ("kOptimal", "kSolutionLimit", "kTimeLimit")
    if not stopped or not math.isfinite(info.mip_dual_bound):
        return BranchResult(0, centers)
    bound = min(known, math.ceil(info.mip_dual_bound - _MARGIN))
    return BranchResult(bound, centers, status == "kOptimal")
