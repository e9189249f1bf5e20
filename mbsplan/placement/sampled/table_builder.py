"""The table of each round, from a pool of positions that is refined where the search stands."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from mbsplan.arrays import Bools, Floats, Ints
from mbsplan.placement.adjust.station_layout import capacity_of, loads_of
from mbsplan.placement.candidates import Candidates
from mbsplan.placement.constrained.candidate_positions import maximal_count, maximal_positions
from mbsplan.placement.geometry.kdtree import build_tree, count_within
from mbsplan.placement.geometry.keep_out import KeepOut
from mbsplan.placement.problem import Backhaul, Problem
from mbsplan.placement.sampled import positions
from mbsplan.placement.sampled.candidate_pool import CandidatePool
from mbsplan.placement.sampled.link_model import LinkModel
from mbsplan.placement.sampled.relay_network import (
    RelayNetwork,
    backbone,
    nodes_per_step,
    straight_relays,
)
from mbsplan.placement.sampled.terminal_sample import TerminalSample

_POSITIONS_PER_S = 60_000
"""Finding a position's height and reach costs about as much as a few dozen links."""
_LINKS_PER_S = 800_000, 2_500_000
"""Where links are quicker to test, the size of the table sets the pace. Where they are slower,
a search with no time limit takes longer rather than try too few."""
_MOST_HOPS_PER_S = 1_600_000
"""Where hops are quicker to test, more of them would slow every search of the network."""
_COARSEST_PITCH = 1 / 3
"""In radii."""
_HILL_PITCHES = 3
"""Each square of this many pitches a side gets its hilltop."""
_MOST_ENTRIES = 12_000_000
"""Beyond this, dominated rows are forgotten, so that a long search stays within its memory."""
_PROMISING = 4
"""How many other candidates are refined for each one that is chosen."""
_SPARE_ROWS = 4000
"""With a capacity, dominated rows matter too, as a crowd needs several stations."""
_SHARES_OF_A_STEP = 10
"""A round adds about six such shares of positions to the lasting network."""
_SPARE_RELAYS_SHARE = 5
"""Where the cells reach the sites without relays, so many times fewer of those are tried."""
_RING_HOPS = 0.9
"""Positions from this share of a hop up to a whole one from each station make long hops."""
_CONNECTING_STEPS = 4
"""Tries, each with more positions, to bring a link to terminals that have none."""


