"""Where an operation takes place: its frame, its launch sites and the airspace open to it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mbsplan.arrays import Bools, Floats, Ints
from mbsplan.errors import InputError, MbsplanError, listing
from mbsplan.geo.frame import MAX_EXTENT_M, LocalFrame, distance_m
from mbsplan.geo.position import Position, rounded
from mbsplan.planning.scenario import Scenario
from mbsplan.planning.site.ground_model import Ground

_SAME_SITE_M = 200.0
"""Pads this near each other belong to one site."""
ROOM_FOR_PADS_M = 60.0
"""Round a site that mbsplan chooses: two rows of pads."""


@dataclass(frozen=True, eq=False)
class OperatingArea:
    frame: LocalFrame
    extent_m: float
    """How far the farthest terminal on the terrain is from the frame's origin."""
    ground: Ground
    sites: tuple[Position, ...]
    barred: Any
    """Shapely geometry: the no-fly zones with their buffer. None if there are none."""
    keep_out: Any
    """Where no station may stand: ``barred``, and all that it cuts off from every site."""
    on_terrain: Bools
    """Which terminals have a ground height. With ``partial`` the others may be anywhere on earth,
    so their positions in ``frame`` mean nothing."""

    def local_m(self, places: tuple[Position, ...] | list[Position]) -> Floats:
        return self.frame.to_local([p.lat for p in places], [p.lon for p in places])

    def position(self, point_m: Floats) -> Position:
        """The nearest place that a mission item can hold."""
        lat, lon = self.frame.to_wgs84(point_m)
        return _storable(float(lat[0]), float(lon[0]))

    def on_ground(self, place: Position) -> Position:
        """On a filled void it is put low, since the heights of a flight count from its pad."""
        ground = self.ground.terrain.lowest if self.ground.terrain else self.ground
        height_m = float(ground.height_amsl_m(place.lat, place.lon)[0])
        if np.isnan(height_m):
            raise self.ground.missing(f"at the launch position {place}")
        return replace(_storable(place.lat, place.lon), alt_amsl_m=round(height_m, 2))


def _storable(lat: float, lon: float) -> Position:
    lat, lon = rounded(lat), rounded(lon)
    return Position(lat if lat or lon else 1e-7, lon)  # To the autopilot, 0,0 means "here".


def build_area(scenario: Scenario) -> OperatingArea:
    """Raises InputError if anything lies too far out for one flat frame."""
    terminals = scenario.terminals
    on_terrain = terminals_on_terrain(scenario)
    rows = np.flatnonzero(on_terrain if scenario.partial else np.ones_like(on_terrain))
    if not len(rows):
        raise Ground(scenario).missing("at any terminal")
    lat, lon = terminals.lat[rows], terminals.lon[rows]
    frame = LocalFrame.around(lat, lon)
    extent_m = float(distance_m(frame.lat, frame.lon, lat, lon).max())
    if extent_m > MAX_EXTENT_M:
        raise _outliers(scenario, rows)
    for flag, places in ("--home", scenario.homes), ("--pads", scenario.pads):
        for place in places:
            if (away_m := distance_m(frame.lat, frame.lon, place.lat, place.lon)) > MAX_EXTENT_M:
                raise InputError(
                    f"{flag} {place} is {away_m / 1e3:,.0f} km from the terminals, whose centre "
                    f"is {frame.lat:.5f},{frame.lon:.5f}; check its signs, and give latitude first"
                )
    _check_heights(scenario)
    area = OperatingArea(
        frame,
        extent_m,
        Ground(scenario),
        tuple(dict.fromkeys(scenario.homes)),
        barred=None,
        keep_out=None,
        on_terrain=on_terrain,
    )
    if scenario.pads and not scenario.homes:
        groups = pad_groups(pads_m := area.local_m(scenario.pads))
        middles = [_middle(pads_m, groups == group) for group in range(groups.max() + 1)]
        area = replace(area, sites=tuple(scenario.pads[index] for index in middles))
    if scenario.no_fly:
        return _with_zones(scenario, area)
    return replace(area, sites=area.sites or (area.position(np.zeros(2)),))


def zones_over(scenario: Scenario, area: OperatingArea, rows: ArrayLike) -> str:
    """For a message: the zones that shut these terminals out."""
    from mbsplan.planning.site.no_fly import named

    terminals, which = scenario.terminals, np.asarray(rows)
    points_m = area.frame.to_local(terminals.lat[which], terminals.lon[which])
    return named(scenario.no_fly, area.frame, points_m)


