"""The relocation search on flat ground, where a station may leave its candidate afterwards."""

from __future__ import annotations

import numpy as np

from mbsplan.arrays import Floats, Ints
from mbsplan.placement.adjust.station_layout import LOOSE, capacity_of, groups
from mbsplan.placement.constrained.context import Cells, SearchContext
from mbsplan.placement.geometry.enclosing_circle import enclosing_circles
from mbsplan.placement.geometry.kdtree import writable
from mbsplan.placement.geometry.maximal_disks import Disks
from mbsplan.placement.geometry.nearest_feasible import circles_round, nearest_feasible
from mbsplan.placement.setcover import search_state as st
from mbsplan.placement.setcover.relocation_search import Demand, RelocationSearch


class FleetSearch(RelocationSearch):
    """UAV k starts on candidate k for k < ``placed``, with as much of ``assignment`` as fits."""

    def __init__(
        self,
        context: SearchContext,
        disks: Disks,
        placed: int,
        assignment: Ints | None = None,
        *,
        linked: bool = False,
        value: Floats | None = None,
    ) -> None:
        self.context, problem = context, context.problem
        demand = Demand(context.weights, capacity_of(problem), context.disk_size, value)
        super().__init__(disks, demand, context.rng, np.arange(placed), assignment)
        if linked and (backhaul := problem.backhaul):
            at_site = np.zeros(len(disks), bool)
            for site in backhaul.sites_m:
                at_site |= np.hypot(*(disks.centers - site).T) <= backhaul.site_range_m * LOOSE
            self.keep_linked(backhaul.range_m * LOOSE, at_site)

    @classmethod
    def from_positions(
        cls,
        context: SearchContext,
        centers_m: Floats,
        assignment: Ints | None,
        others_m: Floats,
        *,
        linked: bool = False,
        value: Floats | None = None,
    ) -> FleetSearch:
        disks = context.disks(centers_m, others_m)
        return cls(context, disks, len(centers_m), assignment, linked=linked, value=value)

    def stations(self) -> Cells:
        """The placed UAVs' centres, and each terminal's index among them."""
        placed = self.candidates >= 0
        number = np.append(np.cumsum(placed) - 1, -1)
        return Cells(self.disks.centers[self.candidates[placed]], number[self.assignment])

    def tidied(self) -> Cells:
        """As ``stations``, once terminals have passed to nearer UAVs."""
        points_m, centers_m = (
            writable(self.context.problem.points_m),
            self.disks.centers[self.candidates],
        )
        for _ in range(3):
            st.tidy(self.state, points_m, centers_m, self.context.reach.accept_m)
        return self.stations()

    def centred(self, rounds: int = 4) -> Cells:
        """As ``stations``, with compact cells and each centre in the middle of its own."""
        context, placed = self.context, self.candidates >= 0
        points_m, centers_m = (
            writable(context.problem.points_m),
            self.disks.centers[self.candidates],
        )
        before = self.snapshot()
        for remaining in range(rounds, -1, -1):
            middles = enclosing_circles(points_m, self.assignment, len(centers_m))[0]
            middles = np.where(np.isnan(middles), centers_m, middles)
            if len(barred := np.flatnonzero(~context.zone.allows(middles) & placed)):
                members = groups(self.assignment, len(centers_m))
                for uav in barred:
                    duties = circles_round(points_m[members[uav]], context.problem.radius_m)
                    position_m = nearest_feasible(middles[uav], duties, context.zone.edges)
                    middles[uav] = centers_m[uav] if position_m is None else position_m
            centers_m = middles
            hurried = context.deadline.passed and remaining < rounds - 1
            if hurried or not remaining:
                break
            if not st.tidy(self.state, points_m, centers_m, context.reach.accept_m):
                break
        assignment = self.stations()[1]
        self.restore(before)
        return Cells(centers_m[placed], assignment)
