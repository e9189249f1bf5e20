"""Linking every station to a site with few relays.

The start is the spanning tree with relays along its links. Each later step is kept only if it
saves a relay: shifting stations, joining two chains in a shared relay, or doing without one.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from mbsplan.arrays import Floats
from mbsplan.placement.adjust.station_layout import StationLayout
from mbsplan.placement.backhaul.detour import Detours, hops_for, straight
from mbsplan.placement.backhaul.shorten_links import excess_m, pull
from mbsplan.placement.backhaul.spanning_tree import prune, span, uplinks
from mbsplan.placement.effort import Deadline
from mbsplan.placement.problem import Backhaul, Infeasible

_MOST_RELAYS = 200_000
"""Far above any fleet: more means a mistyped site or range, and would fill the memory."""


@dataclass
class Linker:
    layout: StationLayout
    backhaul: Backhaul
    detours: Detours | None
    deadline: Deadline
    effort: int
    """How many positions may be looked for."""
    settled: Collection[int] = ()
    allowance_m: float = math.inf
    """Saving a relay is worth moving the ``settled`` stations by this much."""

    def connect(self) -> Infeasible | None:
        """Leave the layout as a tree of single hops, or say why that fails."""
        layout = self.layout
        self._span()
        for link in list(layout.hops):
            layout.link(*link, self._hops_for(*link))
        if (relays := sum(layout.hops.values()) - len(layout.hops)) > _MOST_RELAYS:
            return Infeasible(
                f"linking every station would take about {relays:,} relays; "
                "raise --backhaul-range, or check that --home is near the terminals"
            )
        self._shorten_all()
        while self._share_all():
            self._shorten_all()
        if not self._lay():
            return Infeasible(
                "found no route for relays round the no-fly zones; "
                "raise --backhaul-range or add a --home"
            )
        self._span()
        while self._spare_all():
            self._span()
        return None

    @property
    def _may_go_on(self) -> bool:
        return self.layout.effort < self.effort and not self.deadline.passed

    def _span(self) -> None:
        span(self.layout, self.backhaul)
        prune(self.layout)

    def _first_m(self, node: int, other: int) -> float:
        return self.backhaul.site_range_m if min(node, other) < 0 else self.backhaul.range_m

    def _hops_for(self, node: int, other: int) -> int:
        length_m = self.layout.length_m(node, other)
        return hops_for(length_m, self._first_m(node, other), self.backhaul.range_m)

    def _pull(self, links: list[tuple[int, int]]) -> bool:
        """As ``pull``, and again after the ends have passed on the terminals that they can."""
        layout = self.layout
        if pull(layout, links, self.settled, self.allowance_m):
            return True
        ends = sorted({node for link in links for node in link if node >= 0})
        changes = [layout.shed(end, ends) for end in ends if not layout.is_idle(end)]
        layout.effort += len(changes) * (8 + len(layout.members) // 500)
        if any(len(change) > 1 for change in changes) and pull(
            layout, links, self.settled, self.allowance_m
        ):
            return True
        for change in reversed(changes):
            for station, members in change.items():
                layout.members[station] = members
        return False

    def _shorten_all(self) -> None:
        """Take a hop from each link whose ends can close the gap, the smallest gap first."""
        layout = self.layout
        chains = [link for link, hops in layout.hops.items() if hops > 1]
        for link in sorted(chains, key=lambda link: excess_m(layout, *link)):
            while (hops := layout.hops[link]) > 1 and self._may_go_on:
                layout.link(*link, hops - 1)
                if not self._pull([link]):
                    layout.link(*link, hops)
                    break

    def _share_all(self) -> bool:
        """Join pairs of chains that leave one node in a fork, the most promising first."""
        layout, forks = self.layout, []
        for node, others in layout.links.items():
            for a, b in itertools.combinations(sorted(others), 2):
                if layout.hops_of(node, a) + layout.hops_of(node, b) > 3 and self._may_go_on:
                    corners = np.array([layout.position(end) for end in (node, a, b)])
                    fork_m = _fermat_point(corners)
                    saving_m = layout.length_m(node, a) + layout.length_m(node, b)
                    saving_m -= np.hypot(*(corners - fork_m).T).sum()
                    forks.append((-saving_m, node, a, b))
        shared = False
        for _, node, a, b in sorted(forks):
            if {a, b} <= layout.links[node] and self._may_go_on:
                shared |= self._share(node, a, b)
        return shared

    def _share(self, node: int, a: int, b: int) -> bool:
        layout, ends = self.layout, (node, a, b)
        before = layout.hops_of(node, a), layout.hops_of(node, b)
        (fork,) = layout.add(_fermat_point(np.array([layout.position(end) for end in ends]))[None])
        position_m = layout.nearest_position(fork, layout.centers_m[fork], layout.problem.spacing_m)
        if position_m is not None:
            layout.move(fork, position_m)
            layout.unlink(node, a)
            layout.unlink(node, b)
            range_m = self.backhaul.range_m
            needed = [
                1 + (layout.length_m(fork, end) - self._first_m(fork, end)) / range_m
                for end in ends
            ]
            for hops in _splits(needed, sum(before) - 1):
                for end, count in zip(ends, hops, strict=True):
                    layout.link(fork, end, count)
                if self._pull([(fork, end) for end in ends]):
                    return True
            layout.link(node, a, before[0])
            layout.link(node, b, before[1])
        layout.remove(fork)
        return False

    def _lay(self) -> bool:
        """Put relays along each link that is longer than a hop, or round the zones, if possible."""
        layout, chains = self.layout, []
        for station, parent in uplinks(layout).items():
            if layout.hops_of(station, parent) > 1:
                here_m, there_m = layout.position(station), layout.position(parent)
                first_m = self._first_m(station, parent)
                relays_m = straight(there_m, here_m, first_m, self.backhaul.range_m)
                if self.detours and not layout.zone.allows(relays_m).all():
                    route = self.detours.find_route(here_m, there_m if parent >= 0 else None)
                    if route is None:
                        return False
                    relays_m = route[0]
                chains.append(relays_m)
        if chains:
            layout.add(np.concatenate(chains))
        return True

    def _spare_all(self) -> bool:
        """Try the network without each relay in turn, the one with the shortest links first."""
        layout, spared = self.layout, False
        relays = [station for station in layout.stations() if layout.is_idle(station)]
        relays.sort(key=lambda r: sum(layout.length_m(r, other) for other in layout.links[r]))
        for relay in relays:
            if relay not in layout.gone and self._may_go_on:
                spared |= self._spare(relay)
        return spared

    def _spare(self, relay: int) -> bool:
        layout, before = self.layout, list(self.layout.hops)
        layout.effort += 20 + len(before) // 2
        layout.remove(relay)
        span(layout, self.backhaul)
        long = [link for link in layout.hops if excess_m(layout, *link) > 0]
        # An earlier relay is not worth moving anything for.
        if not long or (relay not in self.settled and self._pull(long)):
            return True
        layout.put_back(relay)
        layout.links.clear()
        layout.hops.clear()
        for link in before:
            layout.link(*link)
        return False


def _fermat_point(corners: Floats) -> Floats:
    """The point with the least total distance to a triangle's corners."""
    a, b, c = (complex(*corner) for corner in corners - corners[0])
    sides = abs(b - c), abs(c - a), abs(a - b)
    if min(sides) == 0:
        return np.asarray(np.median(corners, axis=0))
    angles = [abs(np.angle((q - p) / (r - p))) for p, q, r in ((a, b, c), (b, c, a), (c, a, b))]
    if max(angles) >= 2 * math.pi / 3 - 1e-9:
        return np.asarray(corners[np.argmax(angles)])
    weights = np.array(sides) / np.sin(np.array(angles) + math.pi / 3)
    return np.asarray(weights @ corners / weights.sum())


def _splits(needed: list[float], most: int) -> list[tuple[int, ...]]:
    """The likeliest ways to give three arms at most ``most`` hops between them."""
    whole = [max(1, math.ceil(hops - 1e-9)) for hops in needed]
    if sum(whole) <= most:
        return [tuple(whole)]
    options = itertools.product(*(range(max(1, hops - 2), hops + 2) for hops in whole))
    return sorted(
        (hops for hops in options if sum(hops) == most),
        key=lambda hops: sum((have - need) ** 2 for have, need in zip(hops, needed, strict=True)),
    )[:2]
