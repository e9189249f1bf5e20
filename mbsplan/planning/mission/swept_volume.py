"""All the airspace that a mission may use, as straight segments, and distances between them."""

from __future__ import annotations

import numpy as np

from mbsplan.arrays import Floats, Ints
from mbsplan.geo.frame import LocalFrame
from mbsplan.planning.mission.flight_path import Path
from mbsplan.planning.mission.items import Command, Mission

_CORNER_RADIUS_M = 2.0
"""A corner without a hold is passed within this: ArduCopter's default WPNAV_RADIUS."""
_LONGEST_BLEND_M = 30.0
_CHORD_STEP_M, _MOST_CHORDS = 2.0, 1000


def return_start(mission: Mission) -> int | None:
    numbers = (n for n, item in enumerate(mission) if item.command == Command.DO_RETURN_PATH_START)
    return next(numbers, None)


def swept_segments(mission: Mission, path: Path, frame: LocalFrame) -> Floats:
    """(S, 2, 3): the legs, the corners that are cut, and the ways home after an early return."""
    corners = path.local_m(frame)
    legs = np.stack([corners[:-1], corners[1:]], axis=1)
    parts = [legs, _cut_corners(corners, np.flatnonzero(np.isnan(path.hold_s)))]
    if (start := return_start(mission)) is not None:
        stored = [item for item in mission[start:] if item.command != Command.DO_CHANGE_SPEED]
        flat = frame.to_local([item.lat for item in stored], [item.lon for item in stored])
        back = np.column_stack([flat, [mission[0].alt_m + item.alt_m for item in stored]])
        parts.append(_early_returns(legs[path.item[1:] < start], back))
    segments = np.concatenate(parts)
    # The return path repeats the way out.
    backwards = (segments[:, 0] - segments[:, 1]) @ [1e6, 1e3, 1] > 0
    segments[backwards] = segments[backwards, ::-1]
    return np.unique(segments, axis=0)


def _cut_corners(corners: Floats, passed: Ints) -> Floats:
    arms = np.stack([corners[passed - 1], corners[passed + 1]], axis=1) - corners[passed, None]
    lengths = np.maximum(np.linalg.norm(arms, axis=2, keepdims=True), 1e-9)
    depth = np.linalg.norm((arms / lengths).mean(axis=1, keepdims=True), axis=2, keepdims=True)
    reach = np.minimum(_CORNER_RADIUS_M / np.maximum(depth, 1e-9), _LONGEST_BLEND_M)
    return np.asarray(corners[passed, None] + arms * np.minimum(reach / lengths, 0.5))


def _early_returns(out: Floats, back: Floats) -> Floats:
    """A recalled copter flies straight to the end of the nearest return leg.

    From a leg that the return repeats, that is along the path. From any other, it is a fan.
    """
    legs = np.stack([back[:-1], back[1:]], axis=1)
    mirrored = {leg[::-1].tobytes() for leg in legs}
    chords = [np.empty((0, 2, 3))]
    for leg in out:
        if leg.tobytes() in mirrored:
            continue
        count = min(int(np.linalg.norm(leg[1] - leg[0]) / _CHORD_STEP_M) + 2, _MOST_CHORDS)
        places = np.linspace(leg[0], leg[1], count)
        nearest = _to_segment_m(places[:, None], legs).argmin(axis=1)
        ends = legs[nearest, 1]
        # Landing starts with a level flight to the pad.
        ends[:, 2] = np.where(nearest == len(legs) - 1, places[:, 2], ends[:, 2])
        chords.append(np.stack([places, ends], axis=1))
    return np.concatenate(chords)


def _to_segment_m(points: Floats, segments: Floats) -> Floats:
    start, along = segments[..., 0, :], segments[..., 1, :] - segments[..., 0, :]
    share = _dot(points - start, along) / np.maximum(_dot(along, along), 1e-18)
    foot = start + share.clip(0, 1)[..., None] * along
    return np.asarray(np.linalg.norm(points - foot, axis=-1))


def _dot(a: Floats, b: Floats) -> Floats:
    return np.asarray((a * b).sum(axis=-1))


def segment_distances_m(first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """For each pair of segments, their least distance, and where on the first that is."""
    start, u = first[:, 0], first[:, 1] - first[:, 0]
    v, w = second[:, 1] - second[:, 0], second[:, 0] - start
    normal = np.cross(u, v)
    # The nearest point is an end, the foot of one of the other's ends, or where the lines pass.
    square = np.maximum(_dot(u, u), 1e-18)
    passing = _dot(np.cross(w, v), normal) / np.maximum(_dot(normal, normal), 1e-18)
    shares = np.array([passing, _dot(w, u) / square, _dot(w + v, u) / square]).clip(0, 1)
    places = np.concatenate([start + shares[..., None] * u, first.swapaxes(0, 1)])
    distances = _to_segment_m(places, second)
    best = distances.argmin(axis=0), np.arange(len(first))
    return distances[best], places[best]
