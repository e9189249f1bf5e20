"""Reads the files that a scenario's options name. ``values`` are options by field name."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from mbsplan.errors import InputError
from mbsplan.files.scenario_toml import is_lifted, is_path
from mbsplan.geo.position import Zone
from mbsplan.geo.terrain import Terrain
from mbsplan.inputs.terminal_reader import read_terminals
from mbsplan.inputs.terminals import Terminals
from mbsplan.planning.scenario import OPTIONS

_TERRAIN_MARGIN_M = 1000.0
"""Terrain is read this far beyond every position, for pads and for detours round steep ground."""
_TERRAIN_MARGIN_WITH_ZONES_M = 5000.0
"""A detour round a zone the size of an airfield's needs more."""


def listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def with_pads_and_area(values: dict[str, Any]) -> dict[str, Any]:
    read: dict[str, Any] = {}
    if is_path(values.get("pads")):
        from mbsplan.inputs.pad_reader import read_pads

        read["pads"] = read_pads(values["pads"])
    area = values.get("area", ())
    if not (isinstance(area, tuple) and all(isinstance(item, Zone) for item in area)):
        from mbsplan.inputs.area_reader import read_area

        read["area"] = read_area(area)
    return values | read


def terminals(source: Any, values: Mapping[str, Any], *, is_placeless: bool = False) -> Terminals:
    """Where the place on Earth does not matter, plain metres need no origin."""
    reading = {name: x for name, x in values.items() if OPTIONS[name].topic == "input"}
    if is_placeless:
        reading["origin"] = "auto"
    return read_terminals(source, homes=values.get("homes", ()), **reading)


def surroundings(terminals: Terminals, values: Mapping[str, Any]) -> dict[str, Any]:
    """The no-fly zones and the terrain."""
    zones = _zones(values["no_fly"])
    terrain = values.get("terrain")
    if not isinstance(terrain, Terrain | None):
        places = [at for name in ("homes", "pads", "stations") for at in values.get(name, ())]
        lat = np.r_[terminals.lat, [place.lat for place in places]]
        lon = np.r_[terminals.lon, [place.lon for place in places]]
        margin_m = _TERRAIN_MARGIN_WITH_ZONES_M if zones else _TERRAIN_MARGIN_M
        from mbsplan.inputs.terrain_reader import read_terrain

        paths = listed(terrain)
        if not paths or not all(map(is_path, paths)):
            raise InputError(f"--terrain is {terrain!r}; give the name of a file or a folder")
        if len(paths) > 1 or "terrain_unit" in values:
            raise InputError("merge the terrain into one GeoTIFF in metres")
        terrain = read_terrain(paths[0], lat, lon, margin_m)
    return {"no_fly": zones, "terrain": terrain}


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
