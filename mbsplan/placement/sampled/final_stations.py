"""From stations chosen for a sample to stations that are tested against every terminal."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from mbsplan.arrays import Floats, Ints
from mbsplan.placement.adjust.station_layout import loads_of
from mbsplan.placement.candidates import Candidates, HopGraph
from mbsplan.placement.constrained.context import Cells
from mbsplan.placement.effort import Deadline
from mbsplan.placement.geometry.maximal_disks import Disks
from mbsplan.placement.problem import Problem
from mbsplan.placement.sampled.candidate_pool import rows_at
from mbsplan.placement.sampled.link_model import LinkModel
from mbsplan.placement.sampled.positions import thinned
from mbsplan.placement.sampled.relay_network import RelayNetwork
from mbsplan.placement.sampled.table_builder import TableBuilder
from mbsplan.placement.sampled.table_round import NO_CELLS, TableRound, stations_at
from mbsplan.placement.sampled.terminal_sample import TerminalSample

_BATCH = 5000
"""The missed terminals that one step finds further stations for."""
_BATCH_SECONDS = 0.2


def table_of(problem: Problem, model: LinkModel, stations_m: Floats, terminals: Ints) -> Candidates:
    """The stations as a table of their own, with their hops."""
    table = model.table(stations_m, terminals)
    if problem.backhaul is None:
        return table
    stations_m = table.positions_m
    return replace(
        table, hops=HopGraph.from_pairs(*model.hops(stations_m), model.sites(stations_m))
    )


@dataclass(frozen=True, eq=False)
class Finisher:
    """Its cells assign all of the problem's terminals."""

    problem: Problem
    model: LinkModel
    serving_m: Floats
    """For each terminal, a position that serves it, or NaN."""
    rng: np.random.Generator
    keep_needless: bool
    """Whether a station stays although others could serve all its terminals."""

    def assigned(self, cells: Cells) -> Cells:
        """Each terminal with the nearest station that serves it and has room."""
        problem, terminals = self.problem, np.flatnonzero(~np.isnan(self.serving_m[:, 0]))
        table = table_of(problem, self.model, cells.centers_m, terminals)
        stage = TableRound(problem, table, loads_of(problem)[terminals], self.rng, Deadline())
        assignment = np.full(len(problem.points_m), -1)
        if stage.is_empty:
            return Cells(NO_CELLS.centers_m, assignment)
        start = stage.selection(Cells(cells.centers_m, cells.assignment[terminals]))
        points_m = problem.points_m[terminals[stage.has_row]]
        selection = stage.selector.tidied(start, points_m, keep_needless=self.keep_needless)
        centers_m, assignment[terminals] = stage.cells(selection)
        return Cells(centers_m, assignment)

    def topped_up(
        self, cells: Cells, network: RelayNetwork | None, unlinked: Ints
    ) -> tuple[Cells, Ints]:
        """With further stations for those whom the sample missed, while the fleet lasts.

        ``unlinked`` are known to be beyond the backhaul. It is returned with any more that are.
        """
        problem, fleet = self.problem, self.problem.max_uavs or math.inf
        is_wanted = ~np.isnan(self.serving_m[:, 0])
        is_wanted[unlinked] = False
        while len(missed := np.flatnonzero(is_wanted & (cells.assignment < 0))):
            if self.model.aircraft(cells.centers_m).sum() >= fleet:
                break
            batch = missed[thinned(problem.points_m[missed], _BATCH)]
            stage = self._round_for(batch, cells.centers_m, network)
            if problem.backhaul is not None:
                unlinked = np.union1d(unlinked, batch[~stage.has_row])
            is_wanted[batch[~stage.has_row]] = False
            if stage.is_empty:
                continue
            start = stage.selection(stations_at(cells.centers_m))
            centers_m, found = stage.cells(stage.selector.extended(start, fleet))
            if found.max() < 0:
                is_wanted[missed if fleet < math.inf else batch] = False
                continue
            assignment = np.append(rows_at(centers_m, cells.centers_m), -1)[cells.assignment]
            assignment[batch] = found
            cells = self.assigned(Cells(centers_m, assignment))
        return cells, unlinked[cells.assignment[unlinked] < 0]

    def _round_for(
        self, batch: Ints, stations_m: Floats, network: RelayNetwork | None
    ) -> TableRound:
        """A table for these terminals alone, in which the stations have no room for them."""
        problem = self.problem
        builder = TableBuilder(
            problem,
            self.model,
            TerminalSample.whole(batch, len(problem.points_m)),
            self.rng,
            known_m=np.vstack([stations_m, self.serving_m[batch]]),
            seconds=_BATCH_SECONDS,
        )
        if network is None:
            table = builder.pool.table
        else:
            builder.network = network.with_positions(stations_m)
            builder.connect(stations_m)
            table = builder.linked(stations_m)
        serves = table.serves
        sizes = np.where(rows_at(stations_m, serves.centers) >= 0, 0, np.diff(serves.starts))
        starts, members = (
            np.append(0, np.cumsum(sizes)),
            serves.members[sizes[serves.entry_disks] > 0],
        )
        table = replace(table, serves=Disks(serves.centers, starts, members, serves.point_count))
        return TableRound(problem, table, builder.weights, self.rng, Deadline())
