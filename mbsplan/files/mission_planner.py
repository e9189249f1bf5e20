"""A mission in a form that Mission Planner 1.3.83 opens, with the same recall.

That version fails on any command that its editor does not list, and it does not list
DO_RETURN_PATH_START. It does list DO_LAND_START, on which a failsafe falls back. ArduCopter then
goes on from the nearest DO_LAND_START, where it would have joined the nearest leg. So each return
leg gets markers of its own, placed so that the nearest marker is always one of the nearest leg:
a pair at equal distances from a corner splits the air there just as the two legs do.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mbsplan.arrays import Floats, Ints
from mbsplan.geo.frame import LocalFrame
from mbsplan.geo.position import to_e7
from mbsplan.planning.mission.flight_path import UncheckableMission, trace
from mbsplan.planning.mission.items import MAX_MISSION_ITEMS, Command, Mission, MissionItem
from mbsplan.planning.mission.swept_volume import return_start

DO_LAND_START = 189
SUFFIX = ".mission-planner.txt"

_FROM_CORNER_M = 2.0
_SHORTEST_LEG_M = 0.1
_ASTRAY_M = 1.0
"""How far off its path a copter is tried."""
_DETOUR_M = 0.3
"""How much farther away than the nearest leg the chosen one may be."""
_SHARES = np.linspace(0, 1, 33)
_NEAR_ENDS_M = np.array([0.5, 1, 2, 4, 8])
_OFFSETS_M = _ASTRAY_M * np.vstack([np.zeros(3), np.eye(3), -np.eye(3)])


class _Marker(NamedTuple):
    before: int
    """The item that it leads to, numbered as in the mission with DO_RETURN_PATH_START."""
    item: MissionItem


def with_land_starts(mission: Mission) -> Mission | None:
    """The mission in this form; None if it has no return, or would not fit a small board."""
    if (legs := _return_legs(mission)) is None:
        return None
    markers = legs.corner_markers()
    while len(mission) - 1 + len(markers) <= MAX_MISSION_ITEMS:
        if (place_m := legs.misled_at(markers)) is None:
            items: list[MissionItem] = []
            for number, item in enumerate(mission):
                items += [marker.item for marker in markers if marker.before == number]
                items += [item] * (number != legs.start)
            return tuple(items)
        markers.append(legs.marker_near(place_m))
    return None


def with_return_path(mission: Mission) -> Mission:
    """The usual form: one DO_RETURN_PATH_START, where the first DO_LAND_START stood."""
    first = next((n for n, item in enumerate(mission) if item.command == DO_LAND_START), None)
    if first is None or return_start(mission) is not None:
        return mission
    last = next(
        item for item in mission[first - 1 :: -1] if item.command != Command.DO_CHANGE_SPEED
    )
    start = replace(last, command=Command.DO_RETURN_PATH_START, params=(0.0, 0.0, 0.0, 0.0))
    return (*mission[:first], start, *(i for i in mission[first:] if i.command != DO_LAND_START))


def misleads_a_recall(mission: Mission) -> bool:
    """Whether its DO_LAND_START items would send a copter to a leg that is not the nearest."""
    usual = with_return_path(mission)
    markers, number = [], 1  # DO_RETURN_PATH_START takes one number.
    for item in mission:
        if item.command == DO_LAND_START:
            markers.append(_Marker(number, item))
        else:
            number += 1
    if usual == mission or (legs := _return_legs(usual)) is None:
        return False  # It has no markers to go by, or the safety check will refuse it.
    if any(m.item.frame != usual[1].frame or m.before >= len(usual) for m in markers):
        return True
    return legs.misled_at(markers) is not None


def _return_legs(mission: Mission) -> _ReturnLegs | None:
    try:
        legs = _ReturnLegs(mission)
    except UncheckableMission:
        return None
    return legs if legs.start and legs.count else None


class _ReturnLegs:
    """In metres east, north and up from the pad."""

    def __init__(self, mission: Mission) -> None:
        path, self._frame = trace(mission), LocalFrame(mission[0].lat, mission[0].lon)
        corners_m = path.local_m(self._frame) - [0, 0, mission[0].alt_m]
        self._all_m = np.stack([corners_m[:-1], corners_m[1:]], axis=1)
        self.start = return_start(mission) or 0
        lengths_m = np.linalg.norm(np.diff(corners_m, axis=0), axis=1)
        is_return = (path.item[1:] > self.start) & (lengths_m >= _SHORTEST_LEG_M)
        self._legs_m, self._items = self._all_m[is_return], path.item[1:][is_return]
        self.count = len(self._items)

    def corner_markers(self) -> list[_Marker]:
        if len(self._legs_m) == 1:
            return [self._marker(0, self._legs_m[0].mean(axis=0))]
        markers = []
        for leg, ((start_m, corner_m), (_, end_m)) in enumerate(pairwise(self._legs_m)):
            arms_m = np.array([start_m, end_m]) - corner_m
            lengths_m = np.linalg.norm(arms_m, axis=1, keepdims=True)
            places_m = corner_m + arms_m / lengths_m * min(_FROM_CORNER_M, lengths_m.min() / 3)
            markers += [self._marker(leg, places_m[0]), self._marker(leg + 1, places_m[1])]
        return markers

    def marker_near(self, place_m: Floats) -> _Marker:
        feet_m = _nearest_on(self._legs_m, place_m)
        leg = int(np.linalg.norm(feet_m - place_m, axis=1).argmin())
        return self._marker(leg, feet_m[leg])

    def misled_at(self, markers: list[_Marker]) -> Floats | None:
        """The place near the path from which the nearest marker leads farthest astray, if any."""
        from scipy.spatial import KDTree

        items = [marker.item for marker in markers]
        flat_m = self._frame.to_local([i.lat for i in items], [i.lon for i in items])
        markers_m = np.column_stack([flat_m, [item.alt_m for item in items]])
        leads_to = np.searchsorted(self._items, [marker.before for marker in markers])
        leads_to = leads_to.clip(max=len(self._items) - 1)
        places_m = self._places_to_try(markers_m, leads_to)
        chosen_m = self._legs_m[leads_to[KDTree(markers_m).query(places_m)[1]]]
        away_m = np.linalg.norm(_nearest_on(chosen_m, places_m) - places_m, axis=1)
        is_far = away_m > _ASTRAY_M + _DETOUR_M
        places_m, away_m = places_m[is_far, None], away_m[is_far]
        nearest_m = np.linalg.norm(_nearest_on(self._legs_m, places_m) - places_m, axis=2).min(
            axis=1
        )
        detours_m = away_m - nearest_m
        return places_m[detours_m.argmax(), 0] if detours_m.max(initial=0) > _DETOUR_M else None

    def _places_to_try(self, markers_m: Floats, leads_to: Ints) -> Floats:
        """Along every leg, and halfway between a leg's markers, where theirs are farthest off."""
        starts_m, steps_m = self._all_m[:, :1], np.diff(self._all_m, axis=1)
        near = (_NEAR_ENDS_M / np.maximum(np.linalg.norm(steps_m, axis=2), 1e-9)).clip(max=1)
        shares = np.hstack([np.tile(_SHARES, (len(near), 1)), near, 1 - near])
        places_m = [(starts_m + shares[..., None] * steps_m).reshape(-1, 3)]
        for leg, (start_m, _) in enumerate(self._legs_m):
            own_m = markers_m[leads_to == leg]
            own_m = own_m[np.linalg.norm(own_m - start_m, axis=1).argsort()]
            places_m.append((own_m[1:] + own_m[:-1]) / 2)
        return np.asarray((np.vstack(places_m)[:, None] + _OFFSETS_M).reshape(-1, 3))

    def _marker(self, leg: int, place_m: Floats) -> _Marker:
        lat, lon = self._frame.to_wgs84(place_m[:2])
        item = MissionItem(
            DO_LAND_START,
            lat_e7=to_e7(lat[0]),
            lon_e7=to_e7(lon[0]),
            alt_m=round(float(place_m[2]), 2),
        )
        return _Marker(int(self._items[leg]), item)


def _nearest_on(legs_m: Floats, places_m: Floats) -> Floats:
    """The point of each leg that is nearest to its place. The two broadcast."""
    starts_m, steps_m = legs_m[:, 0], legs_m[:, 1] - legs_m[:, 0]
    shares = ((places_m - starts_m) * steps_m).sum(axis=-1) / (steps_m**2).sum(axis=-1)
    return np.asarray(starts_m + shares.clip(0, 1)[..., None] * steps_m)