class TableBuilder:
    """``seconds`` arguments are the time that the links may take to test, by estimate."""

    def __init__(
        self,
        problem: Problem,
        model: LinkModel,
        sample: TerminalSample,
        rng: np.random.Generator,
        *,
        known_m: Floats,
        seconds: float,
    ) -> None:
        self._problem, self._rng, self.sample = problem, rng, sample
        points_m, radius_m = problem.points_m[sample.terminals], problem.radius_m
        overhead = model.aircraft(points_m[:: len(points_m) // 200 + 1])
        self._hover_points = float(overhead[overhead > 0].mean()) if overhead.any() else 1.0
        """With relief, a station's links are tested from so many, on average."""
        self._links_per_s = float(np.clip(model.links_per_s, *_LINKS_PER_S))
        seconds /= self._hover_points
        links, count = seconds * self._links_per_s, seconds * _POSITIONS_PER_S
        pitch_m = positions.affordable_pitch_m(
            model, points_m, radius_m, links=links, positions=count
        )
        finest_m = min(model.detail_m / 2, radius_m / 24)
        self.pitch_m = pitch_m = float(np.clip(pitch_m, finest_m, _COARSEST_PITCH * radius_m))
        side_m = _HILL_PITCHES * pitch_m
        tried_m = [
            known_m,
            positions.lattice_near(points_m, radius_m, pitch_m, rng.random(2)),
            positions.hilltops(
                model, positions.lattice_near(points_m, radius_m, side_m, rng.random(2)), side_m
            ),
        ]
        in_range = count_within(
            build_tree(points_m), points_m[:: len(points_m) // 200 + 1], radius_m
        )
        if maximal_count(points_m, radius_m) < min(count, links / in_range.mean()) / 3:
            # Where the ground is gentle, the best cells are those of flat ground.
            nowhere = KeepOut(None, radius_m)
            tried_m.append(maximal_positions(points_m, radius_m, nowhere, nowhere.edges))
        self.pool = CandidatePool.of(model, sample.terminals, np.concatenate(tried_m))
        self.network: RelayNetwork | None = None
        self._recent_m = np.zeros((0, 2))

    @property
    def weights(self) -> Floats:
        return self.sample.weights(loads_of(self._problem))

    def add(self, positions_m: Floats) -> None:
        self.pool = self.pool.with_positions(positions_m)

    def narrow(self, model: LinkModel) -> None:
        """Carry on under a narrower reach."""
        self.pool, self.network = self.pool.under(model), self.network and self.network.under(model)

    def list_also(self, terminals: Ints, serving_m: Floats) -> None:
        """Give these terminals their own columns. ``serving_m`` has a position for each."""
        pool = self.pool.with_terminals(terminals)
        is_bare = _is_bare(pool.table)[-len(terminals) :]
        self.pool, self.sample = (
            pool.with_positions(serving_m[is_bare]),
            self.sample.with_listed(terminals),
        )

    def cover_bare(self, serving_m: Floats) -> None:
        """Add, for each listed terminal that has no candidate, the position known to serve it."""
        found_m = serving_m[self.sample.terminals[_is_bare(self.pool.table)]]
        self.add(found_m[~np.isnan(found_m[:, 0])])

    def refine(self, stations_m: Floats, values: Floats | None, seconds: float) -> None:
        """Try positions round the stations, and round the candidates that serve the most value."""
        pool, radius_m = self.pool, self._problem.radius_m
        if len(pool.table.serves.members) > _MOST_ENTRIES:
            pool = self.pool = pool.only(np.union1d(pool.undominated, pool.rows_at(stations_m)))
        others_m = stations_m
        if values is not None:
            others_m = self._most_valuable_m(values, _PROMISING * len(stations_m))
        points_m = self._problem.points_m[self.sample.terminals]
        in_range = count_within(build_tree(points_m), stations_m, radius_m).mean()
        seconds /= self._hover_points
        count = int(seconds * min(_POSITIONS_PER_S, self._links_per_s / (1 + in_range)) / 2) + 1
        farthest_m = min(radius_m, max(3 * self.pitch_m, radius_m / 5))
        self._recent_m = np.concatenate(
            [
                positions.scattered_within(m, count, self.pitch_m / 8, farthest_m, self._rng)
                for m in (stations_m, others_m)
            ]
        )
        self.add(self._recent_m)

    def cells(self, stations_m: Floats, *, with_dominated: bool = False) -> Candidates:
        """The rows that a search without backhaul needs, the given stations among them."""
        self.add(stations_m)
        pool = self.pool
        rows = [pool.undominated, pool.rows_at(stations_m)]
        if with_dominated or capacity_of(self._problem) < math.inf:
            useful = np.flatnonzero(np.diff(pool.table.serves.starts))
            rows += [pool.rows_at(self._recent_m), self._some(useful, _SPARE_ROWS)]
        return pool.table.taken(np.unique(np.concatenate(rows)))

    def connect(self, cells_m: Floats) -> None:
        """Extend the lasting network until, if it can, it reaches every listed terminal."""
        backhaul, model, rng = self._problem.backhaul, self.pool.model, self._rng
        assert backhaul is not None
        count = self._nodes_per_step(backhaul)
        if self.network is None:
            cells = RelayNetwork.empty(model).with_positions(cells_m)
            needs_relays = len(cells.connected.positions_m) < len(cells_m)
            relays = count if needs_relays else count // _SPARE_RELAYS_SHARE
            self.network = cells.with_positions(backbone(model, backhaul, cells_m, relays, rng))
        for _ in range(_CONNECTING_STEPS):
            linked_m = self.network.connected.positions_m
            self.add(linked_m)
            is_bare = _is_bare(self.pool.table.taken(self.pool.rows_at(linked_m)))
            if not (is_bare := is_bare & ~_is_bare(self.pool.table)).any():
                return
            over_m = self._some_over(is_bare, count // 3)
            ends_m = np.vstack([linked_m, backhaul.sites_m])
            gaps_m = _nearest_of(ends_m, over_m)
            between_m = gaps_m + rng.random((len(over_m), 1)) ** 2 * (over_m - gaps_m)
            hop_m = backhaul.range_m
            near_m = positions.scattered_within(between_m, count // 3, hop_m / 8, hop_m, rng)
            self.network = self.network.with_positions(np.vstack([over_m, near_m]))

    def linked(self, stations_m: Floats) -> Candidates:
        """The lasting network, the stations, and positions near them, as far as all are linked."""
        backhaul, network, rng = self._problem.backhaul, self.network, self._rng
        assert backhaul is not None and network is not None
        count = self._nodes_per_step(backhaul) // _SHARES_OF_A_STEP
        self.add(stations_m)
        pool, hop_m = self.pool, backhaul.range_m
        is_cell = np.diff(pool.table.serves.starts)[rows := pool.rows_at(stations_m)] > 0
        straight_m = straight_relays(backhaul, pool.table.positions_m[rows[is_cell]])
        reach_m, nodes_m = (
            min(hop_m, self._problem.radius_m),
            np.vstack([stations_m, backhaul.sites_m]),
        )
        tried_m = [
            stations_m,
            pool.table.positions_m[self._some(pool.undominated, count)],
            self._most_valuable_m(self.weights, count // 2),
            positions.scattered_within(stations_m, 2 * count, reach_m / 20, reach_m, rng),
            positions.scattered_within(nodes_m, 2 * count, _RING_HOPS * hop_m, hop_m, rng),
            straight_m[self._some(np.arange(len(straight_m)), max(count, 2 * len(stations_m)))],
        ]
        network = network.with_positions(np.concatenate(tried_m)).connected
        self.add(network.positions_m)
        return replace(
            self.pool.table.taken(self.pool.rows_at(network.positions_m)), hops=network.hops
        )

    def _nodes_per_step(self, backhaul: Backhaul) -> int:
        """With relief, a hop is tested between all the hover points at its two ends."""
        pool, points_m = self.pool, self._problem.points_m[self.sample.terminals]
        tests = self._hover_points**2
        return nodes_per_step(
            backhaul, points_m, min(pool.model.hops_per_s, _MOST_HOPS_PER_S) / tests
        )

    def _most_valuable_m(self, values: Floats, count: int) -> Floats:
        """Undominated candidates that serve much value, no two of them in one small square."""
        serves = self.pool.table.serves.taken(self.pool.undominated)
        if not len(serves):
            return serves.centers
        values = np.pad(values, (0, serves.point_count - len(values)))
        gains = serves.loads(values) * (1 + 0.05 * self._rng.random(len(serves)))
        best_m = serves.centers[np.argsort(-gains, kind="stable")]
        squares = positions.square_keys(best_m, 2 * self.pitch_m)
        return np.asarray(best_m[np.sort(np.unique(squares, return_index=True)[1])[:count]])

    def _some(self, rows: Ints, count: int) -> Ints:
        return rows if len(rows) <= count else self._rng.choice(rows, count, replace=False)

    def _some_over(self, marked: Bools, count: int) -> Floats:
        """Random candidates of the marked terminals, as many for each."""
        starts, covered_by = self.pool.table.serves.by_point
        terminals = np.resize(self._rng.permutation(np.flatnonzero(marked)), count)
        entries = self._rng.integers(starts[terminals], starts[terminals + 1])
        return np.asarray(self.pool.table.positions_m[np.unique(covered_by[entries])])


def _is_bare(table: Candidates) -> Bools:
    """The terminals that no row serves."""
    return np.asarray(np.bincount(table.serves.members, minlength=table.serves.point_count) == 0)


def _nearest_of(points_m: Floats, targets_m: Floats) -> Floats:
    from scipy.spatial import KDTree

    return np.asarray(points_m[KDTree(points_m).query(targets_m)[1]])