def terminals_on_terrain(scenario: Scenario) -> Bools:
    terminals = scenario.terminals
    if scenario.terrain is None:
        return np.ones(len(terminals.lat), bool)
    return np.isfinite(scenario.terrain.height_amsl_m(terminals.lat, terminals.lon))


def _outliers(scenario: Scenario, rows: Ints) -> InputError:
    terminals = scenario.terminals
    middle = LocalFrame.amid(terminals.lat[rows], terminals.lon[rows])
    away_m = distance_m(middle.lat, middle.lon, terminals.lat[rows], terminals.lon[rows])
    far = rows[away_m >= min(MAX_EXTENT_M, away_m.max())]
    names = listing(far, name=terminals.label)
    return InputError(
        f"one plan reaches {MAX_EXTENT_M / 1e3:g} km from its centre, and these terminals lie up "
        f"to {away_m.max() / 1e3:,.0f} km from the rest: {names}; fix or remove them, "
        "or plan each area on its own"
    )


def _check_heights(scenario: Scenario) -> None:
    for flag, places in ("--home", scenario.homes), ("--pads", scenario.pads):
        known = {place.alt_amsl_m is not None for place in places}
        if len(known) > 1 and scenario.terrain is None:
            raise InputError(
                f"{flag} gives a height for some positions and not for others; give all or none"
            )


def pad_groups(pads_m: Floats) -> Ints:
    """For each pad, the number of its site."""
    groups = np.full(len(pads_m), -1)
    while (groups < 0).any():
        pending = [int((groups < 0).argmax())]
        groups[pending] = number = groups.max() + 1
        while pending:
            near = np.hypot(*(pads_m - pads_m[pending.pop()]).T) <= _SAME_SITE_M
            pending += np.flatnonzero(near & (groups < 0)).tolist()
            groups[near] = number
    return groups


def _middle(pads_m: Floats, marked: Any) -> int:
    away_m = np.hypot(*(pads_m - pads_m[marked].mean(axis=0)).T)
    return int(np.where(marked, away_m, np.inf).argmin())


def _with_zones(scenario: Scenario, area: OperatingArea) -> OperatingArea:
    import shapely

    from mbsplan.planning.site import no_fly

    barred = no_fly.grown(no_fly.merged(scenario.no_fly, area.frame), scenario.no_fly_buffer_m)
    shapely.prepare(barred)
    world = no_fly.WORLD
    open_air = no_fly.polygons(world.difference(barred.buffer(0.1, join_style="mitre")))
    sites = area.sites
    if not sites:
        largest = max(open_air, key=lambda part: part.area, default=world)
        roomy = largest.buffer(-ROOM_FOR_PADS_M)
        way = shapely.shortest_line(shapely.Point(0, 0), largest if roomy.is_empty else roomy)
        sites = (area.position(np.array(way.coords[1])),)
    launches = scenario.pads or sites
    points = shapely.points(area.local_m(launches))
    inside = shapely.intersects(barred, points)
    if inside.all() or (inside.any() and not scenario.pads):
        raise _launch_is_barred(scenario, area, launches[int(inside.argmax())])
    if barred.is_empty:
        return replace(area, sites=sites)
    reached = [part for part in open_air if shapely.dwithin(part, points[~inside], 0.5).any()]
    keep_out = world.difference(shapely.union_all(reached))
    return replace(area, sites=sites, barred=barred, keep_out=keep_out)


def _launch_is_barred(scenario: Scenario, area: OperatingArea, place: Position) -> MbsplanError:
    """Of the zones that bar it, the lowest is named: passing under the others would not help."""
    import shapely

    from mbsplan.planning.site import no_fly

    zones, point = scenario.no_fly, shapely.Point(area.local_m([place])[0])
    gaps_m = shapely.distance(point, [no_fly.outline(zone, area.frame) for zone in zones])
    barring = np.flatnonzero(gaps_m <= max(np.nanmin(gaps_m), scenario.no_fly_buffer_m))
    zone = min((zones[k] for k in barring), key=lambda z: z.floor.height_m if z.floor else 0)
    where = f"outside {zone.label} or in" if zone.inclusion else f"in {zone.label} or"
    fix = "launch from elsewhere"
    if zone.floor and zone.floor.datum != "ground" and not (scenario.terrain or place.alt_amsl_m):
        fix = f"its floor is {zone.floor}, so give --terrain or a height in --home to pass under it"
    elif zone.floor:
        fix += f", or lower --altitude and --ceiling to pass under its floor, {zone.floor}"
    return MbsplanError(
        f"the launch position {place} lies {where} its buffer of "
        f"{scenario.no_fly_buffer_m:g} m; {fix}"
    )
