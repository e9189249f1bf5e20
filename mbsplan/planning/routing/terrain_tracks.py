"""Ground tracks through steep country: a shortest path on the grid, pulled into few legs."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from mbsplan.arrays import Floats, Ints
from mbsplan.planning.routing.visibility_graph import CORNER_COST_M, VisibilityGraph

if TYPE_CHECKING:
    from mbsplan.planning.site.flight_grid import FlightGrid, ShortestFlights

_ROOMY_BAND_M = 40.0
"""Three layers fit in this. Ground with less room costs up to twice as much to fly over."""
_CROSSING_COST, _SQUEEZE_COST = 5.0, 60.0
"""For flying near another track, where there is room to pass over it and where there is none."""
_LOOK_AHEAD, _MOST_MISSES = 24, 4
"""Ends tried for each straight leg, and how many in a row may fail before farther ones are not."""


class TerrainTracks:
    def __init__(self, grid: FlightGrid, zones: VisibilityGraph, clearance_m: float) -> None:
        self._grid, self._zones, self._clearance_m = grid, zones, clearance_m
        self._tightness = np.clip(1 - np.nan_to_num(grid.band_m) / _ROOMY_BAND_M, 0, 1)
        self.searches = 0
        self._alone: dict[bytes, ShortestFlights] = {}

    def find(
        self, pads_m: Floats, station_m: Floats, others_m: list[Floats], shunned_m: list[Floats]
    ) -> Floats | None:
        """From one of the pads to the station, keeping away from other tracks where that pays.

        ``shunned_m`` holds places where earlier tries found no room.
        """
        grid, factors = self._grid, 1 + self._tightness
        if others_m:
            squeezed = grid.band_m < 2 * self._clearance_m
            factors = factors + self._near(others_m) * np.where(
                squeezed, _SQUEEZE_COST, _CROSSING_COST
            )
            factors = factors + (self._near(shunned_m) > 0) * _SQUEEZE_COST
            taken_m = np.array([track_m[0] for track_m in others_m])
            apart_m = np.linalg.norm(pads_m[:, None] - taken_m, axis=2).min(axis=1)
            pads_m = pads_m[apart_m >= self._clearance_m]
        self.searches += 1
        starts = grid.open_nodes_near(pads_m, 0)
        (end,) = grid.open_nodes_near(station_m[None], 0)
        if end < 0 or not (starts >= 0).any():
            return None
        flights = None if others_m else self._alone.get(starts.tobytes())
        flights = flights or grid.shortest(np.unique(starts[starts >= 0]), factors)
        if not others_m:
            self._alone[starts.tobytes()] = flights
        if np.isinf(flights.lengths_m[end]):
            return None
        pad_m = pads_m[(starts == flights.starts[end]).argmax()]
        track_m = self._straightened(np.vstack([pad_m, flights.track_m(end), station_m]), factors)
        return track_m if self._zones.allows(track_m[None])[0] else None

    def _near(self, tracks_m: list[Floats]) -> Ints:
        """For each node, how many of these tracks pass too near it."""
        counts = np.zeros(self._grid.is_open.shape, np.int64)
        cells = round(self._clearance_m / self._grid.cell_m)
        steps_m = self._grid.cell_m * np.mgrid[-cells : cells + 1, -cells : cells + 1].T
        for track_m in tracks_m:
            legs_m = (leg for leg in pairwise(track_m) if math.dist(*leg) > self._grid.cell_m / 4)
            samples_m = np.vstack([track_m, *(self._samples_m(*leg) for leg in legs_m)])
            nodes = self._grid.nodes_at(
                (samples_m[:, None] + steps_m.reshape(-1, 2)).reshape(-1, 2)
            )
            counts.ravel()[nodes[nodes >= 0]] += 1  # Once for a node, however often it is listed.
        return counts

    def _samples_m(self, start_m: Floats, end_m: Floats) -> Floats:
        count = int(4 * np.hypot(*(end_m - start_m)) / self._grid.cell_m) + 2
        return np.asarray(start_m + np.arange(count)[:, None] / (count - 1) * (end_m - start_m))

    def _straightened(self, nodes_m: Floats, factors: Floats) -> Floats:
        """Take the longest leg that costs no more than the nodes it skips, and a corner."""
        costs_m = np.r_[0, np.cumsum(self._step_costs_m(nodes_m, factors))]
        corners, last = [0], len(nodes_m) - 1
        while (here := corners[-1]) < last:
            # Far ends are tried sparsely and near ones closely.
            ends = here + np.unique(np.geomspace(1, last - here, _LOOK_AHEAD).round().astype(int))
            best, misses = here + 1, 0
            for end in ends[1:].tolist():
                leg_m = self._leg_cost_m(nodes_m[here], nodes_m[end], factors)
                if leg_m <= costs_m[end] - costs_m[here] + CORNER_COST_M:
                    best, misses = end, 0
                elif (misses := misses + 1) == _MOST_MISSES:
                    break
            corners.append(best)
        return nodes_m[corners]

    def _leg_cost_m(self, start_m: Floats, end_m: Floats, factors: Floats) -> float:
        samples_m = self._samples_m(start_m, end_m)
        nodes = self._grid.nodes_at(samples_m)
        if not ((nodes >= 0) & self._grid.is_open.ravel()[nodes]).all():
            return np.inf
        return float(self._step_costs_m(np.vstack([samples_m[:-1:4], end_m]), factors).sum())

    def _step_costs_m(self, points_m: Floats, factors: Floats) -> Floats:
        nodes = self._grid.nodes_at(points_m)
        runs_m, rises_m = (
            np.hypot(*np.diff(points_m, axis=0).T),
            np.diff(self._grid.ground_m.ravel()[nodes]),
        )
        weights = factors.ravel()[nodes]
        return self._grid.level_length_m(runs_m, rises_m) * (weights[1:] + weights[:-1]) / 2
