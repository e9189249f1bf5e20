"""Reads a scenario's terrain and zones, as far as its operation needs them."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from mbsplan.arrays import Floats
from mbsplan.errors import InputError
from mbsplan.files.scenario_inputs import listed
from mbsplan.files.scenario_toml import is_lifted, is_path
from mbsplan.geo.position import Zone
from mbsplan.geo.terrain import Terrain
from mbsplan.planning.scenario import Scenario

_LEAST_TERRAIN_MARGIN_M = 1000.0
"""Terrain is read this far beyond every position, for pads and for detours round steep ground."""
_WIDEST_TERRAIN_MARGIN_M = 5000.0
"""Enough for a detour round an airfield's zone, or for a station or relay on the next ridge."""


def with_surroundings(scenario: Scenario, no_fly: list[Any], terrain: Any) -> Scenario:
    """``no_fly`` and ``terrain`` are as the user gave them: paths, or what is already read."""
    zones = _zones(no_fly)
    if terrain is not None:
        scenario = _with_terrain(scenario, terrain, has_zones=bool(zones))
    return replace(scenario, no_fly=zones)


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


def _zones(given: list[Any]) -> tuple[Zone, ...]:
    zones: list[Zone] = []
    for item in given:
        if isinstance(item, Zone):
            zones.append(item)
        elif is_lifted("no_fly", item):
            zones.clear()
        elif is_path(item):
            from mbsplan.inputs.zone_reader import read_zones

            zones += read_zones(item)
        else:
            raise InputError(f"--no-fly is {item!r}; give the name of a file of zones")
    return tuple(dict.fromkeys(zones))
