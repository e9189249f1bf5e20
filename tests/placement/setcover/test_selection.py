"""The searches on small made-up tables, against brute force."""

import math
from itertools import combinations

import numpy as np
import pytest

from mbsplan.placement.candidates import Candidates, HopGraph
from mbsplan.placement.effort import Deadline
from mbsplan.placement.geometry.maximal_disks import Disks
from mbsplan.placement.setcover.reduction import is_dominated
from mbsplan.placement.setcover.selection import Selector

ROWS, TERMINALS, CLEARANCE_M = 13, 16, 4.0


def disks_of(holds, positions_m):
    starts = np.append(0, np.cumsum(holds.sum(axis=1)))
    return Disks(positions_m, starts, np.nonzero(holds)[1].astype(np.int32), holds.shape[1])


class Case:
    """Links and hops are random, so nothing can be read from the positions but the conflicts."""

    def __init__(self, seed):
        rng = np.random.default_rng(seed)
        self.holds = rng.random((ROWS, TERMINALS)) < 0.3
        self.holds[rng.integers(ROWS, size=TERMINALS), np.arange(TERMINALS)] = True
        self.positions_m, self.weights = rng.random((ROWS, 2)) * 100, rng.integers(1, 9, TERMINALS)
        self.aircraft = rng.integers(1, 2 + 2 * (seed % 2), ROWS)
        self.pairs, self.site, hops = np.ones((ROWS, ROWS), bool), np.zeros(ROWS, int), None
        if seed % 3:
            self.pairs = np.triu(rng.random((ROWS, ROWS)) < 0.25, 1)
            self.site = np.where(np.arange(ROWS) < 2, 0, -1)
            hops = HopGraph.from_pairs(*np.nonzero(self.pairs), self.site)
        table = Candidates(
            disks_of(self.holds, self.positions_m), self.aircraft, np.full(ROWS, CLEARANCE_M), hops
        )
        self.selector = Selector(table, self.weights * 1.0, math.inf, 200.0, rng, Deadline())
        self.nobody = self.selector.at(np.zeros(0, np.int64))

    def is_allowed(self, rows):
        linked = {row for row in rows if self.site[row] >= 0}
        for _ in rows:
            linked |= {a for a in rows for b in linked if self.pairs[a, b] or self.pairs[b, a]}
        gaps_m = (math.dist(*self.positions_m[list(pair)]) for pair in combinations(rows, 2))
        return len(linked) == len(rows) and min(gaps_m, default=math.inf) >= 2 * CLEARANCE_M

    def outcome(self, rows):
        rows = list(rows)
        return self.weights[~self.holds[rows].any(axis=0)].sum(), self.aircraft[rows].sum()

    def best(self, fleet, is_allowed):
        subsets = (rows for size in range(1, 8) for rows in combinations(range(ROWS), size))
        outcomes = sorted((self.outcome(rows), rows) for rows in subsets)
        return next(found for found, rows in outcomes if found[1] <= fleet and is_allowed(rows))

    def checked(self, selection):
        served = np.flatnonzero(selection.assignment >= 0)
        assert self.is_allowed(selection.rows.tolist())
        assert self.holds[selection.rows[selection.assignment[served]], served].all()
        assert np.array_equal(served, np.flatnonzero(self.holds[selection.rows].any(axis=0)))
        return self.outcome(selection.rows)


@pytest.mark.parametrize("seed", range(6))
def test_the_plain_cover_is_the_smallest_and_its_bound_is_true(seed):
    case = Case(2 * seed)
    fewest = case.best(math.inf, lambda _rows: True)[1]
    assert case.selector.plain_cover(case.nobody, 1e5).bound <= fewest
    cover = case.selector.plain_cover(case.nobody, 0, prove=True)
    assert case.outcome(cover.selection.rows) == (0, fewest) == (0, cover.bound)


def test_every_selection_keeps_the_constraints_and_most_are_the_best():
    best_covers = best_fleets = 0
    for seed in range(18):
        case = Case(seed)
        selector, full, short = case.selector, case.nobody, case.nobody
        plain = selector.plain_cover(case.nobody, 1e5).selection
        for _ in range(3):
            full, short = (
                selector.fewest([full, plain], 1, 1e5),
                selector.most_weight(short, 4, 1e5),
            )
        missed, aircraft = case.checked(short)
        assert aircraft <= 4
        best_fleets += missed == case.best(4, case.is_allowed)[0]
        best_covers += case.checked(full) <= case.best(math.inf, case.is_allowed)
    assert best_covers >= 15 and best_fleets >= 15


@pytest.mark.parametrize("terminals", [8, 700])
def test_a_row_is_dominated_only_by_one_that_is_kept(terminals):
    rng = np.random.default_rng(terminals)
    holds = rng.random((20, terminals)) < 0.4
    holds = np.vstack([holds, holds[:5], holds & (rng.random(holds.shape) < 0.9)])
    dominated = is_dominated(disks_of(holds, np.zeros((len(holds), 2))))
    kept = holds[~dominated]
    inside = (holds[:, None] <= kept).all(axis=2).sum(axis=1)
    assert (inside[dominated] >= 1).all() and (inside[~dominated] == 1).all()
