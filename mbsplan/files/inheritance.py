"""What a replan takes from the earlier plan. Every field of ``Scenario`` has one rule here."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mbsplan.errors import InputError, counted
from mbsplan.files import scenario_inputs
from mbsplan.files.scenario_toml import is_lifted, is_path
from mbsplan.geo.frame import LocalFrame
from mbsplan.geo.position import Position
from mbsplan.inputs.terminals import Terminals
from mbsplan.planning.options import OwnMethod
from mbsplan.planning.plan import Plan
from mbsplan.planning.scenario import DEFAULTS, OPTIONS, Deployed, Scenario

RADIO = {name for name, option in OPTIONS.items() if option.topic == "radio"}
"""Kept, unless a new ``--radio`` names another radio."""

RELIEF = {"turnaround_s", "overlap_s", "charge_time_s"}
"""Kept for as long as relief is on."""

# fmt: off
ALWAYS = {
    "seed", "time_limit_s", "position_error_m", "max_uavs", "capacity", "backhaul_range_m",
    "partial", "stations", "altitude_m", "separation_m", "no_fly", "no_fly_buffer_m", "terrain",
    "terrain_loss", "floor_m", "ceiling_m", "reserve_percent", "speed_m_s", "airspeed_m_s",
    "wind_m_s", "relief", "origin", "area", "weight_column",
}
"""These describe the operation, so they are kept as they are."""

SAME_FILE = {
    "crs", "lat_column", "lon_column", "name_column", "layer", "encoding", "skip_bad_rows",
}
"""These describe one file and could misread another, so they hold for a file of the same name."""

OWN_RULE = {
    "homes", "pads", "method", "terrain_unit", "previous", "endurance_s", "endurance_is_given",
    "service_time_s", "service_time_is_max", "zones_set_aside", "zone_extracts",
}
"""See ``inherited``."""
# fmt: on

NEVER = {"terminals", "source_name", "warnings", "homes_are_from_file"}


def earlier_plan(given: Mapping[str, Any]) -> Plan | None:
    """The plan that ``previous`` names, if it names one."""
    previous = given.get("previous", ())
    if isinstance(previous, tuple) or is_lifted("previous", previous):
        return None
    if is_path(previous):
        from mbsplan.files.folder import load_plan

        previous = load_plan(previous)
    if not isinstance(previous, Plan):
        raise InputError(f"--from is {previous!r}; give the folder of an earlier plan")
    return previous


def source_name(source: Any) -> str | None:
    return Path(source).name if is_path(source) and source != "-" else None


def inherited(
    plan: Plan, source: Any, given: Mapping[str, Any], warnings: list[str]
) -> dict[str, Any]:
    """The earlier plan's aircraft and options, for the ``given`` options to override."""
    old = plan.scenario
    names = ALWAYS | (RELIEF if old.relief else set())
    if "radio" not in given:
        names |= RADIO
    elif old.environment is not None:
        names.add("environment")  # Another radio works among the same buildings.
    if old.source_name is not None and old.source_name == source_name(source):
        names |= SAME_FILE
    else:
        if (old.weight_column or "").isdigit():  # A column's number, too, fits only one file.
            names.remove("weight_column")
        if is_path(source) and (left := sorted(_set_in(old, SAME_FILE).keys() - given.keys())):
            warnings.append(
                f"the earlier plan's file was read with {_as_flags(old, left)}, which this file "
                "does not inherit; give that again if it is laid out the same"
            )
    if not given.keys() & {"homes", "pads"}:
        names |= {"homes", "pads"}
    if not old.method.startswith(OwnMethod.PREFIX) or callable(old.method):
        names.add("method")
    elif not given.keys() & {"method", "stations"}:
        warnings.append(
            f"the earlier plan was placed by {old.method}, which a plan cannot hold; this one "
            f"uses --method {DEFAULTS['method']}"
        )
    values = _set_in(old, names) | _terrain_unit(old, given)
    if "homes" in names and not old.homes and not old.pads:
        values["homes"] = tuple(Position(site.lat, site.lon) for site in plan.coverage.sites)
    if old.endurance_is_given or old.endurance_s != DEFAULTS["endurance_s"]:
        values["endurance_s"] = old.endurance_s
    values["no_fly"] = [  # As they were given, since another height may change which of them block.
        *(zone for zone in old.no_fly if not zone.is_part),
        *(item.zone for item in old.zones_set_aside),
        *old.zone_extracts,
    ]
    values["service_time_s"] = math.inf if old.service_time_is_max else old.service_time_s
    values["previous"] = tuple(
        Deployed(uav.id, uav.pad, Position(station.lat, station.lon), station.uav_id)
        for uav in plan.uavs
        for station in [plan.station_of(uav)]
    )
    return values


