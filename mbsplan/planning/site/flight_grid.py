"""Shortest flights round steep ground and no-fly zones, by Dijkstra's algorithm on a grid."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from scipy import ndimage
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from mbsplan.arrays import Bools, Floats, Ints
from mbsplan.planning.mission.flight_path import DEFAULT_SPEEDS_M_S
from mbsplan.planning.scenario import Scenario
from mbsplan.planning.site.height_band import height_band
from mbsplan.planning.site.operating_area import OperatingArea

_MOST_NODES_OVER_TERRAIN = 250_000
_MOST_NODES_ON_FLAT_GROUND = 60_000
"""Tuned for about half a second over terrain, and a tenth where only zones are in the way."""
_HALF_DIAGONAL = 0.71
"""In cells. Every point lies this near a node."""
_STEPS = ((0, 1), (1, 0), (1, 1), (1, -1))
"""In rows and columns, to half of a node's neighbours; edges run both ways."""
_SMOOTHING_M = 60.0
"""A path follows the ground as if blurred by this much; fitted to routes over real hills."""


@dataclass(frozen=True, eq=False)
class FlightGrid:
    """Nodes in rows from south to north. Over terrain, a flight fits near every open node."""

    box_m: Floats
    """The south-west and the north-east corner. The first node lies on the former."""
    cell_m: float
    is_open: Bools
    band_m: Floats
    """The room between the lowest and the highest path allowed."""
    ground_m: Floats
    speed_m_s: float

    @classmethod
    def over(cls, box_m: Floats, scenario: Scenario, area: OperatingArea) -> FlightGrid:
        has_terrain = scenario.terrain is not None
        most = _MOST_NODES_OVER_TERRAIN if has_terrain else _MOST_NODES_ON_FLAT_GROUND
        cell_m = max(area.ground.step_m, float(np.sqrt(np.prod(box_m[1] - box_m[0]) / most)))
        east, north = (np.arange(low, high + cell_m, cell_m) for low, high in box_m.T)
        nodes_m = np.stack(np.meshgrid(east, north), axis=-1).reshape(-1, 2)
        band_m, ground_m = np.full(len(nodes_m), np.inf), np.zeros(len(nodes_m))
        if has_terrain:
            band = height_band(nodes_m, scenario, area, _HALF_DIAGONAL * cell_m)
            band_m, ground_m = band.high_m - band.low_m, band.ground_m
        is_open = band_m >= 0
        if area.barred is not None:
            # Over terrain, routes are taken from the grid, so it must not touch a zone. On flat
            # ground it only estimates lengths, and must not close a gap that a route could use.
            walls = area.barred.buffer(_HALF_DIAGONAL * cell_m * (1 if has_terrain else -1))
            shapely.prepare(walls)
            is_open &= ~shapely.intersects_xy(walls, nodes_m)
        shape = len(north), len(east)
        return cls(
            box_m=box_m,
            cell_m=cell_m,
            is_open=is_open.reshape(shape),
            band_m=band_m.reshape(shape),
            ground_m=_smoothed(ground_m.reshape(shape), _SMOOTHING_M / cell_m),
            speed_m_s=min(scenario.speed_m_s, scenario.airspeed_m_s),
        )

    def places_m(self, nodes: Ints) -> Floats:
        row, column = np.divmod(nodes, self.is_open.shape[1])
        return np.asarray(self.box_m[0] + self.cell_m * np.stack([column, row], axis=-1))

    def nodes_at(self, points_m: Floats) -> Ints:
        """The nearest node to each point, or -1 off the grid."""
        column, row = np.rint((points_m - self.box_m[0]) / self.cell_m).astype(np.int64).T
        rows, columns = self.is_open.shape
        inside = (row >= 0) & (row < rows) & (column >= 0) & (column < columns)
        return np.asarray(np.where(inside, row * columns + column, -1))

    def open_nodes_near(self, points_m: Floats, within_m: float) -> Ints:
        """For each point, the nearest open node, or -1 if there is none within that distance."""
        half = int(within_m / self.cell_m) + 1
        steps = np.mgrid[-half : half + 1, -half : half + 1].reshape(2, -1).T
        steps_m = self.cell_m * steps[np.argsort((steps**2).sum(axis=1), kind="stable")]
        steps_m = steps_m[np.hypot(*steps_m.T) <= max(within_m, self.cell_m)]
        nodes = self.nodes_at((points_m[:, None] + steps_m).reshape(-1, 2)).reshape(
            len(points_m), len(steps_m)
        )
        usable = (nodes >= 0) & self.is_open.ravel()[nodes]
        nearest = nodes[np.arange(len(nodes)), usable.argmax(axis=1)]
        return np.where(usable.any(axis=1), nearest, -1)

    @cached_property
    def components(self) -> Ints:
        """For each node, a number from 1 that it shares with all that it can reach; 0 if closed."""
        return np.asarray(ndimage.label(self.is_open, np.ones((3, 3)))[0], np.int64)

    def level_length_m(self, run_m: Floats, rise_m: Floats) -> Floats:
        """The level flight that takes as long, there and back, as a sloping one."""
        up_m, down_m = (
            np.maximum(run_m, abs(rise_m) * self.speed_m_s / rate)
            for rate in DEFAULT_SPEEDS_M_S[1:]
        )
        return np.asarray((up_m + down_m) / 2)

    @cached_property
    def _edges(self) -> tuple[Ints, Ints, Floats]:
        """Both ends of each edge, and its length."""
        numbers = np.arange(self.is_open.size).reshape(self.is_open.shape)
        padded = np.pad(np.where(self.is_open, numbers, -1), 1, constant_values=-1)
        ground_m, parts = self.ground_m.ravel(), []
        for down, across in _STEPS:
            neighbours = np.roll(padded, (-down, -across), axis=(0, 1))[1:-1, 1:-1]
            joined = self.is_open & (neighbours >= 0)
            first, second = numbers[joined], neighbours[joined]
            run_m = self.cell_m * np.hypot(down, across)
            rise_m = ground_m[first] - ground_m[second]
            parts.append((first, second, self.level_length_m(run_m, rise_m)))
        first, second, lengths_m = map(np.concatenate, zip(*parts, strict=True))
        return first, second, lengths_m

    def shortest(self, starts: Ints, factors: Floats | None = None) -> ShortestFlights:
        """From the nearest start to every node. ``factors`` makes flying over a node dearer."""
        first, second, lengths_m = self._edges
        if factors is not None:
            lengths_m = lengths_m * (factors.ravel()[first] + factors.ravel()[second]) / 2
        graph = csr_matrix((lengths_m, (first, second)), shape=(self.is_open.size,) * 2)
        found = dijkstra(graph, False, starts, return_predecessors=True, min_only=True)
        return ShortestFlights(self, *found)

    def cells(self, marked: Bools) -> Any:
        """The shapely geometry of the cells round the marked nodes."""
        edges = np.diff(np.pad(marked, ((0, 0), (1, 1))).astype(int), axis=1)
        (rows, firsts), ends = np.nonzero(edges > 0), np.nonzero(edges < 0)[1]
        runs = shapely.union_all([shapely.Polygon(), *shapely.box(firsts, rows, ends, rows + 1)])
        return shapely.transform(runs, lambda xy: self.box_m[0] + self.cell_m * (xy - 0.5))


