"""Every position tried so far, with the listed terminals that it serves."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from mbsplan.arrays import Floats, Ints
from mbsplan.placement.candidates import Candidates
from mbsplan.placement.sampled.link_model import LinkModel
from mbsplan.placement.setcover.reduction import is_dominated


def keys_of(positions_m: Floats) -> NDArray[np.complex128]:
    """One complex number for each position, by which positions sort and compare."""
    return np.asarray(positions_m[:, 0] + 1j * positions_m[:, 1])


def rows_at(table_m: Floats, positions_m: Floats) -> Ints:
    """For each position, its row in ``table_m``, or -1."""
    rows = np.full(len(positions_m), -1)
    near = np.flatnonzero(np.isin(table_m[:, 0], positions_m[:, 0]))
    if len(near):
        keys, wanted = keys_of(table_m[near]), keys_of(positions_m)
        order = np.argsort(keys, kind="stable")
        found = order[np.searchsorted(keys[order], wanted).clip(max=len(near) - 1)]
        rows = np.where(keys[found] == wanted, near[found], -1)
    return rows


def distinct(positions_m: Floats) -> Floats:
    """Each position once, in the order given."""
    return positions_m[np.sort(np.unique(keys_of(positions_m), return_index=True)[1])]


@dataclass(frozen=True, eq=False)
class CandidatePool:
    """It never changes, so Ctrl-C cannot leave one half made."""

    model: LinkModel
    terminals: Ints
    table: Candidates
    contenders: Ints
    """The rows not yet known to be dominated."""

    @classmethod
    def of(cls, model: LinkModel, terminals: Ints, positions_m: Floats) -> CandidatePool:
        table = model.table(distinct(positions_m), terminals)
        return cls(model, terminals, table, np.arange(len(table)))

    @cached_property
    def undominated(self) -> Ints:
        """The rows such that no other serves all their terminals with as many aircraft."""
        aircraft, kept = self.table.aircraft[self.contenders], [np.zeros(0, np.int64)]
        for count in np.unique(aircraft):
            rows = self.contenders[aircraft == count]
            kept.append(rows[~is_dominated(self.table.serves.taken(rows))])
        return np.sort(np.concatenate(kept))

    def rows_at(self, positions_m: Floats) -> Ints:
        """The rows of those positions that are in the pool."""
        rows = rows_at(self.table.positions_m, positions_m)
        return rows[rows >= 0]

    def with_positions(self, positions_m: Floats) -> CandidatePool:
        new_m = distinct(positions_m[rows_at(self.table.positions_m, positions_m) < 0])
        if not len(new_m):
            return self
        table = self.table.joined(self.model.table(new_m, self.terminals))
        contenders = vars(self).get("undominated", self.contenders)
        contenders = np.concatenate([contenders, np.arange(len(self.table), len(table))])
        return CandidatePool(self.model, self.terminals, table, contenders)

    def with_terminals(self, terminals: Ints) -> CandidatePool:
        more = self.model.table(self.table.positions_m, terminals).serves
        table = replace(self.table, serves=self.table.serves.widened(more))
        terminals = np.concatenate([self.terminals, terminals])
        return CandidatePool(self.model, terminals, table, np.arange(len(table)))

    def only(self, rows: Ints) -> CandidatePool:
        return CandidatePool(
            self.model, self.terminals, self.table.taken(rows), np.arange(len(rows))
        )

    def under(self, model: LinkModel) -> CandidatePool:
        """For the same ground and a narrower reach. Rows whose aircraft change are retested."""
        aircraft = model.aircraft(self.table.positions_m)
        is_same = aircraft == self.table.aircraft
        kept = replace(self.only(np.flatnonzero(is_same)), model=model)
        return kept.with_positions(self.table.positions_m[~is_same & (aircraft > 0)])