def _set_in(scenario: Scenario, names: set[str]) -> dict[str, Any]:
    return {name: x for name in names if (x := getattr(scenario, name)) != DEFAULTS[name]}


def _as_flags(scenario: Scenario, names: list[str]) -> str:
    values = ((OPTIONS[name].flag, getattr(scenario, name)) for name in names)
    return " ".join(flag if x is True else f"{flag} {x}" for flag, x in values)


def _terrain_unit(old: Scenario, given: Mapping[str, Any]) -> dict[str, Any]:
    """The unit goes with the terrain file. The heights that a plan holds are already metres."""
    if old.terrain is None or is_lifted("terrain", given.get("terrain")):
        return {}
    if "terrain" not in given:
        if given.get("terrain_unit", old.terrain_unit) != old.terrain_unit:
            raise InputError(
                "the earlier plan's terrain is already read, so --terrain-unit cannot change it; "
                "give --terrain again"
            )
    elif old.terrain_unit is not None and "terrain_unit" not in given:
        paths = scenario_inputs.listed(given["terrain"])
        names = [Path(path).name for path in paths if is_path(path)]
        if names and ", ".join(names) != old.terrain.name:
            raise InputError(
                f"the earlier plan's terrain needed --terrain-unit {old.terrain_unit}; give the "
                "unit of this one too, or --terrain-unit none if its file states it"
            )
    return _set_in(old, {"terrain_unit"})


def read_again(
    plan: Plan, source: Any, values: dict[str, Any], given: Mapping[str, Any], warnings: list[str]
) -> Terminals:
    """Read a replan's terminals, and make sure that an inherited capacity still means the same.

    An inherited weight column that the source does not have is taken out of ``values``.
    """
    old = plan.scenario
    try:
        terminals = scenario_inputs.terminals(source, values)
    except InputError as error:
        kept = sorted(values.keys() & (SAME_FILE | {"weight_column"}) - given.keys())
        if not kept:
            raise
        if "weight_column" not in kept or not _lacks_column(source, error):
            raise InputError(
                f"{error} (the earlier plan gave {_as_flags(old, kept)}; 'none' undoes a flag)"
            ) from None
        del values["weight_column"]
        return read_again(plan, source, values, given, warnings)
    if "origin" not in given and old.origin is not None and _may_be_degrees(terminals):
        raise InputError(
            f"the earlier plan's x and y were metres from --origin {old.origin}, and these could "
            "be degrees; give --origin again if they are metres, or --origin none"
        )
    was_weighted, is_weighted = _is_weighted(old.terminals), _is_weighted(terminals)
    has_column = any(note.startswith("weights: ") for note in terminals.notes)
    capacity = None if "capacity" in given else values.get("capacity")
    # The same column is a weight still, even where it now happens to hold nothing but 1.
    same_column = has_column and ("weight_column" in values or old.weight_column is None)
    if was_weighted and not is_weighted and not same_column:
        weights = f"--weight-column {old.weight_column}" if old.weight_column else "weights"
        if capacity is not None:
            raise InputError(
                f"the earlier plan's --capacity {capacity:g} counts its {weights}, and these "
                "terminals have no weights; give --weight-column, or a --capacity in terminals, "
                "or --capacity none"
            )
        if "weight_column" not in given:
            warnings.append(
                f"the earlier plan had {weights}, and these terminals have no weights, so each "
                "counts as 1; give --weight-column"
            )
    elif capacity is not None and (
        is_weighted > was_weighted or values.get("weight_column") != old.weight_column
    ):
        warnings.append(
            f"--capacity {capacity:g} comes from the earlier plan, which weighed its terminals "
            "differently; check that it still holds"
        )
    return terminals


def _may_be_degrees(terminals: Terminals) -> bool:
    if (origin := terminals.origin) is None:
        return False
    metres = LocalFrame(origin.lat, origin.lon).to_local(terminals.lat, terminals.lon)
    return bool(np.abs(metres).max() <= 180.001)


def _lacks_column(source: Any, error: InputError) -> bool:
    if not is_path(source):
        return True
    return source != "-" and "there is no column" in str(error)


def _is_weighted(terminals: Terminals) -> bool:
    return bool((terminals.weights != 1).any())


def with_terrain_warning(scenario: Scenario, plan: Plan) -> Scenario:
    """With ``--partial``, terminals beyond the stored terrain would be left out for no reason."""
    terrain, terminals = scenario.terrain, scenario.terminals
    if terrain is None or terrain is not plan.scenario.terrain:
        return scenario
    if not (count := int(np.isnan(terrain.height_amsl_m(terminals.lat, terminals.lon)).sum())):
        return scenario
    warning = (
        f"the earlier plan holds only an extract of {terrain.name}, with no height for "
        f"{counted(count, 'terminal')}; give --terrain again if the file covers them"
    )
    return replace(scenario, warnings=(*scenario.warnings, warning))
