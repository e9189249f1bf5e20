"""Reads a scenario's terrain and zones, as far as its operation needs them."""

from __future__ import annotations

from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from mbsplan.arrays import Floats
from mbsplan.errors import InputError
from mbsplan.files.scenario_inputs import listed
from mbsplan.files.scenario_toml import is_lifted, is_path
from mbsplan.geo.frame import MAX_EXTENT_M, LocalFrame, distance_m
from mbsplan.geo.position import Position, Zone, ZoneExtract
from mbsplan.geo.terrain import Terrain
from mbsplan.planning.scenario import Scenario

_LEAST_TERRAIN_MARGIN_M = 1000.0
"""Terrain is read this far beyond every position, for pads and for detours round steep ground."""
_WIDEST_TERRAIN_MARGIN_M = 5000.0
"""Enough for a detour round an airfield's zone, or for a station or relay on the next ridge."""
_NEAR_M = 1000.0
"""A zone this near the operation is likely to be in its way."""
_ROOM_TO_REPLAN_M = 5000.0
"""A large file of zones is cut this much wider than needed, so that a replan may move."""


def with_surroundings(scenario: Scenario, no_fly: list[Any], terrain: Any) -> Scenario:
    """``no_fly`` and ``terrain`` are as the user gave them: paths, or what is already read."""
    lifts = [k for k, item in enumerate(no_fly) if is_lifted("no_fly", item)]
    no_fly = no_fly[max(lifts, default=-1) + 1 :]
    if terrain is not None:
        scenario = _with_terrain(scenario, terrain, has_zones=bool(no_fly))
    return _with_zones(scenario, no_fly) if no_fly else scenario


def _with_terrain(scenario: Scenario, terrain: Any, *, has_zones: bool) -> Scenario:
    from mbsplan.inputs.terrain.launch_heights import check_launch_heights

    if not isinstance(terrain, Terrain):
        from mbsplan.inputs.terrain_reader import read_terrain

        paths = listed(terrain)
        if not paths or not all(map(is_path, paths)):
            raise InputError(f"--terrain is {terrain!r}; give the name of a file or a folder")
        reach_m = max(_radius_m(scenario), scenario.backhaul_range_m or 0)
        terrain = read_terrain(
            paths,
            *_positions(scenario),
            _LEAST_TERRAIN_MARGIN_M,
            wider_m=min(np.inf if has_zones else reach_m, _WIDEST_TERRAIN_MARGIN_M),
            unit=scenario.terrain_unit,
        )
    check_launch_heights(terrain, "--home", scenario.homes)
    check_launch_heights(terrain, "--pads", scenario.pads)
    notes = (f"terrain {terrain.name}: {note}" for note in terrain.notes)
    return replace(scenario, terrain=terrain, warnings=(*scenario.warnings, *notes))


def _positions(scenario: Scenario) -> tuple[Floats, Floats]:
    """The terminals first, then all else that the user placed."""
    places = (*scenario.homes, *scenario.pads, *scenario.stations)
    terminals, others = scenario.terminals, [(place.lat, place.lon) for place in places]
    others += [corner for area in terminals.areas for rings in area.polygons for corner in rings[0]]
    lat, lon = np.reshape(others, (-1, 2)).T
    return np.r_[terminals.lat, lat], np.r_[terminals.lon, lon]


def _radius_m(scenario: Scenario) -> float:
    """0 while the radio is not fully given, which planning refuses in its turn."""
    from mbsplan.radio.link_budget import link_budget

    try:
        return link_budget(scenario.altitude_m, **scenario.options("radio")).radius_m
    except InputError:
        return 0.0


def _with_zones(scenario: Scenario, given: list[Any]) -> Scenario:
    from mbsplan.planning.site.zone_floors import with_zones

    lat, lon = _positions(scenario)
    if scenario.partial and scenario.terrain is not None:
        on_terrain = np.isfinite(scenario.terrain.height_amsl_m(lat, lon))
        lat, lon = (lat[on_terrain], lon[on_terrain]) if on_terrain.any() else (lat, lon)
    frame = LocalFrame.around(lat, lon)
    extent_m = float(distance_m(frame.lat, frame.lon, lat, lon).max())
    # No aircraft gets farther from its pad, and no station stands farther from its terminals.
    beyond_m = max(scenario.speed_m_s * scenario.endurance_s / 2, _radius_m(scenario))
    reach_m = min(extent_m + beyond_m + scenario.no_fly_buffer_m, 2 * MAX_EXTENT_M)
    needed = ZoneExtract("", Position(frame.lat, frame.lon), reach_m)
    zones, extracts, warnings = _read_zones(given, needed)
    for extract in extracts:
        _check_extract(extract, needed)
    scenario = replace(scenario, zone_extracts=extracts, warnings=(*scenario.warnings, *warnings))
    return with_zones(scenario, zones, frame, extent_m + _NEAR_M, datetime.now(UTC).date())


def _read_zones(
    given: list[Any], needed: ZoneExtract
) -> tuple[list[Zone], tuple[ZoneExtract, ...], list[str]]:
    zones: list[Zone] = []
    extracts: dict[str, ZoneExtract] = {}
    warnings = []
    for item in given:
        if isinstance(item, Zone):
            zones.append(item)
        elif isinstance(item, ZoneExtract):
            extracts[item.file] = item
        elif is_path(item):
            from mbsplan.inputs.zone_reader import read_zones_near

            name, radius_m = Path(item).name, round(needed.radius_m + _ROOM_TO_REPLAN_M)
            extract = ZoneExtract(name, needed.centre, radius_m)
            found, was_cut = read_zones_near(item, extract)
            zones += found
            extracts.pop(name, None)
            extracts |= {name: extract} if was_cut else {}
            if not (found if was_cut else _any_within(found, extract)):
                warnings.append(
                    f"no zone of {name} lies within {radius_m / 1e3:,.0f} km of {needed.centre}; "
                    "check that it is the right file, with its coordinates the right way round"
                )
        else:
            raise InputError(f"--no-fly is {item!r}; give the name of a file of zones")
    return list(dict.fromkeys(zones)), tuple(extracts.values()), warnings


def _any_within(zones: tuple[Zone, ...], circle: ZoneExtract) -> bool:
    import shapely

    from mbsplan.planning.site.no_fly import outline

    frame, origin = LocalFrame(circle.centre.lat, circle.centre.lon), shapely.Point(0, 0)
    return any(outline(zone, frame).distance(origin) <= circle.radius_m for zone in zones)


def _check_extract(kept: ZoneExtract, needed: ZoneExtract) -> None:
    a, b = kept.centre, needed.centre
    if distance_m(a.lat, a.lon, b.lat, b.lon) + needed.radius_m > kept.radius_m:
        raise InputError(
            f"the earlier plan holds only the zones of {kept.file} within "
            f"{kept.radius_m / 1e3:,.0f} km of {a}, and this one could reach beyond; give that "
            "file to --no-fly again, or --no-fly none first and then the files that apply"
        )
