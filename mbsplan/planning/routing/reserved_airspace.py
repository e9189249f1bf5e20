"""The airspace that is already taken, by layer, and what a further route would run into."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import shapely

from mbsplan.arrays import Bools, Floats, Ints
from mbsplan.planning.routing.height_profile import HeightEnvelope
from mbsplan.planning.site.no_fly import footprints

FIXED, RESERVED = -1, -2
"""Owners of airspace besides the UAVs: stations themselves, and room kept for those to come."""


@dataclass(frozen=True, eq=False)
class Route:
    """Up from a pad, along a layer, and up or down to the station."""

    pad: int
    layer_m: float
    """Above the ground."""
    track_m: Floats
    """Seen from above, from the pad to the station."""
    path_m: Floats
    """With heights above sea level, from the pad's ground to the station."""


@dataclass(frozen=True, eq=False)
class Traffic:
    """Shapes seen from above, each taken from one height above the ground to another."""

    shapes: Any
    lows_m: Floats
    highs_m: Floats
    owners: Ints
    clearance_m: float

    def _meets(self, pieces: Any, low_m: Floats | float, high_m: Floats | float) -> Bools:
        above = self.highs_m[pieces, None] + self.clearance_m > low_m
        return np.asarray(above & (self.lows_m[pieces, None] - self.clearance_m < high_m))

    @cached_property
    def _tree(self) -> Any:
        return shapely.STRtree(self.shapes)

    def _clashes(self, shapes: Any, low_m: Floats | float, high_m: Floats, uavs: int) -> Bools:
        found = np.zeros((len(shapes), len(high_m), uavs + 2), bool)
        which, pieces = self._tree.query(shapes, "dwithin", self.clearance_m)
        pair, layer = np.nonzero(self._meets(pieces, low_m, high_m))
        found[which[pair], layer, self.owners[pieces[pair]]] = True
        return found

    def column_conflicts(
        self, pads_m: Floats, station_m: Floats, layers_m: Floats, altitude_m: float, uavs: int
    ) -> Bools:
        """[pad, layer, owner]: whom the climbs from the pad and to the station come too near."""
        column_m = np.minimum(layers_m, altitude_m), np.maximum(layers_m, altitude_m)
        at_station = self._clashes(shapely.points([station_m]), *column_m, uavs)
        return at_station | self._clashes(shapely.points(pads_m), -np.inf, layers_m, uavs)

    def conflicts(
        self, tracks: list[Floats], layers_m: Floats, altitude_m: float, uavs: int
    ) -> Bools:
        """[track, layer, owner]: whom each route comes too near. All end at one station."""
        pads_m = np.array([track[0] for track in tracks])
        columns = self.column_conflicts(pads_m, tracks[0][-1], layers_m, altitude_m, uavs)
        return columns | self._clashes(
            [as_shape(track) for track in tracks], layers_m, layers_m, uavs
        )

    def walls(self, layer_m: float, keep_reserved: bool) -> list[Any]:
        """What a route in one layer has to go round."""
        blocks = self._meets(slice(None), layer_m, layer_m)[:, 0]
        blocks &= keep_reserved | (self.owners != RESERVED)
        # Two chords to a quarter circle: their middles must still keep the clearance.
        reach_m = (self.clearance_m + 0.05) / np.cos(np.pi / 8)
        return list(shapely.buffer(self.shapes[blocks], reach_m, quad_segs=2, join_style="mitre"))


def as_shape(track_m: Floats) -> Any:
    return (
        shapely.LineString(track_m) if np.ptp(track_m, axis=0).any() else shapely.Point(track_m[0])
    )


class Blocked(NamedTuple):
    """A track cannot pass this UAV's path, along these places."""

    uav: int
    places_m: Floats


def passing_heights(
    envelope: HeightEnvelope,
    track_m: Floats,
    others: dict[int, tuple[Floats, float]],
    *,
    layer_m: float,
    station_amsl_m: float,
    gap_m: float,
) -> tuple[Floats, Floats] | Blocked:
    """Along an envelope, the heights to stay between to pass other paths.

    ``others`` holds each UAV's path in 3-D, with the height of its layer. Each is passed in the
    order of the layers, or on the other side where the ground leaves no room.
    """
    low_m, high_m, shape = envelope.low_m.copy(), envelope.high_m.copy(), as_shape(track_m)
    last = len(low_m)
    shapely.prepare(shape)
    for other, (path_m, level_m) in others.items():
        segments = np.stack([path_m[:-1], path_m[1:]], axis=1)
        near = segments[shapely.dwithin(shape, footprints(segments), gap_m)]
        if not len(near):
            continue
        bounds_m = np.array([envelope.bounds_near(segment, gap_m) for segment in near])
        beneath_m, above_m = bounds_m[:, 0].min(axis=0), bounds_m[:, 1].max(axis=0)
        edges = np.flatnonzero(np.diff(np.r_[False, np.isfinite(above_m), False]))
        for run in map(slice, edges[::2], edges[1::2]):
            # A path over the pad would cross the climb from it, unless the climb ends beneath.
            fits_over = run.start > 0 and (above_m[run] <= high_m[run]).all()
            fits_under = (beneath_m[run] >= low_m[run]).all()
            if run.stop == last:  # The climb or descent to the station must not cross it either.
                fits_over = fits_over and above_m[-1] <= station_amsl_m
                fits_under = fits_under and beneath_m[-1] >= station_amsl_m
            if fits_over and (level_m < layer_m or not fits_under):
                low_m[run] = np.maximum(low_m[run], above_m[run])
            elif fits_under:
                high_m[run] = np.minimum(high_m[run], beneath_m[run])
            else:
                return Blocked(other, envelope.places_m[run])
    return low_m, high_m