@dataclass(frozen=True, eq=False)
class ShortestFlights:
    """For each node of a grid: its distance, the node before it, and the start that it is from."""

    grid: FlightGrid
    lengths_m: Floats
    previous: Ints
    starts: Ints

    @cached_property
    def detours_m(self) -> Floats:
        """What obstacles and climbs add to each node's length; infinite where none leads."""
        nodes = np.flatnonzero(np.isfinite(self.lengths_m))
        apart_m = abs(self.grid.places_m(nodes) - self.grid.places_m(self.starts[nodes]))
        # Even in the open, steps along a grid are longer than the straight line. That is no detour.
        stepped_m = apart_m.max(axis=1) + (np.sqrt(2) - 1) * apart_m.min(axis=1)
        detours_m = np.full(len(self.lengths_m), np.inf)
        detours_m[nodes] = np.maximum(self.lengths_m[nodes] - stepped_m, 0).round(3)
        return detours_m

    def track_m(self, node: int) -> Floats:
        """The nodes from the start to this one."""
        chain = [node]
        while self.previous[chain[-1]] >= 0:
            chain.append(self.previous[chain[-1]])
        return self.grid.places_m(np.array(chain[::-1]))


def _smoothed(ground_m: Floats, cells: float) -> Floats:
    known = ~np.isnan(ground_m)
    total = ndimage.gaussian_filter(np.where(known, ground_m, 0.0), cells)
    return np.asarray(total / np.maximum(ndimage.gaussian_filter(known * 1.0, cells), 1e-9))
