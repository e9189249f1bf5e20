"""Scenarios from files: a ``.toml`` of options, and the terminals, zones and terrain it names."""

from __future__ import annotations

import os
import re
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from mbsplan.errors import InputError
from mbsplan.geo.position import Position, Zone
from mbsplan.inputs.parsing.text import read_text
from mbsplan.inputs.terminal_reader import read_terminals
from mbsplan.planning.options import nearest
from mbsplan.planning.plan import Plan
from mbsplan.planning.scenario import OPTIONS, Deployed, Scenario, checked

_FIELDS = {option.key: name for name, option in OPTIONS.items()} | {
    "terminals": "terminals",
    "out": "out",
}
_PATHS = ("terminals", "out", "pads", "no_fly", "terrain", "previous")
_RADIO = {name for name, option in OPTIONS.items() if option.topic == "radio"}
_LIFTABLE = ("max_uavs", "capacity", "backhaul_range_m", "time_limit_s", "no_fly", "terrain")
_TERRAIN_MARGIN_M = 1000.0
_TERRAIN_MARGIN_WITH_ZONES_M = 5000.0


def load_scenario(source: Any, **options: Any) -> Scenario:
    """Read a scenario ``.toml``, or terminals in any form that ``read_terminals`` takes.

    ``options`` are named as the fields of ``Scenario``, and override the file's. ``pads``,
    ``no_fly``, ``terrain`` and ``previous`` may be paths, and quantities text such as ``90min``.
    No-fly zones add to those of the file and of an earlier plan.
    """
    for name in options.keys() - OPTIONS.keys():
        guess = _FIELDS.get(name.replace("_", "-")) or nearest(name, list(OPTIONS))
        hint = f"did you mean {guess}?" if guess in OPTIONS else "see the fields of Scenario"
        raise InputError(f"there is no option {name!r}; {hint}")
    values = read_settings(source) if is_scenario_file(source) else {"terminals": source}
    values = _overridden(values, {name: x for name, x in options.items() if x is not None})
    terminals = values.pop("terminals")
    values.pop("out", None)
    if not isinstance(values.get("previous", ()), tuple):
        values = _overridden(_inherited(values.pop("previous"), values), values)
    values = {name: x for name, x in values.items() if not _is_none(name, x)}
    if _is_path(values.get("pads")):
        from mbsplan.inputs.pad_reader import read_pads

        values["pads"] = read_pads(values["pads"])
    values = checked(values)
    values["no_fly"] = _zones(values["no_fly"])
    reading = {name: x for name, x in values.items() if OPTIONS[name].topic == "input"}
    terminals = read_terminals(terminals, homes=values.get("homes", ()), **reading)
    if _is_path(values.get("terrain")):
        from mbsplan.inputs.terrain_reader import read_terrain

        places = (*values.get("homes", ()), *values.get("pads", ()))
        lat = np.r_[terminals.lat, [place.lat for place in places]]
        lon = np.r_[terminals.lon, [place.lon for place in places]]
        margin_m = _TERRAIN_MARGIN_WITH_ZONES_M if values["no_fly"] else _TERRAIN_MARGIN_M
        values["terrain"] = read_terrain(values["terrain"], lat, lon, margin_m)
    return Scenario(terminals, endurance_is_given="endurance_s" in values, **values)


def _is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


def is_scenario_file(source: Any) -> bool:
    return _is_path(source) and Path(source).suffix.lower() == ".toml"


def _overridden(base: Mapping[str, Any], newer: Mapping[str, Any]) -> dict[str, Any]:
    """A newer radius replaces an older link budget, and the reverse. No-fly zones add up."""
    stale: set[str] = set()
    if "radius_m" in newer:
        stale = _RADIO
    elif _RADIO & newer.keys():
        stale = {"radius_m"}
    values = {name: x for name, x in base.items() if name not in stale} | dict(newer)
    return values | {
        "no_fly": [*_listed(base.get("no_fly", ())), *_listed(newer.get("no_fly", ()))]
    }


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _is_none(name: str, value: Any) -> bool:
    """The word ``none`` lifts a limit that a scenario file or an earlier plan set."""
    return name in _LIFTABLE and isinstance(value, str) and value.lower() == "none"


