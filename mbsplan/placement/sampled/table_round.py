"""One round's table, and the passage of stations from one table to the next."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mbsplan.arrays import Floats
from mbsplan.placement.adjust.station_layout import capacity_of
from mbsplan.placement.candidates import Candidates
from mbsplan.placement.constrained.context import Cells
from mbsplan.placement.effort import Deadline
from mbsplan.placement.problem import Problem
from mbsplan.placement.sampled.candidate_pool import rows_at
from mbsplan.placement.setcover.selection import Selection, Selector

NO_CELLS = Cells(np.zeros((0, 2)), np.zeros(0, np.int64))


class TableRound:
    """Its selector knows only the terminals that some row serves.

    ``Cells`` number the terminals as the given table does. Their assignment may be too short.
    """

    def __init__(
        self,
        problem: Problem,
        table: Candidates,
        weights: Floats,
        rng: np.random.Generator,
        deadline: Deadline,
    ) -> None:
        serves = table.serves
        self.has_row = np.bincount(serves.members, minlength=serves.point_count) > 0
        if not self.has_row.all():
            table = replace(
                table, serves=serves.restricted(np.ones(len(table), bool), self.has_row)
            )
        self.selector = Selector(
            table,
            weights[self.has_row],
            capacity=capacity_of(problem),
            hop_m=problem.backhaul.range_m if problem.backhaul else 0.0,
            rng=rng,
            deadline=deadline,
        )

    @property
    def is_empty(self) -> bool:
        return not self.has_row.any()

    def selection(self, cells: Cells) -> Selection:
        """Those of the stations that are in the table."""
        rows = rows_at(self.selector.table.positions_m, cells.centers_m)
        number = np.append(np.where(rows >= 0, np.cumsum(rows >= 0) - 1, -1), -1)
        assignment = np.full(len(self.has_row), -1)
        assignment[: len(cells.assignment)] = number[cells.assignment]
        return Selection(rows[rows >= 0], assignment[self.has_row])

    def cells(self, selection: Selection) -> Cells:
        assignment = np.full(len(self.has_row), -1)
        assignment[self.has_row] = selection.assignment
        return Cells(self.selector.table.positions_m[selection.rows], assignment)


def stations_at(positions_m: Floats) -> Cells:
    """With no terminal assigned yet."""
    return Cells(positions_m, NO_CELLS.assignment)
