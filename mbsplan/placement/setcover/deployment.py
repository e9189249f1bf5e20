"""Greedy construction on a table: stations added one by one, each with the relays to reach it."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable

import numpy as np

from mbsplan.arrays import Bools, Floats, Ints
from mbsplan.jit import kernel
from mbsplan.placement.candidates import Candidates, HopGraph
from mbsplan.placement.setcover.relocation_search import RelocationSearch
from mbsplan.placement.setcover.search_state import ASSIGNED, State

_TIE_BREAK = 1e-5
"""Of an aircraft. Among equal choices it favours, with some chance, those that serve more."""
_NO_RELAY = -1


class Deployment:
    """The chosen candidates never conflict or exceed the fleet, and all of them reach a site."""

    def __init__(self, table: Candidates, fleet: float, rng: np.random.Generator) -> None:
        self._table, self._spare = table, fleet
        self.chosen: list[int] = []
        """Each comes after the stations through which it reaches a site."""
        self._blocked = np.zeros(len(table), bool)
        sizes = np.diff(table.serves.starts)
        self._own_costs = table.aircraft + _TIE_BREAK * (
            1 + rng.random(len(table)) - sizes / sizes.max(initial=1)
        )
        self._via = np.full(len(table), _NO_RELAY, np.int64)
        self._find_chains()

    @property
    def costs(self) -> Floats:
        """The aircraft that each candidate would add with its relays; infinite if it cannot."""
        is_usable = ~self._blocked & (np.floor(self._costs) <= self._spare)
        return np.where(is_usable, self._costs, np.inf)

    def add(self, candidate: int) -> list[int]:
        """Gives the relays and then the candidate, or nothing if it cannot be added."""
        table = self._table
        while not self._blocked[candidate] and np.floor(self._costs[candidate]) <= self._spare:
            if math.isinf(self._costs[candidate]):
                break
            chain = [candidate]
            while self._via[chain[-1]] != _NO_RELAY:
                chain.append(int(self._via[chain[-1]]))
            blocked = self._blocked.copy()
            for station in chain:
                if blocked[station]:
                    self._blocked[station] = True
                    self._find_chains()
                    break
                blocked |= table.conflicts(station)
            else:
                self._blocked = blocked
                self._spare -= int(table.aircraft[chain].sum())
                self.chosen += reversed(chain)
                if table.hops is not None:
                    self._extend_chains(table.hops, np.array(chain, np.int64))
                return chain[::-1]
        return []

    def keep(self, candidates: Iterable[int]) -> None:
        """Add as many of these as can be, the first ones first, and new relays only if need be."""
        waiting = list(candidates)
        while waiting:
            before = len(self.chosen)
            for candidate in waiting:
                if self._via[candidate] == _NO_RELAY:
                    self.add(candidate)
            costs = self.costs
            waiting = [candidate for candidate in waiting if costs[candidate] < np.inf]
            if waiting and len(self.chosen) == before:
                waiting.remove(nearest := min(waiting, key=lambda candidate: costs[candidate]))
                self.add(nearest)

    def complete(self, search: RelocationSearch, thrift: float = 1.0) -> list[int]:
        """Keep adding, to the search too, the candidate with most ``value / aircraft ** thrift``.

        The search must hold the chosen candidates. Gives its new UAVs.
        """
        gains, new = np.full(len(self._table), np.inf), []
        while search.unserved:
            costs = self.costs
            scaled = np.where(costs < np.inf, costs**thrift, np.inf)
            if (best := _best_for_its_cost(search.state, gains, scaled)) < 0:
                break
            for candidate in self.add(best):
                new.append(search.unused_uav())
                search.relocate(new[-1], candidate)
        return new

    def _find_chains(self) -> None:
        self._costs = self._own_costs.copy()
        if (hops := self._table.hops) is not None:
            self._costs[(hops.site < 0) | self._blocked] = np.inf
            self._via[:] = _NO_RELAY
            self._extend_chains(hops, np.array(self.chosen, np.int64), self._costs < np.inf)

    def _extend_chains(self, hops: HopGraph, stations: Ints, at_site: Bools | None = None) -> None:
        self._costs[stations] = 0.0
        if at_site is not None:
            stations = np.union1d(stations, np.flatnonzero(at_site))
        _dijkstra(hops, self._own_costs, self._blocked, stations, self._costs, self._via)


@kernel
def _dijkstra(
    hops: HopGraph, own_costs: Floats, blocked: Bools, sources: Ints, costs: Floats, via: Ints
) -> None:
    """Lower ``costs`` by chains from the sources. One that costs nothing is already deployed."""
    heap = [(costs[source], source) for source in sources]
    heapq.heapify(heap)
    while heap:
        cost, node = heapq.heappop(heap)
        if cost > costs[node]:
            continue
        for entry in range(hops.starts[node], hops.starts[node + 1]):
            other = np.int64(hops.others[entry])
            if cost + own_costs[other] < costs[other] and not blocked[other]:
                costs[other] = cost + own_costs[other]
                via[other] = node if cost > 0 else _NO_RELAY
                heapq.heappush(heap, (costs[other], other))


@kernel
def _best_for_its_cost(state: State, gains: Floats, costs: Floats) -> int:
    """-1 if none serves anyone more. ``gains`` are upper bounds that carry over between calls."""
    best, most = -1, 0.0
    for candidate in range(len(gains)):
        if costs[candidate] < np.inf and gains[candidate] > most * costs[candidate]:
            gain, load = 0.0, 0.0
            for k in range(state.start[candidate], state.start[candidate + 1]):
                if state.terminal[state.members[k], ASSIGNED] < 0:
                    gain += state.value[state.members[k]]
                    load += state.load[state.members[k]]
            gains[candidate] = gain / load if load > 1 else gain
            if gains[candidate] > most * costs[candidate]:
                best, most = candidate, gains[candidate] / costs[candidate]
    return best


def uplinks_of(hops: HopGraph, stations: Ints) -> dict[int, int]:
    """By the fewest hops: each station's next, as a place in ``stations`` or -1 - a site's index.

    Those that reach no site are left out.
    """
    place = np.full(len(hops.site), -1)
    place[stations] = np.arange(len(stations))
    uplinks = {k: -1 - int(site) for k, site in enumerate(hops.site[stations]) if site >= 0}
    order = list(uplinks)
    for k in order:
        others = place[hops.of(stations[k])]
        for other in others[others >= 0].tolist():
            if other not in uplinks:
                uplinks[other] = k
                order.append(other)
    return uplinks