def _inherited(previous: Any, newer: Mapping[str, Any]) -> dict[str, Any]:
    """An earlier plan's UAVs, and its options but for those on reading its terminals."""
    if _is_path(previous):
        from mbsplan.files.folder import load_plan

        previous = load_plan(previous)
    if not isinstance(previous, Plan):
        raise InputError(f"--from is {previous!r}; give the folder of an earlier plan")
    names = [name for name, option in OPTIONS.items() if option.topic != "input"]
    values = {name: x for name in names if (x := getattr(previous.scenario, name)) is not None}
    if "radio" in newer:
        values = {name: x for name, x in values.items() if name not in _RADIO}
    if newer.keys() & {"homes", "pads"}:
        values |= {"homes": (), "pads": ()}
    elif not values["homes"] and not values["pads"]:
        values["homes"] = tuple(Position(site.lat, site.lon) for site in previous.coverage.sites)
    values["previous"] = tuple(
        Deployed(uav.id, uav.pad, Position(station.lat, station.lon))
        for uav, station in zip(previous.uavs, previous.stations, strict=True)
    )
    return values


def _zones(given: list[Any]) -> tuple[Zone, ...]:
    zones: list[Zone] = []
    for item in given:
        if isinstance(item, Zone):
            zones.append(item)
        elif _is_none("no_fly", item):
            zones.clear()
        elif _is_path(item):
            from mbsplan.inputs.zone_reader import read_zones

            zones += read_zones(item)
        else:
            raise InputError(f"--no-fly is {item!r}; give the name of a GeoJSON or KML file")
    return tuple(dict.fromkeys(zones))


def read_settings(path: str | os.PathLike[str]) -> dict[str, Any]:
    """A scenario file's values by field name. Its paths count from its own folder."""
    try:
        document = tomllib.loads(text := read_text(path).replace("\r\n", "\n").replace("\r", "\n"))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"{path} is not valid TOML: {error}; {_toml_mend(text, error)}") from None
    values: dict[str, Any] = {}
    for key, value in _flattened(document):
        plain = key.lower().replace("_", "-")
        if plain not in _FIELDS:
            guess = nearest(plain, list(_FIELDS))
            hint = f"did you mean {guess!r}?" if guess else "see 'mbsplan mission --help'"
            raise InputError(f"{path}: there is no option {key!r}; {hint}")
        if (name := _FIELDS[plain]) in values:
            raise InputError(f"{path} sets {plain!r} twice; keep one")
        if name in _PATHS and not _is_none(name, value):
            value = _located(value, Path(path).parent, f"{path}: {key}")
        if name in OPTIONS and not (isinstance(value, Path) or _is_none(name, value)):
            value = OPTIONS[name].kind.read(value, f"{path}: {key}")
        values[name] = value
    if "terminals" not in values:
        raise InputError(f'{path} names no terminals; add a line such as terminals = "people.csv"')
    return values


def _flattened(table: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Tables only group the keys, under any name."""
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flattened(value)
        else:
            yield key, value


def _located(value: Any, folder: Path, name: str) -> Any:
    if isinstance(value, str):
        if re.search(r"[\0-\x1f]", value):
            raise InputError(f"{name} is {value!r}; write a path with / or in 'single quotes'")
        return folder / Path(os.path.expanduser(value.replace("\\", "/")))  # noqa: PTH111
    if not isinstance(value, list):
        raise InputError(f"{name} is {value!r}; give a file's name in quotes")
    if name.lower().replace("_", "-").endswith("no-fly"):
        return [_located(item, folder, name) for item in value]
    return value


def _toml_mend(text: str, error: Exception) -> str:
    match = re.search(r"at line (\d+)", str(error))
    line = text.split("\n")[int(match[1]) - 1] if match else text.rpartition("\n")[2]
    if "\\" in line:
        return "write a path with / or in 'single quotes'"
    if "\xa0" in line:
        return "replace the no-break space there by a plain one"
    if re.search("[“”„‘’]", line):
        return 'use plain "quotes"'
    return 'write key = value, with text, positions and units in quotes: endurance = "90min"'
