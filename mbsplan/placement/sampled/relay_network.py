"""The positions among which backhaul is planned, and the hops between them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mbsplan.arrays import Bools, Floats, Ints
from mbsplan.placement.backhaul.spanning_tree import spanning_tree
from mbsplan.placement.candidates import HopGraph
from mbsplan.placement.problem import Backhaul
from mbsplan.placement.sampled.candidate_pool import distinct, rows_at
from mbsplan.placement.sampled.link_model import LinkModel
from mbsplan.placement.sampled.positions import (
    along,
    hilltops,
    lattice_near,
    scattered_within,
    thinned,
)

_STEP_SECONDS = 0.12
"""For the hops that are tested in one step."""
_NODES = 60, 12_000
"""The fewest and the most positions that are added in one step."""
_ROUND_A_SITE = 40
"""Positions within a hop of each site, whose antenna is on the ground and sees little."""
_LONGEST_STEP = 0.4
"""In hops: a coarser lattice of relays would have gaps wherever a hill is in the way."""
_HOP_SHARES = 0.97, 0.8, 0.3
"""Relays along a straight link are tried at these shares of a hop apart."""
_DETOUR_HOPS = 3
"""How far to the side of a straight link relays are looked for, at least."""


@dataclass(frozen=True, eq=False)
class RelayNetwork:
    """It never changes, so a round can add its own positions and then forget them."""

    model: LinkModel
    positions_m: Floats
    first: Ints
    second: Ints
    """The pairs whose hop holds."""
    site: Ints

    @classmethod
    def empty(cls, model: LinkModel) -> RelayNetwork:
        nothing = np.zeros(0, np.int64)
        return cls(model, np.zeros((0, 2)), nothing, nothing, nothing)

    def with_positions(self, positions_m: Floats) -> RelayNetwork:
        new_m = distinct(positions_m[rows_at(self.positions_m, positions_m) < 0])
        new_m, count = new_m[self.model.aircraft(new_m) > 0], len(self.positions_m)
        if not len(new_m):
            return self
        among, across = self.model.hops(new_m), self.model.hops(new_m, self.positions_m)
        return RelayNetwork(
            self.model,
            np.concatenate([self.positions_m, new_m]),
            np.concatenate([self.first, count + among[0], count + across[0]]),
            np.concatenate([self.second, count + among[1], across[1]]),
            np.concatenate([self.site, self.model.sites(new_m)]),
        )

    def under(self, model: LinkModel) -> RelayNetwork:
        """For the same ground and a narrower reach."""
        is_same = model.aircraft(self.positions_m) == self.model.aircraft(self.positions_m)
        return self._only(is_same, model).with_positions(self.positions_m[~is_same])

    @cached_property
    def connected(self) -> RelayNetwork:
        """The part that reaches a site."""
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        count = len(self.site)
        graph = coo_array(
            (np.ones(len(self.first), bool), (self.first, self.second)), (count, count)
        )
        parts = connected_components(graph, directed=False)[1]
        return self._only(np.isin(parts, parts[self.site >= 0]), self.model)

    @cached_property
    def hops(self) -> HopGraph:
        return HopGraph.from_pairs(self.first, self.second, self.site)

    def _only(self, kept: Bools, model: LinkModel) -> RelayNetwork:
        number, both = np.cumsum(kept) - 1, kept[self.first] & kept[self.second]
        first, second = number[self.first[both]], number[self.second[both]]
        return RelayNetwork(model, self.positions_m[kept], first, second, self.site[kept])


def nodes_per_step(backhaul: Backhaul, points_m: Floats, hops_per_s: float) -> int:
    """As many positions, spread over the points and the sites, as one step can test the hops of."""
    pairs = _STEP_SECONDS * hops_per_s
    sides_m = np.ptp(np.vstack([points_m, backhaul.sites_m]), axis=0) + backhaul.range_m
    share_in_range = min(1.0, math.pi * backhaul.range_m**2 / sides_m.prod())
    return int(np.clip(math.sqrt(2 * pairs / share_in_range), *_NODES))


def straight_relays(
    backhaul: Backhaul, cells_m: Floats, shares: tuple[float, ...] = _HOP_SHARES
) -> Floats:
    """Positions along the shortest tree that joins the cells to the sites."""
    if not len(cells_m):
        return cells_m
    nodes_m = np.vstack([cells_m, backhaul.sites_m[::-1]])
    first, second = np.transpose(spanning_tree(cells_m, backhaul))
    return np.concatenate(
        [along(nodes_m[first], nodes_m[second], share * backhaul.range_m) for share in shares]
    )


def backbone(
    model: LinkModel, backhaul: Backhaul, cells_m: Floats, count: int, rng: np.random.Generator
) -> Floats:
    """About ``count`` places for relays between the sites and the cells: a lattice and hilltops."""
    hop_m, sites_m = backhaul.range_m, backhaul.sites_m
    spine_m = np.vstack([cells_m, sites_m, straight_relays(backhaul, cells_m, (1.0,))])
    extent_m = float(np.ptp(spine_m, axis=0).max())
    width_m = max(min(_DETOUR_HOPS * hop_m, extent_m / 2 + hop_m / 4), extent_m / 4)
    while True:
        probes = len(lattice_near(spine_m, width_m, width_m / 4, np.zeros(2)))
        pitch_m = min(width_m / 4 * math.sqrt(2 * probes / count), _LONGEST_STEP * hop_m)
        if probes * (width_m / 4 / pitch_m) ** 2 <= _NODES[1] or width_m <= hop_m:
            break
        width_m *= 0.7
    lattice_m = lattice_near(spine_m, width_m, pitch_m, rng.random(2))
    near = min(_ROUND_A_SITE, count // 5) * len(sites_m)
    near_m = scattered_within(sites_m, near, hop_m / 4, hop_m, rng)
    straight_m = straight_relays(backhaul, cells_m, _HOP_SHARES[-1:])
    return np.concatenate(
        [
            sites_m,
            near_m,
            lattice_m,
            hilltops(model, lattice_m, pitch_m),
            straight_m[thinned(straight_m, _NODES[1])],
        ]
    )
