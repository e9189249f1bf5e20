"""Reads the files that a scenario's options name. ``values`` are options by field name."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from mbsplan.files.scenario_toml import is_path
from mbsplan.geo.position import Zone
from mbsplan.inputs.terminal_reader import read_terminals
from mbsplan.inputs.terminals import Terminals
from mbsplan.planning.scenario import OPTIONS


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
